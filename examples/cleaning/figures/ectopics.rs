//! Flags against the beat labels of an arrhythmia database.
//!
//! An isolated ectopic beat is labelled A, a, J, S or V, and has no neighbour with those labels, F
//! or E. It is found if either of its intervals is flagged. A normal interval has no ectopic beat at
//! its own or its neighbours' ends.
//!
//! In svdb, `adaptive` leaves fewer normal intervals alone than `average` does. Several records
//! label plainly premature beats as normal (826, 853, 893), or the beats of a chaotic rhythm (804,
//! 867), and each such beat costs two intervals.

use std::path::Path;

use anyhow::ensure;
use hrvd::beats::{Beat, Label};
use hrvd::config::CleanMethod;

use super::{Share, clean_file, files};

const PREMATURE: &str = "AaJSV";
const ECTOPIC: &str = "AaJSVFE";

#[derive(Clone, Copy, Debug)]
pub struct Score {
    /// Of premature beats with no ectopic neighbour: either interval that touches it is flagged.
    pub found: Share,
    /// Of intervals with no ectopic beat at their own ends or their neighbours' ends.
    pub left_alone: Share,
}

/// Over all the `.atr` files of a folder.
pub fn score(folder: &Path, method: CleanMethod) -> anyhow::Result<Score> {
    let mut scores = Vec::new();
    for path in files(folder, |name| name.ends_with(".atr"))? {
        let beats = clean_file(&path, method)?;
        let symbols = beat_symbols(&std::fs::read(&path)?);
        ensure!(
            symbols.len() == beats.len() + 1,
            "{}: the labels do not match the intervals one to one",
            path.display()
        );
        scores.push(score_record(&beats, &symbols));
    }
    Ok(Score {
        found: scores.iter().map(|score| score.found).sum(),
        left_alone: scores.iter().map(|score| score.left_alone).sum(),
    })
}

/// The share of a file's intervals that the default cleaner does not call normal.
pub fn flagged(path: &Path) -> anyhow::Result<Share> {
    let beats = clean_file(path, CleanMethod::Adaptive)?;
    let count = |beat: &Beat| Share::counting(!beat.is_normal(), 1.0);
    Ok(beats.iter().map(count).sum())
}

/// Interval `i` runs from symbol `i` to symbol `i + 1`.
fn score_record(intervals: &[Beat], symbols: &[char]) -> Score {
    let is_ectopic = |at: usize| symbols.get(at).is_some_and(|&s| ECTOPIC.contains(s));
    let is_flagged = |at: usize| !intervals[at].is_normal();
    let found = (1..intervals.len())
        .filter(|&at| PREMATURE.contains(symbols[at]))
        .filter(|&at| !is_ectopic(at - 1) && !is_ectopic(at + 1))
        .map(|at| Share::counting(is_flagged(at - 1) || is_flagged(at), 1.0));
    let left_alone = (0..intervals.len())
        .filter(|&at| !(at.saturating_sub(1)..=at + 2).any(is_ectopic))
        .map(|at| Share::counting(!is_flagged(at), 1.0));
    Score {
        found: found.sum(),
        left_alone: left_alone.sum(),
    }
}

/// hrvd keeps only whether a beat is ectopic, and the score needs its kind. See annot(5).
fn beat_symbols(annotations: &[u8]) -> Vec<char> {
    const SYMBOL_OF_CODE: &str = " NLRaVFJASEj/Q~ | sT*D\"=pB^t+u?![]en@xf()r";
    const SKIP: usize = 59;
    const AUX: usize = 63;
    let mut symbols = Vec::new();
    let mut rest = annotations;
    while let [low, high, after @ ..] = rest {
        let code = usize::from(high >> 2);
        let payload_bytes = match code {
            SKIP => 4,
            AUX => usize::from(*low).next_multiple_of(2),
            _ => 0,
        };
        symbols.extend(SYMBOL_OF_CODE.chars().nth(code));
        rest = after.get(payload_bytes..).unwrap_or_default();
    }
    symbols.retain(|&symbol| Label::from_wfdb(symbol).is_some());
    symbols
}
