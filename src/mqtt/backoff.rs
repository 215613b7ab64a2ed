//! How long to wait before trying again.

use std::time::Duration;

const FIRST: Duration = Duration::from_millis(100);
/// Short, because a broker that has lost its state drops beats until the daemon is back.
const LONGEST: Duration = Duration::from_secs(3);

#[derive(Debug, Default)]
pub struct Backoff {
    failures: u32,
}

impl Backoff {
    /// Doubles with each call, with jitter so that clients do not return in step.
    pub fn next_delay(&mut self) -> Duration {
        let ceiling = LONGEST.min(FIRST * 2_u32.pow(self.failures.min(10)));
        self.failures = self.failures.saturating_add(1);
        ceiling.mul_f64(0.5 + 0.5 * fastrand::f64())
    }

    pub fn reset(&mut self) {
        self.failures = 0;
    }
}
