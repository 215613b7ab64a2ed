//! Deceleration and acceleration capacity, by phase-rectified signal averaging (Bauer 2006).

use crate::config::Config;

use super::family::{Family, Scratch, plain_measures};
use super::series::{BeatSeries, LEAST_POWER_MS2};
use super::{Measure, Unit, Value, Withheld};

const KEYS: [(&str, Unit); 2] = [("dc", Unit::Milliseconds), ("ac", Unit::Milliseconds)];

/// Equal intervals, and a change of exactly the limit, must not be judged by their rounding.
const ROUNDING_MS: f64 = 1e-6;
const LEAST_ANCHORS: usize = 20;

pub(super) struct Prsa {
    window_s: f64,
    max_change: f64,
}

impl Prsa {
    pub fn new(config: &Config) -> Self {
        Self {
            window_s: config.windows.length.as_secs(),
            max_change: config.measures.prsa.max_change,
        }
    }
}

impl Family for Prsa {
    fn measures(&self) -> Vec<Measure> {
        plain_measures("prsa", &KEYS)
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
        _scratch: &mut Scratch,
        out: &mut [Value],
    ) -> Result<(), Withheld> {
        series.window(self.window_s)?;
        let normals = series.normals();
        if normals.steps.count < LEAST_ANCHORS {
            return Err(series.too_short());
        }
        if normals.intervals.variance().unwrap_or(0.0) < LEAST_POWER_MS2 {
            return Err(Withheld::NoVariability);
        }
        let mut sides = [(0.0, 0); 2];
        // The anchor is the third of four.
        for rr_ms in normals.runs().flat_map(|run| run.windows(4)) {
            let change_ms = rr_ms[2] - rr_ms[1];
            let most_ms = self.max_change * rr_ms[1] + ROUNDING_MS;
            let capacity_ms = (rr_ms[2] + rr_ms[3] - rr_ms[1] - rr_ms[0]) / 4.0;
            for ((sum_ms, anchors), change_ms) in sides.iter_mut().zip([change_ms, -change_ms]) {
                // No branch, since none could be predicted.
                let is_anchor = (change_ms >= ROUNDING_MS) & (change_ms <= most_ms);
                *sum_ms += f64::from(is_anchor) * capacity_ms;
                *anchors += usize::from(is_anchor);
            }
        }
        out.copy_from_slice(&sides.map(|(sum_ms, anchors)| {
            let mean_ms = (anchors >= LEAST_ANCHORS).then(|| sum_ms / anchors as f64);
            mean_ms.ok_or(Withheld::TooFewBeats)
        }));
        Ok(())
    }
}
