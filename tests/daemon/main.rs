//! `hrvd run`, as the real binary.

#[path = "../support/mod.rs"]
mod support;

mod admissions;
mod backup;
mod bad_input;
mod commands;
mod ecg;
mod export;
mod faults;
mod gateway;
mod http;
mod http_commands;
mod live;
mod logins;
mod overload;
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
mod processors;
mod profiles;
mod recordings;
mod security;
mod service;
mod stalled;
mod starting;
mod store;
mod unusable_store;

use support::{Client, beat_messages, intervals_ms};

/// Short stages and windows, so that a quarter of an hour of beats raises and resolves alerts.
const BRIEF: &str = "
    windows.step = '10s'
    stages = { baseline = '5m', min_baseline = '2m', fraction_window = '3m', min_fraction_window = '1m' }
";

/// Calm for 7 minutes, and then with twenty times the LF energy for `seconds`.
fn responder(seed: u64, count: usize, seconds: f64) -> Vec<f64> {
    let response = 420.0..420.0 + seconds;
    intervals_ms(
        seed,
        count,
        |t| if response.contains(&t) { 45.0 } else { 10.0 },
    )
}

/// Under [`BRIEF`], after these beats `lf_burden` is firing.
const ALARMING_BEATS: usize = 900;

fn alarming_messages() -> Vec<String> {
    beat_messages(&responder(1, ALARMING_BEATS, 3600.0), 100)
}

/// Publishes for the subject of this name in ward `w`.
fn send_beats(url: &str, subject: &str, messages: &[String]) {
    let topic = format!("hrv/w/{subject}/beats");
    let messages = messages.iter().map(|message| (&topic, message));
    Client::to(url).publish_all(messages).unwrap();
}
