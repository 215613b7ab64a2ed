//! Too much input, and too little disk.

use std::process::Command;
use std::time::Duration;

use crate::responder;
use crate::support::{Client, Hrvd, Mosquitto, Probe, beat_messages, run_ok, wait_until};

const BACKLOG_BEATS: usize = 15_000;

#[test]
fn a_backlog_does_not_hold_up_another_subject_of_its_worker() {
    let daemon = Hrvd::embedded("daemon.workers = 1");
    let probe = Probe::on(&daemon.broker_url(), "hrv/w/+/metrics");
    let message = |beats| beat_messages(&responder(1, beats, 0.0), beats).remove(0);
    let both = [
        ("hrv/w/backlog/beats", message(BACKLOG_BEATS)),
        ("hrv/w/s/beats", message(50)),
    ];
    Client::to(&daemon.broker_url()).publish_all(both).unwrap();
    let last = daemon.wait_for_beats("backlog", BACKLOG_BEATS);
    probe.wait_for("hrv/w/backlog/metrics", |metrics| metrics["t"] == last["t"]);
    let heard = probe.messages("#");
    let live_at = heard.iter().position(|m| m.topic == "hrv/w/s/metrics");
    assert!(live_at.is_some_and(|index| index < heard.len() - 100));
}

/// A limit on file size makes every write fail, as a full disk does, and needs no privilege.
fn limit_file_size(daemon: &mut Hrvd, limit: &str) {
    let (pid, limit) = (
        daemon.process().id().to_string(),
        format!("--fsize={limit}:"),
    );
    run_ok(Command::new("prlimit").args(["--pid", &pid, &limit]));
}

fn fill_the_disk(daemon: &mut Hrvd) -> Client {
    let mut client = Client::to(&daemon.broker_url());
    client.publish("hrv/w/s/beats", r#"{"rr": 800, "seq": 1}"#);
    daemon.wait_for_beats("s", 1);
    limit_file_size(daemon, "1");
    let second = r#"{"rr": 800, "seq": 2}"#.into();
    client
        .connection
        .publish("hrv/w/s/beats", second, false)
        .unwrap();
    client.exchange(Duration::ZERO).unwrap();
    wait_until("some failed writes", || {
        daemon.metric("hrvd_store_errors_total") >= 3.0
    });
    assert_eq!(daemon.status("/readyz"), Some(503));
    assert_eq!(daemon.status("/healthz"), Some(200));
    daemon.wait_for_beats("s", 1);
    client
}

#[test]
#[ignore = "needs prlimit"]
fn a_full_disk_stops_acknowledgements_until_there_is_room() {
    let mut daemon = Hrvd::embedded("");
    let mut client = fill_the_disk(&mut daemon);
    assert_eq!(client.exchange(Duration::from_millis(200)).unwrap(), []);
    limit_file_size(&mut daemon, "unlimited");
    assert_eq!(client.confirmations().unwrap(), 1);
    daemon.wait_ready();
    daemon.kill();
    daemon.start();
    daemon.wait_for_beats("s", 2);
}

#[test]
#[ignore = "needs Mosquitto and prlimit"]
fn a_stop_on_a_full_disk_leaves_the_message_with_mosquitto() {
    let broker = Mosquitto::open();
    let mut daemon = Hrvd::on_broker(&broker.url(), "");
    fill_the_disk(&mut daemon);
    daemon.stop();
    daemon.start();
    daemon.wait_for_beats("s", 2);
}
