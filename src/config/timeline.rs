//! The `[timeline]` table.

use serde::{Deserialize, Serialize};

use super::{Problems, Span};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct TimelineSettings {
    /// How far a stamp may be from where the intervals put it, and still be no gap.
    pub jitter: Span,
    pub hole_wait: Span,
    pub receipt_every: Span,
}

impl Default for TimelineSettings {
    fn default() -> Self {
        Self {
            jitter: Span::seconds(2),
            hole_wait: Span::seconds(10),
            receipt_every: Span::seconds(30),
        }
    }
}

impl TimelineSettings {
    pub(super) fn validate(&self, problems: &mut Problems) {
        let allowed = Span::millis(100)..=Span::minutes(10);
        problems.require_within("timeline.jitter", self.jitter, allowed.clone());
        problems.require_within("timeline.hole_wait", self.hole_wait, allowed.clone());
        problems.require_within("timeline.receipt_every", self.receipt_every, allowed);
    }
}
