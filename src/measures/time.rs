//! Time-domain statistics of the normal intervals.

use multiversion::multiversion;

use crate::dsp::lanes::{Moments, median};

use super::family::{Family, Scratch, plain_measures};
use super::histogram::{stress_index, triangle};
use super::series::BeatSeries;
use super::{Measure, Unit, Value, Withheld};

const KEYS: [(&str, Unit); 13] = [
    ("count", Unit::Count),
    ("min_rr", Unit::Milliseconds),
    ("max_rr", Unit::Milliseconds),
    ("mean_rr", Unit::Milliseconds),
    ("median_rr", Unit::Milliseconds),
    ("mean_hr", Unit::BeatsPerMinute),
    ("variance", Unit::MillisecondsSquared),
    ("sdnn", Unit::Milliseconds),
    ("cv", Unit::Percent),
    ("sdsd", Unit::Milliseconds),
    ("rmssd", Unit::Milliseconds),
    ("pnn50", Unit::Percent),
    ("stress_index", Unit::Ratio),
];
/// Bins of 1/128 s need more intervals than a live window holds.
const FILE_KEYS: [(&str, Unit); 2] = [
    ("triangular_index", Unit::Ratio),
    ("tinn", Unit::Milliseconds),
];

/// A step of exactly 50 ms must not count because it was rounded upwards.
const LARGE_STEP_MS: f64 = 50.0 + 1e-6;

pub(super) struct TimeDomain {
    pub window_s: f64,
}

impl Family for TimeDomain {
    fn measures(&self) -> Vec<Measure> {
        plain_measures("time", &KEYS)
    }

    fn window_s(&self) -> f64 {
        self.window_s
    }

    fn reads_tachogram(&self) -> bool {
        false
    }

    fn compute(
        &self,
        series: &BeatSeries,
        scratch: &mut Scratch,
        out: &mut [Value],
    ) -> Result<(), Withheld> {
        series.window(self.window_s)?;
        let normals = series.normals();
        let (intervals, steps) = (normals.intervals, normals.steps);
        if intervals.count == 0 {
            return Err(Withheld::TooFewBeats);
        }
        let (min_ms, max_ms) = extremes(&normals.rr_ms);
        scratch.values.clone_from(&normals.rr_ms);
        let variance = intervals.variance().ok_or(Withheld::TooFewBeats);
        let step_count = match steps.count {
            0 => Err(Withheld::TooFewBeats),
            count => Ok(count as f64),
        };
        out.copy_from_slice(&[
            Ok(intervals.count as f64),
            Ok(min_ms),
            Ok(max_ms),
            Ok(intervals.mean),
            Ok(median(&mut scratch.values)),
            Ok(60_000.0 / intervals.mean),
            variance,
            variance.map(f64::sqrt),
            cv(intervals),
            steps.variance().map(f64::sqrt).ok_or(Withheld::TooFewBeats),
            step_count.map(|count| (steps.squares / count + steps.mean.powi(2)).sqrt()),
            step_count.map(|count| 100.0 * large_steps(&normals.steps_ms) as f64 / count),
            stress_index(&normals.rr_ms, (min_ms, max_ms), &mut scratch.values),
        ]);
        Ok(())
    }

    /// A default rule reads `cv` at every step of a replay.
    fn compute_alone(&self, series: &BeatSeries, position: usize) -> Option<Value> {
        let value = || {
            series
                .window(self.window_s)
                .and(cv(series.normals().intervals))
        };
        (KEYS[position].0 == "cv").then(value)
    }

    fn file_measures(&self) -> Vec<Measure> {
        plain_measures("time", &FILE_KEYS)
    }

    fn compute_file(
        &self,
        series: &BeatSeries,
        scratch: &mut Scratch,
        out: &mut [Value],
        file_only: &mut [Value],
    ) -> Result<(), Withheld> {
        self.compute(series, scratch, out)?;
        let rr_ms = &series.normals().rr_ms;
        file_only.copy_from_slice(&triangle(rr_ms, extremes(rr_ms), &mut scratch.values));
        Ok(())
    }
}

fn cv(intervals: Moments) -> Value {
    let variance = intervals.variance().ok_or(Withheld::TooFewBeats)?;
    Ok(100.0 * variance.sqrt() / intervals.mean)
}

/// Positive numbers are in the order of their bits, which vector code compares more readily.
#[multiversion(targets = "simd")]
fn extremes(positive: &[f64]) -> (f64, f64) {
    let bits = positive.iter().map(|value| value.to_bits());
    let (least, most) = bits.fold((u64::MAX, 0), |(a, b), bits| (a.min(bits), b.max(bits)));
    (f64::from_bits(least), f64::from_bits(most))
}

#[multiversion(targets = "simd")]
fn large_steps(steps_ms: &[f64]) -> usize {
    let is_large = |step: &&f64| step.abs() > LARGE_STEP_MS;
    steps_ms.iter().filter(is_large).count()
}
