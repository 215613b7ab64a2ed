//! The `metrics` message.

use std::borrow::Cow;

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::id::SubjectId;
use super::messages::MESSAGE_VERSION;
use super::rules::PublishedFigure;
use super::status::Status;
use crate::config::{Metrics, Profile};
use crate::measures::{Catalogue, FamilyReadings, Reasons, Unit, Value, Warning};

#[derive(Clone, Debug)]
pub struct MetricsMessage<'a> {
    pub id: &'a SubjectId,
    pub(crate) admission: Option<&'a str>,
    pub(crate) profile: Profile,
    pub(crate) warnings: Vec<Warning>,
    pub catalogue: &'a Catalogue,
    /// One for each measure of the catalogue.
    pub readings: Cow<'a, [Value]>,
    /// Where the windows end. Absent for a subject that has had no beat.
    pub t_unix_ms: Option<i64>,
    /// The same instant in seconds from the first beat.
    pub end_s: i64,
    pub beats: u64,
    pub dcwt_unix_ms: Option<i64>,
    pub vlf_unix_ms: Option<i64>,
    pub status: Status<'a>,
}

impl MetricsMessage<'_> {
    pub(crate) fn write_shortened_json(mut self, settings: &Metrics, out: &mut Vec<u8>) {
        if settings.digits > 0 {
            let readings = self
                .readings
                .to_mut()
                .iter_mut()
                .zip(self.catalogue.measures());
            for (reading, _) in readings.filter(|(_, measure)| measure.unit != Unit::Count) {
                *reading = reading.map(|value| rounded(value, settings.digits));
            }
        }
        self.write_families(&settings.families, out);
    }

    pub fn write_json(&self, out: &mut Vec<u8>) {
        self.write_families(&[], out);
    }

    fn write_families(&self, names: &[String], out: &mut Vec<u8>) {
        self.serialize_families(names, &mut serde_json::Serializer::new(out))
            .expect("a message has text keys, and a Vec takes any bytes");
    }

    pub fn reading(&self, name: &str) -> Option<Value> {
        Some(self.readings[self.catalogue.position(name)?])
    }
}

/// Powers of ten up to 10^22 are exact, so the result is written with no more digits than asked.
fn rounded(value: f64, digits: u8) -> f64 {
    let decimals = f64::from(digits) - 1.0 - value.abs().log10().floor();
    let scale = 10_f64.powi(decimals.abs() as i32);
    match decimals {
        0.0..=22.0 => (value * scale).round() / scale,
        -22.0..0.0 => (value / scale).round() * scale,
        _ => value,
    }
}

fn entry_if<M: SerializeMap>(
    map: &mut M,
    key: &str,
    value: Option<impl Serialize>,
) -> Result<(), M::Error> {
    value.map_or(Ok(()), |value| map.serialize_entry(key, &value))
}

impl Serialize for MetricsMessage<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.serialize_families(&[], serializer)
    }
}

impl MetricsMessage<'_> {
    /// With no `names`, it has every family. It always has `quality`, by which the rest is judged.
    fn serialize_families<S: Serializer>(
        &self,
        names: &[String],
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("v", &MESSAGE_VERSION)?;
        map.serialize_entry("ward", &self.id.ward)?;
        map.serialize_entry("subject", &self.id.subject)?;
        entry_if(&mut map, "admission", self.admission)?;
        entry_if(&mut map, "t", self.t_unix_ms)?;
        map.serialize_entry("stage", &self.status.stage)?;
        map.serialize_entry("beats", &self.beats)?;
        entry_if(
            &mut map,
            "baseline_remaining_s",
            self.status.baseline_remaining_s.map(|s| s.ceil() as i64),
        )?;
        entry_if(&mut map, "paused_until", self.status.paused_until_unix_ms)?;
        entry_if(&mut map, "no_signal", self.status.no_signal.then_some(true))?;
        let profile = Some(self.profile).filter(|&profile| profile != Profile::Adult);
        entry_if(&mut map, "profile", profile)?;
        let warnings = Some(&self.warnings).filter(|warnings| !warnings.is_empty());
        entry_if(&mut map, "warnings", warnings.map(|all| WarningCodes(all)))?;
        entry_if(&mut map, "detrend", self.status.detrend)?;
        let families = self.catalogue.families(&self.readings).filter(|family| {
            let name = family.name();
            names.is_empty() || name == "quality" || names.iter().any(|it| it == name)
        });
        for family in families.clone() {
            map.serialize_entry(family.name(), &WithExtras(family, self))?;
        }
        map.serialize_entry("rules", &RuleFigures(self.status))?;
        map.serialize_entry("withheld", &Reasons(families))?;
        map.end()
    }
}

/// Without their texts, which would be the same in message after message.
struct WarningCodes<'a>(&'a [Warning]);

impl Serialize for WarningCodes<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(|warning| warning.code()))
    }
}

struct RuleFigures<'a>(Status<'a>);

impl Serialize for RuleFigures<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let rules = self.0.rules();
        serializer.collect_map(rules.map(|(rule, figure)| (rule, PublishedFigure(figure))))
    }
}

/// A family's object, with the keys that are not numbers to measure.
struct WithExtras<'a>(FamilyReadings<'a>, &'a MetricsMessage<'a>);

impl Serialize for WithExtras<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(family, message) = self;
        let mut map = serializer.serialize_map(None)?;
        match family.name() {
            "quality" => map.serialize_entry("irregular", &message.status.irregular)?,
            "dcwt" => {
                entry_if(&mut map, "t", message.dcwt_unix_ms)?;
                entry_if(&mut map, "t_vlf", message.vlf_unix_ms)?;
            }
            _ => {}
        }
        family.write_entries(&mut map)?;
        map.end()
    }
}

#[test]
fn rounding_agrees_with_decimal_formatting() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..2000 {
        let value = (random.f64() - 0.5) * 10_f64.powi(random.i32(-9..9));
        let digits = random.u8(3..9);
        let written = format!("{value:.*e}", usize::from(digits) - 1);
        assert_eq!(Ok(rounded(value, digits)), written.parse());
    }
    assert_eq!(rounded(0.0, 3), 0.0);
}
