//! The recording that `hrvd export` writes. It is a plain table, which is read here without any
//! guess, so that each label and gap comes back exactly.

use std::fmt::Write;

use jiff::Timestamp;

use super::{ReadOptions, Reading};
use crate::beats::{Interval, Label};
use crate::config::Profile;
use crate::formats::LONGEST_INTERVAL_MS;

const TITLE: &str = "# hrvd recording";
const FIRST_BEAT: &str = "# first beat: ";
const PROFILE: &str = "# profile: ";
const HEADINGS: &str = "time_s,rr_ms,label,invalid";
const LABELS: [(Label, &str); 4] = [
    (Label::Unknown, ""),
    (Label::Normal, "normal"),
    (Label::Ectopic, "ectopic"),
    (Label::Paced, "paced"),
];
/// Times are written to the ms.
const TIME_TOLERANCE_MS: f64 = 1.0;

pub(crate) fn write(intervals: &[Interval], first_beat_ms: i64, profile: Profile) -> String {
    let mut text = format!("{TITLE}\n");
    if let Ok(time) = Timestamp::from_millisecond(first_beat_ms) {
        let _ = writeln!(text, "{FIRST_BEAT}{time:.3}");
    }
    let _ = writeln!(text, "{PROFILE}{}\n{HEADINGS}", profile.name());
    let mut end_ms = 0.0;
    for interval in intervals {
        let label = LABELS.iter().find(|(label, _)| *label == interval.label);
        let (label, invalid) = (label.map_or("", |it| it.1), u8::from(interval.lost));
        let mut left_ms = interval.rr_ms;
        while left_ms > 0.0 {
            let rr_ms = left_ms.min(LONGEST_INTERVAL_MS);
            (left_ms, end_ms) = (left_ms - rr_ms, end_ms + rr_ms);
            let _ = writeln!(text, "{:.3},{rr_ms},{label},{invalid}", end_ms / 1000.0);
        }
    }
    text
}

/// `None` for any other text, and for one whose rows were changed. Those are read as tables.
pub(super) fn read(text: &str, options: &ReadOptions) -> Option<Result<Reading, String>> {
    // A spreadsheet pads the lines above the table.
    let mut lines = text.lines().map(|line| line.trim_end_matches([',', ' ']));
    if lines.next()? != TITLE || options.column.is_some() {
        return None;
    }
    let mut reading = Reading::new(Vec::new(), "a recording from hrvd export".to_owned());
    for line in lines.by_ref().take_while(|line| *line != HEADINGS) {
        if let Some(time) = line.strip_prefix(FIRST_BEAT) {
            reading.start_unix_ms = Some(time.parse::<Timestamp>().ok()?.as_millisecond());
        } else if !line.starts_with('#') {
            return None;
        }
    }
    let mut end_ms = 0.0;
    for line in lines.filter(|line| !line.is_empty()) {
        let (time_s, interval) = row(line)?;
        end_ms += interval.rr_ms;
        ((1000.0 * time_s - end_ms).abs() <= TIME_TOLERANCE_MS).then_some(())?;
        // The daemon does not keep which kind of ectopic beat it was.
        (reading.is_ventricular).extend((interval.label == Label::Ectopic).then_some(false));
        reading.intervals.push(interval);
    }
    reading.is_exact = true;
    Some(Ok(reading))
}

/// It holds even for a file that was saved anew, and is read as a table.
pub(super) fn stated_profile(text: &str) -> Option<Profile> {
    let lines = text
        .lines()
        .map(|line| line.trim_matches(['"', ',', ';', '\t', ' ']));
    let mut comments = lines.take_while(|line| line.starts_with('#'));
    comments.next().filter(|line| *line == TITLE)?;
    let name = comments.find_map(|line| line.strip_prefix(PROFILE))?;
    Profile::ALL.into_iter().find(|it| it.name() == name)
}

fn row(line: &str) -> Option<(f64, Interval)> {
    let mut cells = line.split(',');
    let time_s = cells.next()?.parse().ok()?;
    let rr_ms = cells.next()?.parse().ok().filter(|rr_ms| *rr_ms > 0.0)?;
    let word = cells.next()?;
    let label = LABELS.iter().find(|(_, name)| *name == word)?.0;
    let lost = match (cells.next()?, cells.next()) {
        ("0", None) => false,
        ("1", None) => true,
        _ => return None,
    };
    Some((time_s, Interval { rr_ms, label, lost }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::file::parse;

    #[test]
    fn labels_and_gaps_of_any_length_come_back_exactly() {
        let mut random = fastrand::Rng::with_seed(1);
        for labels in [&LABELS[..], &LABELS[1..2]] {
            let intervals = Vec::from_iter((0..500).map(|index| match index % 50 {
                7 => Interval::lost(0.001 * 1.05_f64.powi(index)),
                _ => Interval {
                    label: labels[random.usize(..labels.len())].0,
                    ..Interval::unlabelled(300.0 + 900.0 * random.f64())
                },
            }));
            let text = write(&intervals, 1_700_000_000_123, Profile::Neonate);
            let read = parse(text.as_bytes(), None, &ReadOptions::default()).unwrap();
            assert_eq!(read.intervals, intervals);
            assert_eq!(read.start_unix_ms, Some(1_700_000_000_123));
            assert_eq!(read.profile, Some(Profile::Neonate));
            assert_eq!(stated_profile(&text.replace('\n', ";;\r\n")), read.profile);
        }
    }

    #[test]
    fn a_gap_of_days_is_split_and_deleted_rows_become_a_gap() {
        let lost_ms = |text: &str| {
            let read = parse(text.as_bytes(), None, &ReadOptions::default()).unwrap();
            let lost = read.intervals.iter().filter(|interval| interval.lost);
            lost.map(|interval| interval.rr_ms).sum::<f64>()
        };
        let rr_ms = |index: u32| f64::from(780 + index * 37 % 41);
        let mut intervals = Vec::from_iter((0..200).map(rr_ms).map(Interval::unlabelled));
        let text = write(&intervals, 0, Profile::Adult);
        let mut lines = Vec::from_iter(text.lines());
        lines.drain(104..114);
        let deleted_ms: f64 = (100..110).map(rr_ms).sum();
        assert!((lost_ms(&lines.join("\n")) - deleted_ms).abs() < 1.0);
        intervals[100] = Interval::lost(2.5 * LONGEST_INTERVAL_MS);
        assert_eq!(lost_ms(&write(&intervals, 0, Profile::Adult)), 216e6);
    }
}
