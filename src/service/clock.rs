//! The wall clock and the monotonic one.

use std::time::{Instant, SystemTime};

/// One reading of both clocks, so that code which decides need not read either.
#[derive(Clone, Copy, Debug)]
pub struct Now {
    pub unix_ms: i64,
    /// For waits, since the wall clock can be set.
    pub instant: Instant,
}

impl Now {
    pub fn read() -> Self {
        Self {
            unix_ms: now_unix_ms(),
            instant: Instant::now(),
        }
    }
}

pub fn now_unix_ms() -> i64 {
    let since_epoch = SystemTime::UNIX_EPOCH.elapsed();
    since_epoch.map_or(0, |elapsed| elapsed.as_millis() as i64)
}
