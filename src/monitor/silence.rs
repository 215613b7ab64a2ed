//! How long a subject's beats may stay away.

use serde::{Deserialize, Serialize};

use crate::config::Span;

/// The longest that a gateway is taken to collect beats before it sends them.
const LONGEST_BATCHING_MS: i64 = 300_000;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Silence {
    heard_ms: Option<i64>,
    /// How long this gateway has been collecting beats before sending them.
    batching_ms: i64,
}

impl Silence {
    /// Notes the arrival of new beats that span `duration_ms`.
    pub fn hear(&mut self, now_ms: i64, duration_ms: f64) {
        let since_last_ms = self.heard_ms.map_or(0, |heard_ms| now_ms - heard_ms);
        self.batching_ms = since_last_ms
            .min(duration_ms as i64)
            .clamp(0, LONGEST_BATCHING_MS);
        self.heard_ms = Some(now_ms);
    }

    pub fn restart_wait(&mut self, now_ms: i64) {
        self.heard_ms = Some(now_ms);
    }

    pub fn start_wait(&mut self, now_ms: i64) {
        self.heard_ms.get_or_insert(now_ms);
    }

    pub fn deadline_ms(&self, delay: Span) -> Option<i64> {
        Some(self.heard_ms? + self.batching_ms + delay.as_millis())
    }
}
