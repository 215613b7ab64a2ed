//! Which waves are an ECG, and which lead is preferred. The samples never count.

use std::ops::RangeInclusive;

use super::code::Code;
use crate::config::Hl7Mapping;
use crate::formats::file::SignalKind;

/// MDC_ECG_LEAD_* and MDC_ECG_ELEC_POTL_*. In both, the low byte is the lead.
const MDC_LEADS: RangeInclusive<u32> = 131_072..=131_583;
/// The partition of all that is measured on a patient.
const MDC_MEASUREMENTS: RangeInclusive<u32> = 131_072..=196_607;
/// Best first, each with its low byte.
const LEADS: [(&str, u32); 13] = [
    ("ii", 2),
    ("mlii", 2),
    ("i", 1),
    ("iii", 61),
    ("avf", 64),
    ("v5", 7),
    ("v4", 6),
    ("v6", 8),
    ("v3", 5),
    ("v2", 4),
    ("v1", 3),
    ("avl", 63),
    ("avr", 62),
];
/// What monitors also measure, beyond what is known from files.
const OTHER_WORDS: &str = "imp imped impedance tthor icg bis bisx entropy aeeg ceeg aep sep nmt \
                           egg ehg toco edi pes paw awp iabp press capno etco fp fpz fz cz pz oz";

/// The least is preferred. A lead has the same rank in every message.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LeadRank {
    standing: Standing,
    number: Option<u32>,
    names: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    /// By its place in the settings.
    Listed(usize),
    /// By its place in `LEADS`.
    Lead(usize),
    OtherLead,
    Unnamed,
}

impl LeadRank {
    /// `None` for a wave that is known to be no ECG.
    pub(super) fn of(code: &Code, mapping: &Hl7Mapping) -> Option<Self> {
        let is_meant = |name: &String| code.is(name) || tracks(code).any(|track| track == name);
        let standing = match mapping.leads.iter().position(is_meant) {
            _ if mapping.ignored_waves.iter().any(is_meant) => return None,
            Some(at) => Standing::Listed(at),
            None => standing(code)?,
        };
        Some(Self {
            standing,
            number: code.number(),
            names: Vec::from_iter(code.names()).join("^"),
        })
    }

    /// Whether its code says nothing, so that only its unit and its device can.
    pub(super) fn is_unnamed(&self) -> bool {
        self.standing == Standing::Unnamed
    }
}

fn standing(code: &Code) -> Option<Standing> {
    let number = code.number();
    let lead_number = number.filter(|it| MDC_LEADS.contains(it));
    let is_ecg = match code.mdc_name() {
        Some(name) if name.starts_with("ECG") && !name.contains("RESP") => true,
        Some(_) => return None,
        None if tracks(code).any(names_something_else) => return None,
        None if lead_number.is_some() => true,
        None if tracks(code).any(|name| kind_of(name).is_ecg()) => true,
        None if number.is_some_and(|it| MDC_MEASUREMENTS.contains(&it)) => return None,
        None => false,
    };
    if !is_ecg {
        return Some(Standing::Unnamed);
    }
    let by_name = tracks(code).flat_map(words).find_map(|word| {
        let word = word.strip_prefix("ECG").unwrap_or(word);
        (LEADS.iter()).position(|(name, _)| name.eq_ignore_ascii_case(word))
    });
    let by_number =
        || (LEADS.iter()).position(|&(_, low)| Some(low) == lead_number.map(|it| it % 256));
    let at = by_name.or_else(by_number);
    Some(at.map_or(Standing::OtherLead, Standing::Lead))
}

/// The code's names, with `track` in place of Vital Recorder's `device/track@rate`.
fn tracks<'a>(code: &'a Code) -> impl Iterator<Item = &'a str> {
    code.names().map(|name| match name.rsplit_once('@') {
        Some((path, _)) => path.rsplit('/').next().unwrap_or(path),
        None => name,
    })
}

fn words(name: &str) -> impl Iterator<Item = &str> {
    name.split(|c: char| !c.is_alphanumeric())
}

fn kind_of(name: &str) -> SignalKind {
    // With many blanks it would pass for a file's title, which says nothing.
    SignalKind::of(&name.replace(char::is_whitespace, "_"))
}

pub(super) fn names_something_else(name: &str) -> bool {
    let is_other = |word: &str| {
        let word = word.trim_end_matches(|c: char| c.is_ascii_digit());
        (OTHER_WORDS.split(' ')).any(|it| it.eq_ignore_ascii_case(word))
    };
    let kind = kind_of(name);
    !(kind.is_ecg() || kind == SignalKind::Unknown) || words(name).any(is_other)
}
