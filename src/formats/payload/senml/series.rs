//! Which of a pack's records are the intervals.
//!
//! Records named as intervals come first. Without any, the pack's only series of beat-sized
//! durations is taken if its name suggests beats, its times advance by its values, or it has only a
//! base name and no times. Other durations and summaries (`qt`, `sdnn`, `rr_mean`) never count.

use std::collections::HashMap;

use super::Resolved;
use crate::formats::payload::malformed;
use crate::formats::payload::timed::{self, Step};
use crate::formats::values::{SUSTAINED_MS, quoted};
use crate::formats::{Reason, Refusal};

/// Without case, digits or punctuation.
const INTERVAL_NAMES: &str =
    "rr rri rrs rrms rrinterval rrintervals ibi interbeatinterval nn nni ppi";
/// A name that is made of these and of the interval names alone suggests beats.
const BEAT_WORDS: &str = "beat beats heartbeat heartbeats heart pulse cardiac inter to r b2b r2r pp \
    hr hrv ecg ppg interval intervals period time raw value values data ms s";
/// A name with one of these is another duration, or a summary of many intervals.
const OTHER_WORDS: &str = "qt qtc qtcb qtcf pr pq qrs st jt ptt pep lvet transit sdnn rmssd sdsd sd \
    std mean avg average median min max breath breathing resp respiration step stride uptime \
    latency delay timeout";

fn is_among(list: &str, word: &str) -> bool {
    list.split(' ')
        .any(|known| known.eq_ignore_ascii_case(word))
}

/// The last part of a name that has letters.
fn last_part(name: &str) -> &str {
    let mut parts = name.rsplit([':', '/', '.']);
    let part = parts.find(|part| part.contains(|c: char| c.is_ascii_alphabetic()));
    part.unwrap_or_default()
}

pub(super) fn names_interval(name: &str) -> bool {
    let letters = last_part(name).replace(|c: char| !c.is_ascii_alphabetic(), "");
    is_among(INTERVAL_NAMES, &letters)
}

/// The words of a name's last part, whether punctuation or capitals divide them.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for c in last_part(name).chars() {
        if c.is_ascii_uppercase() && spaced.ends_with(|c: char| c.is_ascii_lowercase()) {
            spaced.push(' ');
        }
        spaced.push(c);
    }
    let words = spaced.split(|c: char| !c.is_ascii_alphanumeric());
    let words = words.filter(|word| word.contains(|c: char| c.is_ascii_alphabetic()));
    words.map(str::to_owned).collect()
}

fn without_number(name: &str) -> &str {
    name.trim_end_matches(|c: char| c.is_ascii_digit())
}

/// The records named as intervals, or else the pack's only series of durations that may be beats.
pub(super) fn intervals_among(records: &[Resolved]) -> Result<Vec<&Resolved>, Refusal> {
    let named = || records.iter().filter(|record| record.is_named_interval);
    // An `rr` in 1/min beside real intervals is a rate of breathing.
    let none_in_time = named().all(|record| record.value_ms.is_none());
    if let Some(record) = named().find(|r| !r.is_lost && (none_in_time || !r.has_unit)) {
        let detail = format!("{} needs the unit \"s\" or \"ms\"", quoted(&record.name));
        return Err(Refusal::new(Reason::WrongUnit, detail));
    }
    let mut series: Vec<_> = named()
        .filter(|r| r.is_lost || r.value_ms.is_some())
        .collect();
    if !series.is_empty() {
        check_one_series(&series)?;
        return Ok(series);
    }
    let is_other = |r: &Resolved| {
        words(&r.name)
            .iter()
            .any(|word| is_among(OTHER_WORDS, word))
    };
    series.extend(
        records
            .iter()
            .filter(|r| r.value_ms.is_some() && !is_other(r)),
    );
    let is_beat_sized = |r: &&Resolved| r.value_ms.is_some_and(|ms| SUSTAINED_MS.contains(&ms));
    if series.iter().any(is_beat_sized) {
        check_one_series(&series)?;
        if may_be_beats(&series) {
            return Ok(series);
        }
    }
    Err(malformed(
        "the pack has no intervals: name them `rr`, in \"s\" or \"ms\"",
    ))
}

fn steps(series: &[&Resolved]) -> Vec<Step> {
    let mut beats = series.iter().map(|record| record.timed()).collect();
    timed::sort(&mut beats);
    timed::steps(&beats).into_iter().flatten().collect()
}

/// Durations under another name need a sign of being beats: in that name, or in their times.
fn may_be_beats(series: &[&Resolved]) -> bool {
    let is_beat_word = |word: &String| is_among(BEAT_WORDS, word) || is_among(INTERVAL_NAMES, word);
    if words(without_number(&series[0].name))
        .iter()
        .all(is_beat_word)
    {
        return true;
    }
    let steps = steps(series);
    if steps.is_empty() {
        // A base name alone is the sensor's, and the topic says that it sends beats.
        return !series[0].has_own_name;
    }
    let fits = |step: &&Step| (0.7..1.4).contains(&(step.elapsed_ms / step.beats_ms));
    2 * steps.iter().filter(fits).count() >= steps.len()
}

/// Names may differ in a final number, where it counts the beats or a notification's slots.
fn check_one_series(series: &[&Resolved]) -> Result<(), Refusal> {
    let first = series[0].name.as_str();
    let names = || series.iter().map(|record| record.name.as_str());
    let second = names()
        .find(|name| without_number(name) != without_number(first))
        .or_else(|| {
            names()
                .find(|name| *name != first)
                .filter(|_| !numbers_beats(series))
        });
    match second {
        None => Ok(()),
        Some(second) => Err(malformed(format!(
            "both {} and {} could be the intervals: send one series, named `rr`",
            quoted(first),
            quoted(second)
        ))),
    }
}

fn numbers_beats(series: &[&Resolved]) -> bool {
    let mut counts: HashMap<&str, usize> = HashMap::new();
    for record in series {
        *counts.entry(&record.name).or_default() += 1;
    }
    let repeated = counts.values().filter(|&&count| count > 1).count();
    let mut by_time = series.to_vec();
    by_time.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
    let runs = by_time.chunk_by(|a, b| a.name == b.name).count();
    // Slots take turns, and together fill the time once.
    let take_turns = repeated == 1 || runs > counts.len();
    repeated == 0 || (take_turns && timed::pace(&steps(series)) > 0.6)
}
