//! The `[bridge.hl7]` table.

use std::collections::BTreeMap;

use jiff::tz::{Offset, TimeZone};

use super::Problems;

const LONGEST_NAME_BYTES: usize = 64;
/// Each means something to one broker or another. `~` is kept for the names that end in a hash.
const RESERVED: &str = "/+#.*>$~";

settings! {
    /// What a site's gateways do differently. A code is any of OBX-3's identifiers or texts.
    pub struct Hl7Mapping {
        /// Of stamps that have no offset. Empty for MSH-7's offset, or else this machine's zone.
        pub time_zone: String = String::new(),
        /// The ward of places that name no unit.
        pub default_ward: String = "unassigned".to_owned(),
        /// Codes of waves that are an ECG, best first. They go before the built-in leads.
        pub leads: Vec<String> = Vec::new(),
        pub ignored_waves: Vec<String> = Vec::new(),
        pub rate_codes: Vec<String> = Vec::new(),
        pub period_codes: Vec<String> = Vec::new(),
        pub resolution_codes: Vec<String> = Vec::new(),
        pub invalid_value_codes: Vec<String> = Vec::new(),
        /// From the unit in PV1-3 to a ward.
        pub units: BTreeMap<String, String> = BTreeMap::new(),
        /// From a whole PV1-3, in standard delimiters, to `ward/subject`.
        pub places: BTreeMap<String, String> = BTreeMap::new(),
    }
}

impl Hl7Mapping {
    pub fn validate(&self, problems: &mut Problems) {
        let mut report = |key: &str, outcome: Result<(), String>| {
            if let Err(problem) = outcome {
                problems.add(&format!("bridge.hl7.{key}"), problem);
            }
        };
        report("time_zone", self.zone().map(drop));
        report("default_ward", check_name(&self.default_ward));

        let mut units_by_ward = BTreeMap::from([(&self.default_ward, "")]);
        for (unit, ward) in &self.units {
            report("units", check_name(ward));
            let problem = match units_by_ward.insert(ward, unit) {
                _ if unit.trim().is_empty() => "a unit is empty: set default_ward".to_owned(),
                Some("") => format!("{unit:?} would share its beds with default_ward {ward:?}"),
                Some(other) => format!("{other:?} and {unit:?} would share the beds of {ward:?}"),
                None => continue,
            };
            report("units", Err(problem));
        }

        let mut places_by_bed = BTreeMap::new();
        for (place, bed) in &self.places {
            let checked = match bed.split_once('/') {
                _ if place.trim_matches(['^', ' ']).is_empty() => Err("a place is empty".into()),
                Some((ward, subject)) => check_name(ward).and(check_name(subject)),
                None => Err(format!("{bed:?} must be written ward/subject")),
            };
            report("places", checked);
            if let Some(other) = places_by_bed.insert(bed, place) {
                let problem = format!("{other:?} and {place:?} would both be {bed:?}");
                report("places", Err(problem));
            }
        }

        let mut keys_by_code = BTreeMap::new();
        for (key, codes) in [
            ("leads", &self.leads),
            ("ignored_waves", &self.ignored_waves),
            ("rate_codes", &self.rate_codes),
            ("period_codes", &self.period_codes),
            ("resolution_codes", &self.resolution_codes),
            ("invalid_value_codes", &self.invalid_value_codes),
        ] {
            for code in codes {
                if code.trim().is_empty() || code.contains('^') {
                    let problem = format!("{code:?} must be one identifier or text of OBX-3");
                    report(key, Err(problem));
                } else if let Some(other) = keys_by_code.insert(code.to_ascii_lowercase(), key) {
                    report(key, Err(format!("{code:?} is already in {other}")));
                }
            }
        }
    }

    /// `None` if `time_zone` is not set.
    pub fn zone(&self) -> Result<Option<TimeZone>, String> {
        let name = self.time_zone.as_str();
        if name.is_empty() {
            return Ok(None);
        }
        let zone = fixed_zone(name).or_else(|| TimeZone::get(name).ok());
        zone.map(Some).ok_or_else(|| {
            format!(
                "this machine knows no zone {name:?}: give one such as \"Asia/Seoul\" or \"+09:00\""
            )
        })
    }
}

fn fixed_zone(name: &str) -> Option<TimeZone> {
    match name {
        "UTC" => Some(TimeZone::UTC),
        _ => parse_utc_offset(name).map(TimeZone::fixed),
    }
}

/// Reads `+0900`, `+09:00`, `+09` or `Z`.
pub(crate) fn parse_utc_offset(text: &str) -> Option<Offset> {
    let (sign, digits) = match text.as_bytes() {
        b"Z" => return Some(Offset::UTC),
        [b'+', digits @ ..] => (1, digits),
        [b'-', digits @ ..] => (-1, digits),
        _ => return None,
    };
    let digits = match *digits {
        [a, b] => [a, b, b'0', b'0'],
        [a, b, c, d] | [a, b, b':', c, d] => [a, b, c, d],
        _ => return None,
    };
    let [a, b, c, d] = digits.map(|digit| i32::from(digit) - i32::from(b'0'));
    let (hours, minutes) = (10 * a + b, 10 * c + d);
    let is_sound = digits.iter().all(u8::is_ascii_digit) && hours < 24 && minutes < 60;
    is_sound.then(|| Offset::from_seconds(sign * (3600 * hours + 60 * minutes)).ok())?
}

fn check_name(name: &str) -> Result<(), String> {
    if name.is_empty() || name.len() > LONGEST_NAME_BYTES {
        return Err(format!(
            "{name:?} must have 1 to {LONGEST_NAME_BYTES} bytes"
        ));
    }
    let is_unsafe = |&c: &char| c.is_control() || c.is_whitespace() || RESERVED.contains(c);
    match name.chars().find(is_unsafe) {
        Some(bad) => Err(format!("{name:?} cannot hold {bad:?}")),
        None => Ok(()),
    }
}
