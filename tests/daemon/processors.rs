//! One store, moved between processors with different vector instructions.

use std::process::Command;

use serde_json::Value;

use crate::support::{Hrvd, Probe, beat_messages};
use crate::{BRIEF, responder, send_beats};

const BEATS: usize = 1800;
const BEATS_IN_A_MESSAGE: usize = 50;
/// The first has no AVX, which leaves the portable code. The second has AVX2, but no AVX-512.
const ITINERARY: [Option<&str>; 4] = [None, Some("qemu64"), Some("Haswell"), None];

/// An instruction that the emulated processor lacks ends the daemon.
fn start_on(daemon: &mut Hrvd, processor: Option<&str>) {
    let native = daemon.command();
    let Some(processor) = processor else {
        return daemon.start();
    };
    let mut emulated = Command::new("qemu-x86_64");
    emulated
        .env_clear()
        .env("PATH", std::env::var_os("PATH").unwrap())
        .current_dir(daemon.path(""))
        .args(["-cpu", processor])
        .arg(native.get_program())
        .args(native.get_args());
    daemon.spawn_with(&mut emulated);
    daemon.wait_ready();
}

/// Returns how many numbers it compared. The FFTs round differently, in single precision.
fn assert_alike(moved: &Value, stayed: &Value, path: &str) -> usize {
    match (moved, stayed) {
        (Value::Object(moved), Value::Object(stayed)) => {
            assert!(moved.keys().eq(stayed.keys()), "{path}");
            let pairs = moved.iter().zip(stayed.values());
            (pairs.map(|((key, a), b)| assert_alike(a, b, &format!("{path}.{key}")))).sum()
        }
        (Value::Array(moved), Value::Array(stayed)) => {
            assert_eq!(moved.len(), stayed.len(), "{path}");
            let pairs = moved.iter().zip(stayed);
            pairs.map(|(a, b)| assert_alike(a, b, path)).sum()
        }
        (Value::Number(a), Value::Number(b)) if a.is_f64() && b.is_f64() => {
            let (a, b) = (a.as_f64().unwrap(), b.as_f64().unwrap());
            assert!((a - b).abs() <= 1e-4 * b.abs(), "{path}: {a} and {b}");
            1
        }
        _ => {
            assert_eq!(moved, stayed, "{path}");
            0
        }
    }
}

#[test]
#[ignore = "needs qemu-x86_64"]
fn a_store_carries_on_under_other_vector_instructions() {
    let messages = beat_messages(&responder(1, BEATS, 3600.0), BEATS_IN_A_MESSAGE);
    let (stayer, mut mover) = (Hrvd::embedded(BRIEF), Hrvd::prepare(None, BRIEF));
    let alert = |daemon: &Hrvd| {
        Probe::on(&daemon.broker_url(), "hrv/w/s/alerts/lf_burden").wait_for("#", |_| true)
    };
    let mut beats = 0;
    for (processor, leg) in (ITINERARY.into_iter()).zip(messages.chunks(messages.len() / 4)) {
        start_on(&mut mover, processor);
        beats += leg.len() * BEATS_IN_A_MESSAGE;
        let [moved, stayed] = [&mover, &stayer].map(|daemon| {
            send_beats(&daemon.broker_url(), "s", leg);
            daemon.wait_for_beats("s", beats)
        });
        let compared = assert_alike(&moved, &stayed, processor.unwrap_or("native"));
        assert!(compared > 30, "only {compared} figures were published");
        if beats == BEATS {
            assert_alike(&alert(&mover), &alert(&stayer), "alert");
        }
        // So that the next one meets a snapshot alone, and then a journal to replay too.
        match processor {
            Some("qemu64") => mover.kill(),
            _ => mover.stop(),
        }
    }
    assert_eq!(beats, BEATS);
}
