//! The stages that an operator marked or a protocol laid out, as the pages tell of them.

use super::Stages;
use super::schedule::Origin;
use crate::measures::{Value, WaveBand};

/// Times are in seconds from the first beat.
#[derive(Clone, Debug)]
pub(crate) struct MarkedStage {
    pub name: String,
    pub start_s: f64,
    pub end_s: Option<f64>,
    /// A protocol laid it out, so a mark of its name moves it.
    pub is_planned: bool,
}

impl Stages {
    /// Those from the baseline at `now_s` on, with those still to come, in order of time.
    pub(crate) fn marked_since_baseline(&self, now_s: f64) -> Vec<MarkedStage> {
        let baseline = self.schedule.baseline_at(now_s);
        let from_s = baseline.map_or(0.0, |stage| stage.start_s);
        (self.schedule.stages().iter())
            .filter(|stage| stage.origin != Origin::Automatic && stage.start_s >= from_s)
            .map(|stage| MarkedStage {
                name: stage.name.clone(),
                start_s: stage.start_s,
                end_s: stage.end_s,
                is_planned: stage.origin == Origin::Planned,
            })
            .collect()
    }

    pub(crate) fn k_m_lf(&self) -> Value {
        self.over_baseline("B", WaveBand::Lf)
    }
}
