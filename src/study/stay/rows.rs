//! Divides a stay into rows of a manifest. A row has one baseline, since its figures rest on that.

use serde::{Deserialize, Serialize};

use crate::beats::Interval;
use crate::config::MOST_STAGES;
use crate::measures::stages::BASELINE_STAGE;
use crate::monitor::StageSpan;

/// A later row starts this long before its baseline, so that even VLF has settled by then.
const LEAD_IN_S: f64 = 1200.0;
/// Covers the rounding in sums of intervals.
const ROUNDING_S: f64 = 1e-3;

/// All times are in seconds from the recording's first beat.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct StayRow {
    pub from_s: Option<f64>,
    pub to_s: Option<f64>,
    /// Each one's name, start and end.
    pub stages: Vec<(String, f64, Option<f64>)>,
}

pub(super) fn of(
    intervals: &[Interval],
    stages: &[StageSpan],
    is_complete: bool,
) -> (Vec<StayRow>, Vec<String>) {
    let mut notes = Vec::new();
    if intervals.iter().all(|interval| interval.lost) {
        return (
            Vec::new(),
            vec!["it has no intervals, so the manifest leaves it out".to_owned()],
        );
    }
    let last_beat_s = |by_s: f64| {
        let ends_s = intervals.iter().scan(0.0, |end_s, interval| {
            *end_s += interval.rr_ms / 1000.0;
            Some(*end_s)
        });
        ends_s
            .take_while(|end_s| *end_s <= by_s)
            .last()
            .unwrap_or(0.0)
    };
    let end_s = last_beat_s(f64::INFINITY);
    let has_length = |stage: &&StageSpan| stage.to_s.is_none_or(|to_s| to_s > stage.from_s);
    let has_begun = |stage: &&StageSpan| stage.from_s < end_s - ROUNDING_S;
    let mut stages = Vec::from_iter(stages.iter().filter(has_length).filter(has_begun));
    if !is_complete && drop_cut_stages(&mut stages) {
        notes.push("the stages that rest on a missing start are left out".to_owned());
    }
    let tests = Vec::from_iter(stages.chunk_by(|_, next| next.name != BASELINE_STAGE));

    let mut rows: Vec<StayRow> = Vec::new();
    for (index, test) in tests.iter().enumerate() {
        let next_s = tests.get(index + 1).map(|next| next[0].from_s);
        let is_restarted = next_s.is_some() && test.len() == 1 && test[0].name == BASELINE_STAGE;
        if is_restarted {
            continue;
        }
        let to_s = next_s.map(f64::floor);
        let row_end_s = to_s.map_or(end_s, |to_s| last_beat_s(to_s - ROUNDING_S));
        let mut kept = Vec::from_iter(test.iter().filter(|it| it.from_s < row_end_s - ROUNDING_S));
        if kept.len() > MOST_STAGES {
            notes.push(format!(
                "a row keeps only its first and its newest stages, {MOST_STAGES} in all"
            ));
            kept.drain(1..=kept.len() - MOST_STAGES);
        }
        let Some(first) = kept.first() else { continue };
        let from_s = (first.from_s - LEAD_IN_S).floor();
        rows.push(StayRow {
            from_s: (!rows.is_empty() && from_s > 0.0).then_some(from_s),
            to_s,
            stages: kept
                .iter()
                .map(|it| (it.name.clone(), it.from_s, it.to_s))
                .collect(),
        });
    }
    if rows.is_empty() {
        rows.push(StayRow::default());
    }
    (rows, notes)
}

/// Drops a stage that may have begun before the recording, and each B and C before the first whole
/// baseline. They would give other figures than the live ones. Whether any but a baseline went.
fn drop_cut_stages(stages: &mut Vec<&StageSpan>) -> bool {
    let (mut has_baseline, mut has_dropped) = (false, false);
    stages.retain(|stage| {
        let (is_whole, is_baseline) = (stage.from_s > 0.0, stage.name == BASELINE_STAGE);
        has_baseline |= is_whole && is_baseline;
        let stays = is_whole && (has_baseline || !["B", "C"].contains(&stage.name.as_str()));
        has_dropped |= !stays && !is_baseline;
        stays
    });
    has_dropped
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each row as `FROM..TO NAMES`, for a stay of 10,000 s.
    fn rows_of(is_complete: bool, stages: &[(&str, f64, Option<f64>)]) -> (Vec<String>, usize) {
        let span = |&(name, from_s, to_s): &(&str, _, _)| StageSpan {
            name: name.to_owned(),
            from_s,
            to_s,
        };
        let intervals = vec![Interval::unlabelled(1000.0); 10_000];
        let (rows, notes) = of(
            &intervals,
            &Vec::from_iter(stages.iter().map(span)),
            is_complete,
        );
        let show = |row: &StayRow| {
            let [from, to] =
                [row.from_s, row.to_s].map(|it| it.map_or(String::new(), |s| s.to_string()));
            format!(
                "{from}..{to} {}",
                String::from_iter(row.stages.iter().map(|it| it.0.as_str()))
            )
        };
        (rows.iter().map(show).collect(), notes.len())
    }

    #[test]
    fn each_test_has_a_row_and_a_restarted_baseline_has_none() {
        let (rows, notes) = rows_of(
            true,
            &[
                ("A", 0.0, Some(1500.0)),
                ("A", 1500.0, Some(2000.0)),
                ("B", 2000.0, Some(2500.0)),
                ("B", 2500.0, Some(3000.0)),
                ("A", 6000.5, Some(8000.0)),
                ("B", 8000.0, None),
                ("C", 12_000.0, None),
            ],
        );
        assert_eq!(
            (rows, notes),
            (vec!["..6000 ABB".into(), "4800.. AB".into()], 0)
        );
    }

    #[test]
    fn a_test_without_its_whole_baseline_is_left_out_with_a_note() {
        let stages = [
            ("A", 0.0, Some(900.0)),
            ("B", 900.0, Some(2700.0)),
            ("rest", 3000.0, None),
        ];
        assert_eq!(rows_of(false, &stages), (vec![".. rest".into()], 1));
    }
}
