//! Which of a file's signals to take the beats from.
//!
//! The candidates are the signals that are named as an ECG or a lead, or else those whose names say
//! nothing. A pulse or breathing signal is refused by its name, even with `--signal`. A signal that
//! is not named as an ECG must have enough trusted beats, and steep ones.

use super::names::{Kind, is_lead_two};
use super::{EcgBeats, Signal};
use crate::ecg::RATES_HZ;
use crate::formats::values::quoted;

const NO_SIGNALS: &str = "the file holds no signals";
/// Each costs a run of the detector.
const MOST_CANDIDATES: usize = 16;
const MOST_LISTED: usize = 16;
/// Leads within this share of the most time in intervals are equally good.
const AS_GOOD: f64 = 0.99;
/// A QRS complex rises and falls by its height within this time. A pulse falls far more slowly.
const SLOWEST_QRS_S: f64 = 0.07;
/// Noise holds bursts that pass for beats, but most of them are not trusted.
const LEAST_TRUSTED_SHARE: f64 = 0.4;

/// The places of the signals that are worth running the detector on. Never empty.
pub(super) fn candidates(signals: &[Signal], flag: Option<&str>) -> Result<Vec<usize>, String> {
    if let Some(flag) = flag {
        let at = named(signals, flag)?;
        return refusal(&signals[at]).map_or(Ok(vec![at]), Err);
    }
    let has_ecg = signals.iter().any(|signal| signal.kind.is_ecg());
    let may_be_ecg = |signal: &Signal| match has_ecg {
        true => signal.kind.is_ecg(),
        false => signal.kind == Kind::Unknown,
    };
    let is_usable = |&at: &usize| may_be_ecg(&signals[at]) && refusal(&signals[at]).is_none();
    let mut usable: Vec<_> = (0..signals.len()).filter(is_usable).collect();
    let unnamed = || {
        let all = listed(signals.iter().map(Signal::to_string), ", ");
        format!("no waveform is named as an ECG; if one is, give --signal: {all}")
    };
    if usable.len() > MOST_CANDIDATES && !has_ecg {
        return Err(unnamed());
    }
    usable.truncate(MOST_CANDIDATES);
    if !usable.is_empty() {
        return Ok(usable);
    }
    let is_relevant = |it: &&Signal| it.kind.is_ecg() || (!has_ecg && it.kind != Kind::Other);
    let mut causes = signals
        .iter()
        .filter(is_relevant)
        .filter_map(refusal)
        .peekable();
    Err(match causes.peek() {
        Some(_) => listed(causes, "; "),
        None if signals.is_empty() => NO_SIGNALS.to_owned(),
        None => unnamed(),
    })
}

/// A number always counts, since signals may be named `0`, `1` and `2`.
pub(super) fn named(signals: &[Signal], flag: &str) -> Result<usize, String> {
    let wanted = flag.trim().to_lowercase();
    let tests: [&dyn Fn(&Signal) -> bool; 3] = [
        &|it| wanted.parse() == Ok(it.number),
        &|it| it.name.to_lowercase() == wanted,
        // "II" for "ECG lead II", and "ecg" for "ecg [uV]".
        &|it| {
            let name = it.name.to_lowercase();
            let mut words = name.split(|c: char| !c.is_alphanumeric());
            wanted.contains(char::is_alphabetic) && words.any(|word| word == wanted)
        },
    ];
    let matching = |test: &dyn Fn(&Signal) -> bool| {
        Vec::from_iter((0..signals.len()).filter(|&at| test(&signals[at])))
    };
    let found = tests.into_iter().map(matching).find(|it| !it.is_empty());
    let amount = match found.as_deref() {
        Some(&[only]) => return Ok(only),
        Some(_) => "several",
        None => "none",
    };
    let all = listed(signals.iter().map(Signal::to_string), ", ");
    Err(match signals {
        [] => NO_SIGNALS.to_owned(),
        _ => format!("--signal {} matches {amount} of {all}", quoted(flag)),
    })
}

