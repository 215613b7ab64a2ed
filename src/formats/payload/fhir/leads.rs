//! Finds the leads of an ECG among Observations and their components, and chooses one.
//!
//! Lead II is preferred, by its code or a name that ends in `II`. Next comes the lowest MDC code,
//! and then the first by the gateway's own code.

use std::ops::RangeInclusive;

use serde_json::Value;

use super::ecg::unit_uv;
use super::values::unit_of;
use super::{Entry, is_observation, items, parts};

/// MDC_ECG_ELEC_POTL, which names no lead, and LOINC's codes for an ECG study and a 12-lead panel.
const ECG_CODES: [&str; 3] = ["131328", "11524-6", "34534-8"];
/// MDC_ECG_ELEC_POTL_I, MDC_ECG_ELEC_POTL_II and so on.
const LEAD_CODES: RangeInclusive<u32> = 131_329..=131_583;
const LEAD_II_CODE: u32 = 131_330;

/// In order of preference, which the order of a message's components does not change.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Lead<'a> {
    Two,
    Coded(u32),
    /// By the gateway's own code and words.
    Other([Option<&'a str>; 3]),
}

pub(super) fn preferred<'a>(entries: &[Entry<'a>]) -> Option<Lead<'a>> {
    let resources = entries.iter().map(|entry| entry.resource);
    let observations = resources.filter(|resource| is_observation(resource));
    observations.flat_map(of).map(|(lead, _)| lead).min()
}

impl<'a> Lead<'a> {
    /// The parts of an Observation that hold this lead.
    pub fn parts(self, observation: &'a Value) -> impl Iterator<Item = &'a Value> {
        of(observation).filter_map(move |(lead, part)| (lead == self).then_some(part))
    }
}

/// Each lead of an Observation, with the part that holds it.
pub(super) fn of(observation: &Value) -> impl Iterator<Item = (Lead<'_>, &Value)> {
    let is_in_ecg = is_ecg(observation);
    parts(observation).filter_map(move |part| {
        let sampled = &part["valueSampledData"];
        // An ECG's Observation may also hold another wave, which is not in volts.
        let is_voltage = unit_of(&sampled["origin"]).is_none_or(|unit| unit_uv(unit).is_some());
        let is_lead = if sampled.is_object() {
            is_ecg(part) || (is_in_ecg && is_voltage)
        } else {
            lead_code(part).is_some() && !part["dataAbsentReason"].is_null()
        };
        is_lead.then(|| (lead_of(part), part))
    })
}

fn lead_of(part: &Value) -> Lead<'_> {
    let says_two = |name: &str| matches!(name.rsplit([' ', '_']).next(), Some("II" | "MLII"));
    match lead_code(part) {
        Some(LEAD_II_CODE) => Lead::Two,
        Some(code) => Lead::Coded(code),
        None if names(part).any(says_two) => Lead::Two,
        None => {
            let mut names = names(part);
            Lead::Other(std::array::from_fn(|_| names.next()))
        }
    }
}

fn is_ecg(part: &Value) -> bool {
    let says_ecg = |name: &str| ECG_CODES.contains(&name) || name.starts_with("MDC_ECG_ELEC_POTL");
    lead_code(part).is_some() || names(part).any(says_ecg)
}

fn lead_code(part: &Value) -> Option<u32> {
    let mut codes =
        items(&part["code"]["coding"]).filter_map(|coding| coding["code"].as_str()?.parse().ok());
    codes.find(|code| LEAD_CODES.contains(code))
}

/// The codes and the words that say what a part is.
fn names(part: &Value) -> impl Iterator<Item = &str> {
    let concept = &part["code"];
    let coded = items(&concept["coding"]).flat_map(|coding| [&coding["code"], &coding["display"]]);
    coded.chain([&concept["text"]]).filter_map(Value::as_str)
}
