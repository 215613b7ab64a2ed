//! Polar's .hrm files.

use super::Reading;
use crate::beats::Interval;
use crate::formats::text::{is_comment, lines, read_numbers};
use crate::formats::values::quoted;

/// The `Interval` of a beat-to-beat recording. Any other value is the period of averaged rates.
const BEAT_TO_BEAT: &str = "238";

/// `None` if the text is something else.
pub(super) fn read(text: &str) -> Option<Result<Reading, String>> {
    let is_params = |(_, line): (usize, &str)| line.trim().starts_with("[Params]");
    lines(text)
        .take(20)
        .any(is_params)
        .then(|| read_sections(text))
}

fn read_sections(text: &str) -> Result<Reading, String> {
    let period = section(text, "[Params]").find_map(|(_, line)| line.strip_prefix("Interval="));
    if period.map(str::trim) != Some(BEAT_TO_BEAT) {
        return Err(format!(
            "this Polar file holds averaged heart rates, not intervals (it lacks \
             Interval={BEAT_TO_BEAT}); record in the watch's R-R mode"
        ));
    }
    let rows = section(text, "[HRData]");
    let first_cells = rows.clone().filter_map(|(_, line)| line.split('\t').next());
    let mut intervals = Vec::new();
    for ((number, line), rr_ms) in rows.zip(read_numbers(first_cells)) {
        let rr_ms = rr_ms.filter(|&rr_ms| rr_ms >= 0.0);
        let rr_ms =
            rr_ms.ok_or_else(|| format!("line {number}: {} is not an interval", quoted(line)))?;
        intervals.push(Interval::unlabelled(rr_ms));
    }
    Ok(Reading::new(
        intervals,
        "a Polar .hrm file of intervals in ms".into(),
    ))
}

fn section<'a>(text: &'a str, name: &'a str) -> impl Iterator<Item = (usize, &'a str)> + Clone {
    lines(text)
        .map(|(number, line)| (number, line.trim()))
        .skip_while(move |(_, line)| *line != name)
        .skip(1)
        .take_while(|(_, line)| !line.starts_with('['))
        .filter(|(_, line)| !line.is_empty() && !is_comment(line))
}
