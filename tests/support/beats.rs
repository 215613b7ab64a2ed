//! Made-up beats, and the messages that a gateway would send them in.

use std::f64::consts::TAU;

use serde_json::json;

/// 2025-01-01, so that the beats are a backlog whenever the test runs.
const FIRST_BEAT_UNIX_MS: f64 = 1_735_689_600_000.0;

/// Whole milliseconds at about 75 bpm, with breathing and an LF swing whose amplitude in ms is a
/// function of the time in seconds.
pub fn intervals_ms(seed: u64, count: usize, lf_ms: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut t = 0.0;
    let mut next = || {
        let swing = lf_ms(t) * (TAU * 0.1 * t).sin() + 15.0 * (TAU * 0.25 * t).sin();
        let rr_ms = (797.0 + swing + 6.0 * random.f64()).round();
        t += rr_ms / 1000.0;
        rr_ms
    };
    (0..count).map(|_| next()).collect()
}

/// JSON messages of `each` intervals, with `t`, and with `seq` from 0.
pub fn beat_messages(rr_ms: &[f64], each: usize) -> Vec<String> {
    let mut t = FIRST_BEAT_UNIX_MS;
    let message = |(seq, rr): (usize, &[f64])| {
        t += rr.iter().sum::<f64>();
        json!({"t": t as i64, "rr": rr, "stream": "test", "seq": seq}).to_string()
    };
    rr_ms.chunks(each).enumerate().map(message).collect()
}
