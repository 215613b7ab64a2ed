//! The waves of one OBR group, each with the attribute rows that describe it.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use super::code::Code;
use super::lead::{LeadRank, names_something_else};
use super::syntax::{NULL, Segment, Value};
use super::{Fault, FaultReason, units};
use crate::config::Hl7Mapping;
use crate::ecg::RATES_HZ;
use crate::formats::payload::LARGEST_SAMPLE_UV;

#[derive(Clone, Copy, PartialEq)]
enum Attribute {
    Rate,
    Period,
    Resolution,
    InvalidValue,
}

const ATTRIBUTES: [(Attribute, &str); 4] = [
    (Attribute::Rate, "ATTR_SAMP_RATE ATTR_SAMPLE_RATE 68320"),
    (Attribute::Period, "ATTR_TIME_PD_SAMP 67981 2445"),
    (
        Attribute::Resolution,
        "ATTR_NU_MSMT_RES ATTR_SA_MSMT_RES 2327 2381 67917 67945",
    ),
    (
        Attribute::InvalidValue,
        "EVT_INOP EVT_DATA_INVALID EVT_DATA_MISSING 262196 197376 197378",
    ),
];
/// An invalid value may be listed under the wave's range, two levels below the wave.
const DEEPEST_ATTRIBUTE: usize = 2;
/// Further attribute rows of one wave are left out.
const MOST_ATTRIBUTES: usize = 64;

type Attributes<'a> = Vec<(Attribute, Segment<'a>)>;

/// A wave that is an ECG, or is taken for one.
pub(super) struct EcgWave<'a> {
    pub rank: LeadRank,
    pub row: Segment<'a>,
    code: Code<'a>,
    /// Its own first, then those that the group's waves share.
    attributes: Attributes<'a>,
}

struct Row<'a> {
    segment: Segment<'a>,
    code: Code<'a>,
    sub_id: Cow<'a, str>,
    is_wave: bool,
    attribute: Option<Attribute>,
}

impl<'a> Row<'a> {
    fn read(segment: Segment<'a>, mapping: &Hl7Mapping) -> Self {
        let code = Code::read(segment.field(3));
        let is_wave = segment.field(2).written.trim() == "NA";
        let listed = [
            (Attribute::Rate, &mapping.rate_codes),
            (Attribute::Period, &mapping.period_codes),
            (Attribute::Resolution, &mapping.resolution_codes),
            (Attribute::InvalidValue, &mapping.invalid_value_codes),
        ];
        let listed = (listed.iter()).find(|(_, names)| names.iter().any(|name| code.is(name)));
        let attribute = match listed {
            _ if is_wave => None,
            Some(&(attribute, _)) => Some(attribute),
            None => code.look_up(&ATTRIBUTES),
        };
        Self {
            segment,
            code,
            sub_id: segment.field(4).word(1),
            is_wave,
            attribute,
        }
    }
}

/// The sub-id, then each shorter one that it extends.
fn with_parents(sub_id: &str) -> impl Iterator<Item = &str> {
    let parent = |&id: &_| Some(str::rsplit_once(id, '.')?.0);
    std::iter::successors(Some(sub_id), parent).filter(|id| !id.is_empty())
}

/// The ECGs among the OBX `segments` of one group.
pub(super) fn ecg_waves<'a>(segments: &[Segment<'a>], mapping: &Hl7Mapping) -> Vec<EcgWave<'a>> {
    if !segments.iter().any(|it| it.field(2).written.trim() == "NA") {
        return Vec::new();
    }
    let rows = Vec::from_iter(segments.iter().map(|&it| Row::read(it, mapping)));
    let (own, shared) = assign_attributes(&rows);
    let other_devices = other_devices(&rows);
    let waves = rows.into_iter().zip(own).filter(|(row, _)| row.is_wave);
    let ecgs = waves.filter_map(|(row, mut attributes)| {
        let rank = LeadRank::of(&row.code, mapping)?;
        attributes.extend(&shared);
        let wave = EcgWave {
            rank,
            row: row.segment,
            code: row.code,
            attributes,
        };
        let could_be_ecg = || {
            let is_slow = wave
                .stated_rate_hz()
                .is_some_and(|hz| 0.0 < hz && hz < *RATES_HZ.start());
            let mut devices = with_parents(&row.sub_id).take(4);
            wave.unit_uv().is_some() && !is_slow && !devices.any(|id| other_devices.contains(id))
        };
        (!wave.rank.is_unnamed() || could_be_ecg()).then_some(wave)
    });
    ecgs.collect()
}

