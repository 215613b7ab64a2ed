//! The `[metrics]` table: how much the `metrics` messages on MQTT hold.

use super::Problems;

settings! {
    pub struct Metrics {
        /// Significant digits. 0 is all of them.
        pub digits: u8 = 0,
        /// Empty for all.
        pub families: Vec<String> = Vec::new(),
    }
}

impl Metrics {
    pub(super) fn validate(&self, problems: &mut Problems) {
        problems.require(
            matches!(self.digits, 0 | 3..=15),
            "metrics.digits",
            "must be from 3 to 15, or 0 for all",
        );
    }
}
