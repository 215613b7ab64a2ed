//! Times for samples whose stamps are in whole seconds.
//!
//! The daemon takes a step in the stamps for lost samples. Rounding makes such steps, so here the
//! samples themselves keep the time, for as long as rounding alone explains each stamp.

use std::collections::VecDeque;
use std::hash::Hasher;

use serde::{Deserialize, Serialize};

use crate::hl7::Waveform;

const COARSE_STEP_MS: f64 = 1000.0;
/// As many as the daemon is sure to know again.
const REMEMBERED_MESSAGES: usize = 32;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SampleClock {
    next_sample_ms: Option<f64>,
    /// The least and the most by which a stamp was ahead of the samples' own time.
    leads_ms: (f64, f64),
    /// A resent message must get its time again, since the daemon knows a repeat by that.
    recent: VecDeque<(u64, f64)>,
}

impl SampleClock {
    pub fn first_sample_ms(&mut self, waveform: &Waveform) -> f64 {
        let (stamp_ms, step_ms) = (waveform.first_sample_ms, waveform.stamp_step_ms);
        if step_ms < COARSE_STEP_MS {
            return stamp_ms;
        }
        let fingerprint = fingerprint(waveform);
        if let Some(&(_, first_ms)) = self.recent.iter().find(|(it, _)| *it == fingerprint) {
            return first_ms;
        }
        let first_ms = self.place(stamp_ms, step_ms);
        self.next_sample_ms = Some(first_ms + waveform.duration_ms());
        self.recent.truncate(REMEMBERED_MESSAGES - 1);
        self.recent.push_front((fingerprint, first_ms));
        first_ms
    }

    /// Whether `first_ms`, and the next message's time, follow from the stamps without this clock.
    pub fn is_idle(waveform: &Waveform, first_ms: f64) -> bool {
        let step_ms = waveform.stamp_step_ms;
        step_ms < COARSE_STEP_MS
            || (first_ms == waveform.first_sample_ms && waveform.duration_ms() % step_ms == 0.0)
    }

    fn place(&mut self, stamp_ms: f64, step_ms: f64) -> f64 {
        // A millisecond allows for periods that were rounded, such as 3.333333 ms.
        let is_rounding = |lead_ms: f64| lead_ms.abs() < step_ms - 1.0;
        let near_ms = self.next_sample_ms.filter(|ms| is_rounding(stamp_ms - ms));
        let mut first_ms = stamp_ms;
        if let Some(next_ms) = near_ms {
            let lead_ms = stamp_ms - next_ms;
            let (least_ms, most_ms) = (self.leads_ms.0.min(lead_ms), self.leads_ms.1.max(lead_ms));
            if is_rounding(most_ms - least_ms) {
                self.leads_ms = (least_ms, most_ms);
                return next_ms;
            }
            // A whole step, so that the daemon cannot miss it.
            first_ms = next_ms + step_ms.copysign(lead_ms);
        }
        self.leads_ms = (stamp_ms - first_ms, stamp_ms - first_ms);
        first_ms
    }
}

fn fingerprint(waveform: &Waveform) -> u64 {
    let mut hasher = fnv::FnvHasher::default();
    for value in waveform
        .samples_uv
        .iter()
        .chain([&waveform.first_sample_ms])
    {
        hasher.write_u64(value.to_bits());
    }
    hasher.finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// At 100 Hz, stamped with the whole second in which they begin.
    fn messages(mut start_ms: usize, lengths: impl Iterator<Item = usize>) -> Vec<Waveform> {
        let message = |length| {
            let second = start_ms as i64 / 1000;
            start_ms += 10 * length;
            Waveform {
                samples_uv: vec![start_ms as f64; length],
                ..Waveform::example("II", second, 0)
            }
        };
        lengths.map(message).collect()
    }

    /// By how much each message after the first fails to follow the one before.
    fn slips_ms(messages: &[Waveform]) -> Vec<f64> {
        let mut clock = SampleClock::default();
        let times = Vec::from_iter(messages.iter().map(|it| clock.first_sample_ms(it)));
        let slip = |(pair, earlier): (&[f64], &Waveform)| {
            pair[1] - pair[0] - 10.0 * earlier.samples_uv.len() as f64
        };
        times.windows(2).zip(messages).map(slip).collect()
    }

    #[test]
    fn rounding_is_smoothed_and_a_lost_message_shows_as_a_whole_step() {
        for seed in 0..50 {
            let mut random = fastrand::Rng::with_seed(seed);
            let start_ms = 10 * random.usize(..100);
            let lengths = (0..400).map(|_| {
                if seed < 10 {
                    100
                } else {
                    random.usize(100..130)
                }
            });
            let mut messages = messages(start_ms, lengths);
            assert!(slips_ms(&messages).iter().all(|&slip_ms| slip_ms == 0.0));
            messages.remove(300);
            let slips_ms = slips_ms(&messages);
            let steps = Vec::from_iter(slips_ms.iter().enumerate().filter(|it| *it.1 != 0.0));
            assert!(
                steps[0].0 == 299 && *steps[0].1 >= 1000.0,
                "{seed}: {steps:?}"
            );
        }
    }

    #[test]
    fn a_resent_message_gets_the_same_time_and_moves_no_other() {
        let messages = messages(700, [130, 90, 120].into_iter());
        let mut clock = SampleClock::default();
        let times = [0, 1, 0, 1, 2].map(|index| clock.first_sample_ms(&messages[index]));
        assert_eq!(times, [0.0, 1300.0, 0.0, 1300.0, 2200.0]);
    }
}
