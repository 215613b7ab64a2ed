//! The CSV tables of a recording.

use std::fmt::Write as _;
use std::io::{self, Write};

use crate::beats::{Beat, Flag};
pub use crate::formats::text::as_text;
use crate::measures::Catalogue;
use crate::measures::stages::Stages;
use crate::monitor::Series;

const SECOND_COLUMNS: [&str; 9] = [
    "t",
    "f_max",
    "e_vlf",
    "e_lf",
    "e_hf",
    "d_lf",
    "d_lf_hf",
    "irregular",
    "stage",
];

/// A row a second. The sliding measures are filled on the rows where they were updated.
pub fn write_series(
    series: &Series,
    stages: &Stages,
    catalogue: &Catalogue,
    out: impl Write,
) -> io::Result<()> {
    let mut table = csv::Writer::from_writer(out);
    let measures = catalogue.measures();
    let names = measures.iter().map(|measure| measure.name.as_str());
    let rules = Vec::from_iter(series.rules.iter().map(|rule| format!("rules.{rule}")));
    let rule_names = rules.iter().map(String::as_str);
    table.write_record(SECOND_COLUMNS.into_iter().chain(names).chain(rule_names))?;
    let mut steps = series.steps.iter().peekable();
    let mut text = String::new();
    let mut number = |table: &mut csv::Writer<_>, value: Option<f64>| {
        text.clear();
        // Debug, unlike Display, switches to an exponent for tiny values.
        value.map(|value| write!(text, "{value:?}"));
        table.write_field(&text)
    };
    for (second, row) in series.seconds.iter().enumerate() {
        table.write_field(second.to_string())?;
        let [e_vlf, e_lf, e_hf] = row.energy;
        for value in [row.f_max_hz, e_vlf, e_lf, e_hf, row.d_lf, row.d_lf_hf] {
            number(&mut table, value)?;
        }
        table.write_field(if row.irregular { "1" } else { "0" })?;
        table.write_field(as_text(stages.name_at(second as f64).unwrap_or_default()).as_bytes())?;
        let step = steps.next_if(|step| step.second == second);
        for position in 0..measures.len() {
            number(&mut table, step.and_then(|step| step.value(position)))?;
        }
        for index in 0..rules.len() {
            number(&mut table, step.and_then(|step| step.rule_figures[index]))?;
        }
        table.write_record(None::<&[u8]>)?;
    }
    table.flush()
}

/// `t` is in seconds from the first beat, and `rr` in ms.
pub fn write_beats<'a>(
    beats: impl IntoIterator<Item = &'a Beat>,
    out: impl Write,
) -> io::Result<()> {
    let mut table = csv::Writer::from_writer(out);
    table.write_record(["t", "rr", "flag", "irregular", "paced"])?;
    for beat in beats {
        let end_s = (beat.end_s * 1e6).round() / 1e6;
        // Readers know five values of `flag`. To them a paced beat is one more that is not sinus.
        let is_paced = beat.flag == Flag::Paced;
        let flag = if is_paced { Flag::Ectopic } else { beat.flag };
        let irregular = u8::from(beat.irregular);
        table.serialize((end_s, beat.rr_ms, flag, irregular, u8::from(is_paced)))?;
    }
    table.flush()
}
