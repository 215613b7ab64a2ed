//! Simulated ECGs as messages of a second, with the intervals that each lets the detector give.

use std::sync::Arc;

use hrvd::ecg::Detector;

use crate::support::Ecg;

pub const RATE_HZ: usize = 250;
/// Subjects share these, since making one costs far more than detecting its beats.
const DIFFERENT_ECGS: u64 = 16;

pub struct Second {
    /// As a JSON list.
    pub samples_uv: String,
    pub intervals: u64,
}

pub fn simulate(seconds: u64) -> Vec<Arc<[Second]>> {
    let one = |seed| {
        let ecg = Ecg::new(seed, seconds as usize, RATE_HZ as f64);
        let (mut detector, mut has_peak) = (Detector::new(RATE_HZ as f64).unwrap(), false);
        let second = |samples_uv: &[f64]| {
            let mut intervals = 0;
            detector.push(samples_uv, &mut |peak| {
                let follows_one = std::mem::replace(&mut has_peak, true);
                intervals += u64::from(follows_one && peak.fault.is_none());
            });
            let whole_uv = Vec::from_iter(samples_uv.iter().map(|&uv| uv as i32));
            Second {
                samples_uv: serde_json::to_string(&whole_uv).unwrap(),
                intervals,
            }
        };
        ecg.samples_uv.chunks(RATE_HZ).map(second).collect()
    };
    (0..DIFFERENT_ECGS).map(one).collect()
}
