//! How long a restart takes with 1,000 subjects that are an hour old.
//!
//! `cargo bench --bench restart [-- SUBJECTS]`

#[path = "../tests/support/mod.rs"]
mod support;

use std::time::Instant;

use support::{Client, Hrvd, beat_messages, intervals_ms, wait_until};

const BEATS_IN_AN_HOUR: usize = 4500;
/// A snapshot interval: the most of a subject's input that a crash leaves in the journal alone.
const BEATS_IN_FIVE_MINUTES: usize = 375;
const BEATS_IN_A_MESSAGE: usize = 25;
/// The long interval keeps the last five minutes out of the snapshots, which is the worst case.
const SETTINGS: &str = "daemon.snapshot_interval = '1h'\nalerts.no_signal.enabled = false";

fn main() {
    let given = std::env::args().find_map(|argument| argument.parse().ok());
    let subjects: usize = given.unwrap_or(1000);
    let beats = intervals_ms(1, BEATS_IN_AN_HOUR, |_| 20.0);
    let messages = beat_messages(&beats, BEATS_IN_A_MESSAGE);
    let saved_beats = BEATS_IN_AN_HOUR - BEATS_IN_FIVE_MINUTES;
    let (early, late) = messages.split_at(saved_beats / BEATS_IN_A_MESSAGE);

    let mut daemon = Hrvd::embedded(SETTINGS);
    feed(&daemon, subjects, early, saved_beats);
    let began = Instant::now();
    daemon.stop();
    println!(
        "{subjects} subjects: a clean stop took {:.2?}",
        began.elapsed()
    );
    restart(&mut daemon, "a clean stop", saved_beats);

    feed(&daemon, subjects, late, BEATS_IN_AN_HOUR);
    let snapshots = daemon.metric("hrvd_snapshots_total");
    daemon.kill();
    let crash = format!("kill -9, with {snapshots} snapshots in the last five minutes");
    restart(&mut daemon, &crash, BEATS_IN_AN_HOUR);
    println!(
        "the store takes {:.0} MB",
        daemon.metric("hrvd_store_size_bytes") / 1e6
    );
}

fn feed(daemon: &Hrvd, subjects: usize, messages: &[String], beats_in_all: usize) {
    let mut client = Client::to(&daemon.broker_url());
    for message in messages {
        let round = (0..subjects).map(|subject| (format!("hrv/w/{subject}/beats"), message));
        client.publish_all(round).unwrap();
    }
    wait_until("the analysis", || all_have(daemon, beats_in_all));
}

fn restart(daemon: &mut Hrvd, after: &str, beats: usize) {
    let began = Instant::now();
    daemon.start();
    let ready = began.elapsed();
    let cpu_s = daemon.metric("hrvd_process_cpu_seconds_total");
    println!("ready in {ready:.2?} (about {cpu_s} s of CPU) after {after}");
    assert!(all_have(daemon, beats));
}

fn all_have(daemon: &Hrvd, beats: usize) -> bool {
    let subjects = daemon.subjects();
    !subjects.is_empty() && subjects.iter().all(|subject| subject["beats"] == beats)
}
