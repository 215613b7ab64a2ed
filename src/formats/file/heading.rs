//! What a column's heading hints at. A title can pass for a heading, so the values have the last
//! word.

use super::unit::Unit;
use crate::formats::text::{Delimiter, Number};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Interval,
    Rate,
    Time,
    Label,
    Index,
    /// Something that is known not to be beats, though its values may look like them.
    Unrelated,
}

/// The first role with one of its words in a heading is that heading's.
const ROLE_WORDS: [(Role, &str); 6] = [
    (
        Role::Unrelated,
        "hrv rmssd sdnn error quality confidence ecg ekg ppg eda spo2 temp temperature steps",
    ),
    (
        Role::Interval,
        "rr rri rrs rrms ibi ibis nn nni pp ppi bbi interval intervals intervall intervalle intervalo rrinterval rrintervals interbeat",
    ),
    (Role::Rate, "hr ihr bpm heartrate rate pulse puls"),
    (
        Role::Time,
        "time times timestamp datetime date t elapsed zeit temps tiempo",
    ),
    (Role::Label, "label labels type annotation symbol class"),
    (Role::Index, "index idx no nr n id row"),
];

#[derive(Clone, Debug, Default)]
pub(super) struct Heading {
    pub text: String,
    pub role: Option<Role>,
    pub unit: Option<Unit>,
    pub in_samples: bool,
}

impl Heading {
    pub fn new(text: &str) -> Self {
        let lower = text.to_lowercase().replace("r-r", "rr");
        let words: Vec<_> = lower.split(|c: char| !c.is_alphanumeric()).collect();
        let has = |known: &str| {
            let is_known = |word: &&str| {
                let unnumbered = word.trim_end_matches(|c: char| c.is_ascii_digit());
                known.split(' ').any(|k| k == *word || k == unnumbered)
            };
            words.iter().any(is_known)
        };
        let role = ROLE_WORDS.iter().find(|(_, known)| has(known));
        let unit = words.iter().rev().find_map(|word| Unit::from_word(word));
        Self {
            text: text.to_owned(),
            role: role.map(|&(role, _)| role),
            unit,
            in_samples: has("sample samples"),
        }
    }

    /// Empatica heads its times with the Unix time that they count from.
    pub fn origin_unix_ms(&self) -> Option<f64> {
        let seconds = Number::parse(&self.text)?.value;
        (1e9..1e10).contains(&seconds).then_some(seconds * 1000.0)
    }
}

/// The headings of `width` columns, from the lines above the data. Empty if none fit.
pub(super) fn find(above: &[&str], delimiter: Delimiter, width: usize) -> Vec<Heading> {
    let mut rows = above.iter().rev().map(|line| {
        let line = line.trim_start_matches(['#', '%', '/', ' ']);
        names(line, delimiter, width)
    });
    let Some(mut names) = rows.next().flatten() else {
        return Vec::new();
    };
    let is_unit = |name: &String| {
        let word = name.trim_matches(|c: char| !c.is_alphanumeric());
        word.is_empty() || Unit::from_word(&word.to_lowercase()).is_some()
    };
    if names.iter().all(is_unit)
        && let Some(upper) = rows.next().flatten()
    {
        for (name, upper) in names.iter_mut().zip(upper) {
            *name = format!("{upper} {name}").trim().to_owned();
        }
    }
    names.iter().map(|name| Heading::new(name)).collect()
}

fn names(line: &str, delimiter: Delimiter, width: usize) -> Option<Vec<String>> {
    if width == 1 && delimiter.byte().is_none() {
        return Some(Delimiter::None.split(line).map(String::from).collect());
    }
    let mut names: Vec<String> = Vec::new();
    for cell in delimiter.split(line).take(super::table::MOST_COLUMNS) {
        match names.last_mut() {
            Some(name) if delimiter == Delimiter::Spaces && cell.starts_with(['(', '[']) => {
                *name = format!("{name} {cell}");
            }
            _ => names.push(cell.to_owned()),
        }
    }
    if delimiter == Delimiter::Spaces && names.len() > width {
        let spaced = line
            .split("  ")
            .map(str::trim)
            .filter(|name| !name.is_empty());
        names = spaced.take(width + 1).map(String::from).collect();
        return (names.len() == width).then_some(names);
    }
    (names.len() >= width).then_some(names)
}
