//! Time marked irregular, against rhythm labels or in people without arrhythmia.

use std::path::{Path, PathBuf};

use anyhow::Context;
use hrvd::beats::Beat;
use hrvd::config::CleanMethod;

use super::{Share, clean_file, files, name_of};

const AFDB_RATE_HZ: f64 = 250.0;

/// The share of these recordings' time that is marked irregular.
pub fn irregular_time(paths: &[PathBuf]) -> anyhow::Result<Share> {
    let of_file = |path: &PathBuf| Ok(marked(clean_file(path, CleanMethod::Off)?.iter()));
    paths.iter().map(of_file).sum()
}

/// The same for the time under one rhythm label, such as `(AFIB`, in a folder that has each
/// record's intervals from sample 0 in `qrs*.txt`, and its rhythm changes from `rdann` in `atr*.txt`.
pub fn irregular_time_in(folder: &Path, rhythm: &str) -> anyhow::Result<Share> {
    let of_record = |path: &PathBuf| {
        let changes = rhythm_changes(&folder.join(name_of(path).replacen("qrs", "atr", 1)))?;
        let is_in_rhythm = |beat: &&Beat| {
            let passed = changes.partition_point(|(start_s, _)| *start_s < beat.end_s);
            changes[..passed]
                .last()
                .is_some_and(|(_, name)| name == rhythm)
        };
        let beats = clean_file(path, CleanMethod::Off)?;
        Ok(marked(beats.iter().filter(is_in_rhythm)))
    };
    let records = files(folder, |name| name.starts_with("qrs"))?;
    records.iter().map(of_record).sum()
}

fn marked<'a>(beats: impl Iterator<Item = &'a Beat>) -> Share {
    let count = |beat: &Beat| Share::counting(beat.irregular, beat.rr_ms);
    beats.map(count).sum()
}

/// Each rhythm's start in seconds, and its label.
fn rhythm_changes(path: &Path) -> anyhow::Result<Vec<(f64, String)>> {
    let text = std::fs::read_to_string(path);
    let text = text.with_context(|| format!("cannot read {}", path.display()))?;
    let change = |line: &str| {
        let mut fields = line.split_whitespace();
        let sample: f64 = fields.nth(1)?.parse().ok()?;
        Some((sample / AFDB_RATE_HZ, fields.last()?.to_owned()))
    };
    Ok(text.lines().filter_map(change).collect())
}
