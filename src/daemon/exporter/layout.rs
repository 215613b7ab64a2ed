//! The name and labels under which each measure appears. Users' queries rely on them.

use crate::measures::{Catalogue, Key, Measure, Unit};

/// Every subject has these, and only the detailed ones have the rest.
const CORE_MEASURES: [&str; 7] = [
    "heart.rate",
    "quality.coverage",
    "quality.flagged",
    "dcwt.d_lf",
    "dcwt.d_lf_hf",
    "over_threshold.lf.window",
    "over_threshold.lf_high.window",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Metric {
    pub name: &'static str,
    pub help: &'static str,
}

pub const fn metric(name: &'static str, help: &'static str) -> Metric {
    Metric { name, help }
}

#[rustfmt::skip] // A table reads best with one series to a line.
const NAMED: [(&str, Metric); 7] = [
    ("heart.rate", metric("hrvd_heart_rate_hertz", "The recent heart rate. Times 60, it is in bpm.")),
    ("quality.coverage", metric("hrvd_coverage_ratio", "The share of the window that normal intervals cover.")),
    ("quality.flagged", metric("hrvd_flagged_ratio", "The share of the window's intervals that are flagged.")),
    ("dcwt.d_vlf", metric("hrvd_dvlf_ratio", "VLF wavelet energy over its baseline mean.")),
    ("dcwt.d_lf", metric("hrvd_dlf_ratio", "d_LF: LF wavelet energy over its baseline mean.")),
    ("dcwt.d_hf", metric("hrvd_dhf_ratio", "HF wavelet energy over its baseline mean.")),
    ("dcwt.d_lf_hf", metric("hrvd_dlf_hf_ratio", "d_LF/HF: the ratio of LF to HF energy, relative to the baseline.")),
];

/// One measure's series.
pub struct Column {
    pub metric: Metric,
    /// What follows `ward` and `subject`, with its leading comma.
    pub labels: String,
    /// The measure's place in the catalogue.
    pub reading: usize,
    /// How many of the measure's own unit make one base unit.
    pub per_base_unit: f64,
}

pub struct Layout {
    /// The core columns come first.
    pub columns: Vec<Column>,
    pub core_count: usize,
}

impl Layout {
    pub fn of(catalogue: &Catalogue) -> Self {
        let is_core = |(_, measure): &(usize, &Measure)| CORE_MEASURES.contains(&&*measure.name);
        let (core, rest): (Vec<_>, Vec<_>) =
            catalogue.measures().iter().enumerate().partition(is_core);
        Self {
            core_count: core.len(),
            columns: core.into_iter().chain(rest).map(column).collect(),
        }
    }

    /// Each metric once, with its columns.
    pub fn by_metric(&self) -> Vec<(Metric, Vec<usize>)> {
        let mut groups: Vec<(Metric, Vec<usize>)> = Vec::new();
        for (index, column) in self.columns.iter().enumerate() {
            match groups.iter_mut().find(|group| group.0 == column.metric) {
                Some((_, columns)) => columns.push(index),
                None => groups.push((column.metric, vec![index])),
            }
        }
        groups
    }
}

/// Label pairs in the text format, each after a comma.
pub fn labels<const N: usize>(pairs: [(&str, &str); N]) -> String {
    let mut text = String::with_capacity(20 * N);
    for (name, value) in pairs {
        text.extend([",", name, "=\""]);
        for character in value.chars() {
            match character {
                '\\' | '"' => text.extend(['\\', character]),
                '\n' => text.push_str("\\n"),
                _ => text.push(character),
            }
        }
        text.push('"');
    }
    text
}

fn column((reading, measure): (usize, &Measure)) -> Column {
    let (metric, labels) = place(measure);
    let per_base_unit = match measure.unit {
        Unit::Count | Unit::Ratio | Unit::Hertz | Unit::Energy => 1.0,
        Unit::Percent => 100.0,
        Unit::Milliseconds => 1e3,
        Unit::MillisecondsSquared => 1e6,
        Unit::BeatsPerMinute => 60.0,
    };
    Column {
        metric,
        labels,
        reading,
        per_base_unit,
    }
}

fn place(measure: &Measure) -> (Metric, String) {
    if let Some((_, metric)) = NAMED.iter().find(|(name, _)| *name == measure.name) {
        return (*metric, String::new());
    }
    let key = &measure.name[measure.family.len() + 1..];
    match (measure.family, &measure.key, measure.unit) {
        ("over_threshold", Key::Nested(condition, span), _) => {
            let help = "The share of valid seconds for which a condition held.";
            let labels = labels([("condition", condition), ("span", span)]);
            (metric("hrvd_over_threshold_ratio", help), labels)
        }
        ("dcwt", _, Unit::Energy) => {
            let help = "The wavelet energy density of the beat rate in a band, in Hz²/Hz.";
            let labels = labels([("band", key.trim_start_matches("e_"))]);
            (metric("hrvd_wavelet_energy_hertz", help), labels)
        }
        (method, _, Unit::MillisecondsSquared) if method != "time" => {
            let help = "The power of the intervals in a band.";
            let labels = labels([("method", method), ("band", key)]);
            (metric("hrvd_band_power_seconds_squared", help), labels)
        }
        (_, _, unit) => (by_unit(unit), labels([("measure", &measure.name)])),
    }
}

fn by_unit(unit: Unit) -> Metric {
    let name = match unit {
        Unit::Count | Unit::Ratio | Unit::Percent => "hrvd_measure",
        Unit::Milliseconds => "hrvd_measure_seconds",
        Unit::MillisecondsSquared => "hrvd_measure_seconds_squared",
        Unit::BeatsPerMinute | Unit::Hertz | Unit::Energy => "hrvd_measure_hertz",
    };
    metric(
        name,
        "A window measure, named as in rules. A percentage is a share of 1.",
    )
}
