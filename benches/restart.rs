//! How long a restart takes with 1,000 subjects that are an hour old.
//!
//! `cargo bench --bench restart [-- SUBJECTS]`

#[path = "../tests/support/mod.rs"]
mod support;

use std::path::Path;
use std::time::Instant;

use hrvd::daemon::store::{Changes, open_directory};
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
    feed(&daemon, 1, early, saved_beats);
    daemon.stop();
    copy_first_subject(&daemon.path("hrvd-state"), subjects);
    restart(&mut daemon, "a clean stop", subjects, saved_beats);

    feed(&daemon, subjects, late, BEATS_IN_AN_HOUR);
    let snapshots = daemon.metric("hrvd_snapshots_total");
    daemon.kill();
    let crash = format!("kill -9, with {snapshots} snapshots in the last five minutes");
    restart(&mut daemon, &crash, subjects, BEATS_IN_AN_HOUR);
    println!(
        "the store takes {:.0} MB",
        daemon.metric("hrvd_store_size_bytes") / 1e6
    );
}

fn name(subject: usize) -> String {
    format!("subject-{subject:07}")
}

/// Saves analysing the same 55 minutes for each subject. The copies keep the first one's name in
/// their messages, which nobody reads here.
fn copy_first_subject(state_dir: &Path, subjects: usize) {
    let mut store = open_directory(state_dir).unwrap();
    let mut changes = Changes::default();
    let read = store.archive.read_snapshots(&mut |snapshot| {
        println!("a stored subject takes {} KiB", snapshot.state.len() / 1024);
        for subject in 1..subjects {
            let mut copy = snapshot.clone();
            copy.id.subject = name(subject);
            changes.snapshots.push(copy);
        }
        Ok(())
    });
    read.unwrap();
    store.archive.commit(&changes).unwrap();
}

fn feed(daemon: &Hrvd, subjects: usize, messages: &[String], beats_in_all: usize) {
    let mut client = Client::to(&daemon.broker_url());
    for message in messages {
        let round =
            (0..subjects).map(|subject| (format!("hrv/w/{}/beats", name(subject)), message));
        client.publish_all(round).unwrap();
    }
    wait_until("the analysis", || {
        daemon.metric("hrvd_queue_fill_ratio") == 0.0
    });
    assert!(all_have(daemon, subjects, beats_in_all));
}

fn restart(daemon: &mut Hrvd, after: &str, subjects: usize, beats: usize) {
    let began = Instant::now();
    daemon.start();
    let ready = began.elapsed();
    let cpu_s = daemon.metric("hrvd_process_cpu_seconds_total");
    println!("{subjects} subjects: ready in {ready:.2?} (about {cpu_s} s of CPU) after {after}");
    assert!(all_have(daemon, subjects, beats));
}

fn all_have(daemon: &Hrvd, subjects: usize, beats: usize) -> bool {
    let all = daemon.subjects();
    all.len() == subjects && all.iter().all(|subject| subject["beats"] == beats)
}