/// The sub-ids, without their final zeros, of the modules and channels that measure something else.
fn other_devices(rows: &[Row]) -> HashSet<String> {
    let is_other = |name: &str| {
        name.starts_with("DEV_") && !name.ends_with("_MDS") && names_something_else(name)
    };
    let devices = (rows.iter()).filter(|row| row.code.mdc_name().is_some_and(is_other));
    let ids = devices.map(|row| row.sub_id.trim_end_matches(".0").to_owned());
    ids.collect()
}

/// The attributes of each row, and those that all waves share.
///
/// An attribute belongs to the one row whose sub-id it extends or repeats. Otherwise its position
/// decides: it belongs to the wave before it, or to the next if no attribute follows the last wave.
/// Those before the first wave are shared, unless each wave has its own before it.
fn assign_attributes<'a>(rows: &[Row<'a>]) -> (Vec<Attributes<'a>>, Attributes<'a>) {
    let mut owners: HashMap<&str, Option<usize>> = HashMap::new();
    for (at, row) in rows.iter().enumerate().filter(|(_, row)| row.is_wave) {
        let owner = owners.entry(&row.sub_id);
        owner.and_modify(|it| *it = None).or_insert(Some(at));
    }
    // A single number can have a resolution too, which is no wave's.
    for (at, row) in rows.iter().enumerate() {
        if row.segment.field(2).written == "NM" && row.attribute.is_none() {
            owners.entry(&row.sub_id).or_insert(Some(at));
        }
    }
    let mut own = vec![Attributes::new(); rows.len()];
    let mut waves = Vec::new();
    // Before the first wave, and after each.
    let mut loose = vec![Attributes::new()];
    for (at, row) in rows.iter().enumerate() {
        if row.is_wave {
            waves.push(at);
            loose.push(Attributes::new());
        } else if let Some(attribute) = row.attribute {
            let ids = with_parents(&row.sub_id).take(1 + DEEPEST_ATTRIBUTE);
            let found = ids.filter_map(|id| *owners.get(id)?);
            let list = match found.min_by_key(|&owner| !rows[owner].is_wave) {
                Some(owner) => &mut own[owner],
                None => &mut loose[waves.len()],
            };
            if list.len() < MOST_ATTRIBUTES {
                list.push((attribute, row.segment));
            }
        }
    }
    let come_first = loose[waves.len()].is_empty()
        && !loose[0].is_empty()
        && loose[1..].iter().any(|it| !it.is_empty());
    let shared = if come_first {
        Vec::new()
    } else {
        loose.remove(0)
    };
    for (wave, attributes) in waves.into_iter().zip(loose) {
        own[wave].extend(attributes);
    }
    (own, shared)
}

