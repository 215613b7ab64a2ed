//! Where the subjects' intervals come from.

use std::path::PathBuf;
use std::sync::Arc;

use hrvd::beats::simulate::{Heart, Simulator};
use hrvd::formats::file::{ReadOptions, read};

/// In whole ms, without end.
pub type Intervals = Box<dyn Iterator<Item = i64>>;

/// With no recordings, the hearts are simulated.
pub struct Hearts(Vec<Arc<[i64]>>);

impl Hearts {
    pub fn new(recordings: &[PathBuf]) -> Self {
        let intervals_ms = |path: &PathBuf| {
            let recording = read(path, &ReadOptions::default()).unwrap_or_else(|e| panic!("{e}"));
            let intervals = recording.intervals.into_iter();
            intervals.map(|it| it.rr_ms.round() as i64).collect()
        };
        Self(recordings.iter().map(intervals_ms).collect())
    }

    pub fn intervals(&self, seed: u32) -> Intervals {
        if self.0.is_empty() {
            let heart = Heart {
                rate_bpm: f64::from(66 + seed % 19),
                ectopic_share: 0.002,
                ..Heart::default()
            };
            return Box::new(Simulator::new(heart, seed.into()).map(|rr_ms| rr_ms as i64));
        }
        let recording = Arc::clone(&self.0[seed as usize % self.0.len()]);
        let start = fastrand::Rng::with_seed(seed.into()).usize(..recording.len());
        Box::new((start..).map(move |at| recording[at % recording.len()]))
    }
}
