//! Refuses numbers that cannot be a heart's intervals or an ECG, and says what they may be instead.

use std::borrow::Cow;

use super::{Format, TopicFormat};
use crate::beats::BeatBatch;
use crate::config::InputSettings;
use crate::ecg::{RATES_HZ, SampleBatch};
use crate::formats::values::SUSTAINED_MS;
use crate::formats::{LONGEST_INTERVAL_MS, Reason, Refusal, SHORTEST_INTERVAL_MS};

const LONGEST_MESSAGE_MS: f64 = 2.0 * LONGEST_INTERVAL_MS;
/// Fewer impossible intervals in a row may be a burst of artifacts, which is the cleaner's affair.
const TELLING_RUN: usize = 8;
/// Gain and offset do not matter to the detector, so this leaves room for a converter's raw counts.
pub(crate) const LARGEST_SAMPLE_UV: f64 = 1e10;

pub(super) fn check_beats(
    batches: &[BeatBatch],
    format: TopicFormat,
    settings: &InputSettings,
) -> Result<(), Refusal> {
    let count: usize = batches.iter().map(|batch| batch.rr_ms.len()).sum();
    let limit = settings.max_intervals;
    if count > limit {
        let detail = format!("the message has {count} intervals; input.max_intervals is {limit}");
        return Err(Refusal::new(Reason::TooManyIntervals, detail));
    }
    let rr_ms: Cow<[f64]> = match batches {
        [batch] => Cow::Borrowed(&batch.rr_ms),
        _ => batches.iter().flat_map(|b| &b.rr_ms).copied().collect(),
    };
    // Bluetooth fixes its unit, so odd values there can only be artifacts.
    if format != TopicFormat::Beats(Format::Ble) {
        check_unit(&rr_ms, format)?;
    }
    check_range(&rr_ms)?;
    if batches.iter().map(BeatBatch::duration_ms).sum::<f64>() > LONGEST_MESSAGE_MS {
        return Err(implausible("the intervals add up to more than two days"));
    }
    Ok(())
}

fn check_unit(rr_ms: &[f64], format: TopicFormat) -> Result<(), Refusal> {
    let all_within = |low: f64, high: f64| rr_ms.iter().all(|&rr| low < rr && rr < high);
    let telling = rr_ms.len() >= TELLING_RUN;
    let likeness = if !rr_ms.is_empty() && all_within(0.0, SHORTEST_INTERVAL_MS) {
        "seconds"
    } else if is_running_count(rr_ms) {
        let detail = "the values only rise, like sample numbers or beat times: \
                      send the differences between them, in ms";
        return Err(implausible(detail));
    } else if telling && all_within(0.0, *SUSTAINED_MS.start()) {
        "heart rates in bpm"
    } else if telling && all_within(*SUSTAINED_MS.end(), LONGEST_INTERVAL_MS) {
        "a unit finer than ms"
    } else {
        return Ok(());
    };
    let fix = match format {
        TopicFormat::Beats(Format::Json) => {
            "send intervals in milliseconds (ms), or set input.json.rr_unit"
        }
        _ => "check the unit that the message states",
    };
    let first = rr_ms[0];
    let detail = format!("intervals such as {first:?} ms look like {likeness}: {fix}");
    Err(Refusal::new(Reason::WrongUnit, detail))
}

/// A slowing heart's intervals rise too, but neither fourfold nor from gap to gap.
fn is_running_count(values: &[f64]) -> bool {
    let [.., third_last, second_last, _] = *values else {
        return false;
    };
    let far =
        third_last > *SUSTAINED_MS.end() || (values.len() >= 6 && second_last >= 4.0 * values[0]);
    far && values.is_sorted_by(|a, b| a < b)
}

fn check_range(rr_ms: &[f64]) -> Result<(), Refusal> {
    let possible = SHORTEST_INTERVAL_MS..=LONGEST_INTERVAL_MS;
    match rr_ms.iter().find(|rr| !possible.contains(rr)) {
        None => Ok(()),
        Some(rr) => Err(implausible(&format!(
            "an interval is {rr:?} ms, but must be from {SHORTEST_INTERVAL_MS} ms to a day"
        ))),
    }
}

fn implausible(detail: &str) -> Refusal {
    Refusal::new(Reason::ImplausibleInterval, detail)
}

pub(super) fn check_samples(
    batches: &[SampleBatch],
    settings: &InputSettings,
) -> Result<(), Refusal> {
    let count: usize = batches.iter().map(|batch| batch.samples_uv.len()).sum();
    let limit = settings.max_samples;
    if count > limit {
        let detail = format!("the message has {count} samples; input.max_samples is {limit}");
        return Err(Refusal::new(Reason::TooManySamples, detail));
    }
    for batch in batches {
        let (rate_hz, (lowest, highest)) = (batch.rate_hz, RATES_HZ.into_inner());
        if !RATES_HZ.contains(&rate_hz) {
            let detail = format!(
                "the sampling rate is {rate_hz:?} Hz, but must be from {lowest} to {highest} Hz"
            );
            return Err(Refusal::new(Reason::ImplausibleEcg, detail));
        }
        if let Some(uv) = batch
            .samples_uv
            .iter()
            .find(|uv| uv.abs() > LARGEST_SAMPLE_UV)
        {
            let detail = format!(
                "a sample is {uv:e} uV, but must be within ±{LARGEST_SAMPLE_UV:e} uV: check the unit, \
                 and send an invalid sample as null, or as E in FHIR"
            );
            return Err(Refusal::new(Reason::ImplausibleEcg, detail));
        }
    }
    Ok(())
}