impl<'a> EcgWave<'a> {
    fn rows(&self, wanted: Attribute) -> impl Iterator<Item = Segment<'a>> {
        let such = self.attributes.iter().filter(move |(it, _)| *it == wanted);
        such.map(|&(_, row)| row)
            .filter(|row| !row.field(5).is_empty())
    }

    /// The rate at the end of Vital Recorder's `device/track@rate`.
    pub fn named_rate_hz(&self) -> Option<f64> {
        (self.code.names()).find_map(|name| number(name.rsplit_once('@')?.1))
    }

    fn stated_rate_hz(&self) -> Option<f64> {
        let stated = self.attributes.iter().find_map(|&(attribute, row)| {
            let (text, unit) = (row.field(5).word(1), Code::read(row.field(6)));
            match attribute {
                Attribute::Rate => Some(number(&text)? * units::rate_hz(&unit)),
                Attribute::Period => rate_of_period_hz(&text, &unit),
                Attribute::Resolution | Attribute::InvalidValue => None,
            }
        });
        stated.or_else(|| self.named_rate_hz())
    }

    pub fn rate_hz(&self) -> Result<f64, Fault> {
        let (lowest, highest) = RATES_HZ.into_inner();
        let detail = match self.stated_rate_hz() {
            Some(rate_hz) if RATES_HZ.contains(&rate_hz) => return Ok(rate_hz),
            Some(rate_hz) => format!(
                "the ECG's sample rate is {:?} Hz, but must be from {lowest} to {highest} Hz",
                rate_hz as f32
            ),
            None => "no OBX row gives the ECG's sample rate or sample period".to_owned(),
        };
        Err(Fault::new(FaultReason::BadRate, detail))
    }

    /// The unit of the resolution, or else the wave's.
    fn unit_uv(&self) -> Option<f64> {
        let rows = self.rows(Attribute::Resolution).take(1).chain([self.row]);
        let mut all = rows.map(|row| Code::read(row.field(6)));
        units::voltage_uv(&all.find(|unit| !units::is_plain(unit))?)
    }

    /// The voltage of a sample of 1.
    fn step_uv(&self) -> Result<f64, Fault> {
        let fault = |detail| Fault::new(FaultReason::BadUnit, detail);
        let no_unit = "the ECG has no unit of voltage, in its OBX-6 or on its resolution row";
        let unit_uv = self.unit_uv().ok_or_else(|| fault(no_unit))?;
        let Some(row) = self.rows(Attribute::Resolution).next() else {
            return Ok(unit_uv);
        };
        let step_uv = number(&row.field(5).word(1)).map(|resolution| resolution * unit_uv);
        (step_uv.filter(|it| it.is_normal()))
            .ok_or_else(|| fault("the ECG's resolution is zero or no number"))
    }

    pub fn samples_uv(&self) -> Result<Vec<f64>, Fault> {
        let step_uv = self.step_uv()?;
        let announced = self.rows(Attribute::InvalidValue).map(|row| row.field(5));
        let invalid = announced.flat_map(numbers).filter_map(number);
        let invalid = Vec::from_iter(invalid.take(MOST_ATTRIBUTES));
        let sample_uv = |(at, text): (usize, &str)| {
            let cause = match number(text) {
                Some(value) if invalid.contains(&value) => return Ok(f64::NAN),
                Some(value) if (value * step_uv).abs() <= LARGEST_SAMPLE_UV => {
                    return Ok(value * step_uv);
                }
                Some(_) => "is too large for a voltage: check the unit",
                None if matches!(text, "" | NULL) => return Ok(f64::NAN),
                None => "is not a number",
            };
            let detail = format!("sample {} of the ECG in OBX-5 {cause}", at + 1);
            Err(Fault::new(FaultReason::BadSamples, detail))
        };
        numbers(self.row.field(5))
            .enumerate()
            .map(sample_uv)
            .collect()
    }
}

fn numbers(array: Value<'_>) -> impl Iterator<Item = &str> {
    let delimiters = [array.syntax.component, array.syntax.repetition];
    array.written.split(delimiters).map(str::trim_ascii)
}

fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|it: &f64| it.is_finite())
}

fn rate_of_period_hz(text: &str, unit: &Code) -> Option<f64> {
    /// No ECG has a period of this many ms or less, or of this many s or more.
    const BETWEEN_UNITS: f64 = 0.1;
    /// Four digits, as in 3.333 ms, leave the rate this far off at most.
    const ROUNDING: f64 = 5e-4;
    let period = number(text)?;
    let unit_ms = match units::time_ms(unit) {
        Some(unit_ms) => unit_ms,
        None if !units::is_plain(unit) => return None,
        None if period < BETWEEN_UNITS => 1000.0,
        None => 1.0,
    };
    let rate_hz = 1000.0 / (period * unit_ms);
    let digits = text.trim_matches(['0', '.']).replace('.', "").len() as i32;
    let tolerance = if digits < 4 {
        1e-12
    } else {
        ROUNDING / 10_f64.powi((digits - 4).min(4))
    };
    let is_whole = (rate_hz.round() / rate_hz - 1.0).abs() <= tolerance;
    Some(if is_whole { rate_hz.round() } else { rate_hz })
}
