//! Paces attempts at a connection, and keeps their failures from flooding the log.

use std::time::{Duration, Instant};

use crate::mqtt::Backoff;

/// A connection that lasts this long was a success, however it ended.
const STEADY: Duration = Duration::from_secs(2);
const REPEAT_WARNING_AFTER: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Retry {
    backoff: Backoff,
    has_failed: bool,
    connected_at: Option<Instant>,
    last_warning: Option<(String, Instant)>,
}

impl Retry {
    /// To be awaited before each attempt.
    pub async fn wait(&mut self) {
        if self.has_failed {
            tokio::time::sleep(self.backoff.next_delay()).await;
        }
    }

    pub fn note_connected(&mut self) {
        self.connected_at = Some(Instant::now());
    }

    /// The next attempt is made at once.
    pub fn reset(&mut self) {
        self.backoff.reset();
        self.has_failed = false;
    }

    /// Gives the text to log, unless that has just been logged.
    pub fn note_failure(&mut self, error: &anyhow::Error) -> Option<&str> {
        self.has_failed = true;
        let was_steady = (self.connected_at.take()).is_some_and(|at| at.elapsed() >= STEADY);
        if was_steady {
            self.backoff.reset();
        }
        let text = format!("{error:#}");
        let is_repeat = (self.last_warning.as_ref())
            .is_some_and(|(last, at)| *last == text && at.elapsed() < REPEAT_WARNING_AFTER);
        (was_steady || !is_repeat).then(|| &*self.last_warning.insert((text, Instant::now())).0)
    }
}