fn refusal(signal: &Signal) -> Option<String> {
    let cause = match (signal.kind, &signal.obstacle) {
        (_, Some(obstacle)) => obstacle.clone(),
        (Kind::Pulse, _) => "is a pulse waveform, and beats are found only in an ECG".to_owned(),
        (Kind::Breathing, _) => {
            "is a breathing waveform, and beats are found only in an ECG".to_owned()
        }
        _ if !RATES_HZ.contains(&signal.rate_hz) => format!(
            "is a waveform at {:?} Hz, and beats are found only in an ECG at {} to {} Hz",
            signal.rate_hz as f32,
            RATES_HZ.start(),
            RATES_HZ.end()
        ),
        _ => return None,
    };
    Some(format!("{signal} {cause}"))
}

/// The lead with the most time in intervals. Among equals, lead II or else the first.
pub(super) fn best<'a>(
    found: impl Iterator<Item = (&'a Signal, EcgBeats)>,
) -> Result<(&'a Signal, EcgBeats), String> {
    let (mut sound, mut causes) = (Vec::new(), Vec::new());
    for (signal, beats) in found {
        match flaw(signal, &beats) {
            Some(flaw) => causes.push(format!("{signal} {flaw}")),
            None => sound.push((signal, beats)),
        }
    }
    let most_s = (sound.iter()).fold(0.0, |most_s, (_, beats)| beats.usable_s().max(most_s));
    sound.retain(|(_, beats)| beats.usable_s() >= AS_GOOD * most_s);
    let best = (sound.into_iter()).min_by_key(|(signal, _)| !is_lead_two(&signal.name));
    best.ok_or_else(|| listed(causes.into_iter(), "; "))
}

/// Why the signal cannot be used. Completes "signal 1 ...".
pub(super) fn flaw(signal: &Signal, beats: &EcgBeats) -> Option<String> {
    let no_ecg = |why: &str| {
        format!("is a waveform that seems to be no ECG: {why}. If it is one, name it ECG")
    };
    let trusted_share = beats.trusted() as f64 / beats.peaks.len() as f64;
    if signal.kind.is_ecg() && beats.peaks.len() >= 2 {
        // Even if all of it is lost, its peaks and strips let a person see why.
        None
    } else if beats.usable_s() == 0.0 {
        let commonest = beats.lost_s.iter().max_by(|a, b| a.1.total_cmp(b.1));
        let why = commonest.map_or("is too short", |(loss, _)| loss.words());
        Some(format!(
            "gives no interval that can be trusted in {:.0} s: the waveform {why}",
            beats.duration_s
        ))
    } else if trusted_share < LEAST_TRUSTED_SHARE {
        Some(no_ecg("most of its peaks cannot be told from noise"))
    } else {
        let is_sharp = edge_time_s(beats).is_some_and(|time_s| time_s <= SLOWEST_QRS_S);
        (!is_sharp).then(|| no_ecg("its beats are as blunt as a pulse's"))
    }
}

/// The height of the mean trusted beat over its steepest rise or fall, whichever is gentler.
fn edge_time_s(beats: &EcgBeats) -> Option<f64> {
    const REACH_S: f64 = 0.12;
    let rate_hz = beats.examples.first()?.strip.rate_hz;
    let mut sum = vec![0.0; (2.0 * REACH_S * rate_hz) as usize];
    for example in &beats.examples {
        for peak in example.peaks.iter().filter(|peak| peak.trusted) {
            let first = (peak.t_s - REACH_S - example.strip.start_s) * rate_hz;
            let wave = example.strip.samples.get(first.round() as usize..);
            if let Some(wave) = wave.filter(|wave| first >= 0.0 && wave.len() >= sum.len()) {
                (sum.iter_mut().zip(wave)).for_each(|(sum, &sample)| *sum += f64::from(sample));
            }
        }
    }
    let greatest = |values: &[f64], sign: f64| values.iter().fold(0.0, |a, b| (sign * b).max(a));
    let steps: Vec<_> = sum.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let height = greatest(&sum, 1.0) + greatest(&sum, -1.0);
    Some(height / (rate_hz * greatest(&steps, 1.0).min(greatest(&steps, -1.0))))
}

fn listed(items: impl Iterator<Item = String>, between: &str) -> String {
    let mut items: Vec<_> = items.take(MOST_LISTED + 1).collect();
    if let Some(beyond) = items.get_mut(MOST_LISTED) {
        *beyond = "...".to_owned();
    }
    items.join(between)
}
