//! Weights that let uneven samples count by the time that they stand for.
//!
//! A periodogram that counts each sample once favours the stretches in which they come fast.
//! It is wrong by half where the rate doubles.

/// The rate of sampling is judged in blocks of about this length, which even out its quick swings.
const BLOCK_S: f64 = 30.0;
/// The coefficients of variation of the blocks' spacings between which the weights fade in.
const FADE: (f64, f64) = (0.10, 0.13);
/// Bounds the number of samples that bridge a hole.
const LEAST_BRIDGE_STEP_S: f64 = 0.2;

/// From 0 for a steady rate to 1 for one that varies widely. Each of `spacings` belongs to the
/// sample at the same place of `times_s`, and they may have any unit.
pub(super) fn unsteadiness(times_s: &[f64], spacings: &[f64]) -> f64 {
    let duration_s = times_s[times_s.len() - 1] - times_s[0];
    let blocks = (duration_s / BLOCK_S).floor().max(1.0);
    let (mut first, mut count, mut sum, mut squares) = (0, 0.0, 0.0, 0.0);
    for block in 1..=blocks as u32 {
        let end_s = times_s[0] + duration_s * f64::from(block) / blocks;
        let end = times_s.partition_point(|&time_s| time_s <= end_s);
        if end > first {
            let mean = spacings[first..end].iter().sum::<f64>() / (end - first) as f64;
            (count, sum, squares) = (count + 1.0, sum + mean, squares + mean * mean);
            first = end;
        }
    }
    let variation = (count * squares / (sum * sum) - 1.0).max(0.0).sqrt();
    ((variation - FADE.0) / (FADE.1 - FADE.0)).clamp(0.0, 1.0)
}

/// Samples, each with a weight that is 1 at the mean spacing.
#[derive(Default)]
pub(super) struct Weighted {
    pub times_s: Vec<f64>,
    pub values: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Weighted {
    /// `by_time` goes from 0, for equal weights, to 1 for those of the trapezoid rule. That rule
    /// bridges holes with straight lines, or they would spread slow swings over all frequencies.
    pub fn fill(&mut self, samples: [&[f64]; 3], mean_spacing_s: f64, by_time: f64) {
        let [times_s, values, spacings_ms] = samples;
        self.times_s.clear();
        self.values.clear();
        self.weights.clear();
        if by_time == 0.0 {
            self.times_s.extend(times_s);
            self.values.extend(values);
            self.weights.resize(values.len(), 1.0);
            return;
        }
        self.push(times_s[0], values[0], 1.0 - by_time);
        for at in 1..values.len() {
            let (apart_s, rise) = (times_s[at] - times_s[at - 1], values[at] - values[at - 1]);
            let steps = (apart_s / (spacings_ms[at] / 1000.0).max(LEAST_BRIDGE_STEP_S)).round();
            for step in 1..steps as u32 {
                let share = f64::from(step) / steps;
                let time_s = times_s[at - 1] + share * apart_s;
                self.push(time_s, values[at - 1] + share * rise, 0.0);
            }
            self.push(times_s[at], values[at], 1.0 - by_time);
        }
        let times_s = &self.times_s;
        for (at, weight) in self.weights.iter_mut().enumerate() {
            let (before, after) = (at.saturating_sub(1), (at + 1).min(times_s.len() - 1));
            let width_s = match after - before {
                0 => mean_spacing_s,
                steps => (times_s[after] - times_s[before]) / steps as f64,
            };
            *weight += by_time * width_s / mean_spacing_s;
        }
    }

    fn push(&mut self, time_s: f64, value: f64, weight: f64) {
        self.times_s.push(time_s);
        self.values.push(value);
        self.weights.push(weight);
    }
}
