//! Bad messages are refused whole, counted and explained, and harm nothing.

use std::process::Command;

use crate::support::{Client, Hrvd, Mosquitto, Probe, wait_until};

const MEMORY_CAP_KIB: usize = 256 * 1024;
const SETTINGS: &str = "daemon = { max_subjects = 100, workers = 2 }";

fn start_under_memory_cap(mut daemon: Hrvd) -> Hrvd {
    let plain = daemon.command();
    let mut capped = Command::new("/bin/sh");
    capped.env_clear().current_dir(daemon.path(""));
    capped.args([
        "-c",
        &format!("ulimit -d {MEMORY_CAP_KIB} && exec \"$0\" \"$@\""),
    ]);
    daemon.spawn_with(capped.arg(plain.get_program()).args(plain.get_args()));
    daemon.wait_ready();
    daemon
}

fn rejected(daemon: &Hrvd, reason: &str) -> f64 {
    daemon.metric(&format!(
        "hrvd_messages_rejected_total{{reason=\"{reason}\"}}"
    ))
}

fn assert_bad_input_is_harmless(daemon: &Hrvd) {
    let probe = Probe::on(&daemon.broker_url(), "hrv/+/+/errors");
    let mut client = Client::to(&daemon.broker_url());
    let huge = format!(r#"{{"rr": [{}800]}}"#, "800,".repeat(1_250_000));
    let deep = format!(
        r#"{{"rr": 800, "x": {}{}}}"#,
        "[".repeat(10_000),
        "]".repeat(10_000)
    );
    let deep_command = format!(r#"{{"x": {}{}}}"#, "[".repeat(1000), "]".repeat(1000));
    let cases = [
        ("beats", huge.as_str(), "too_large"),
        ("command", &huge, "too_large"),
        ("beats", &deep, "too_deep"),
        ("command", &deep_command, "too_deep"),
        ("beats", r#"{"rr": [800, "#, "malformed"),
        ("beats", r#"{"rr": [800, -5]}"#, "implausible_interval"),
        ("beats/xml", "800", "bad_topic"),
    ];
    for (index, (channel, payload, reason)) in cases.into_iter().enumerate() {
        let before = rejected(daemon, reason);
        client.publish(&format!("hrv/w/s/{channel}"), payload);
        let error = &probe.wait_for_count("hrv/w/s/errors", index + 1)[index];
        assert_eq!(error["reason"], reason);
        assert_eq!(rejected(daemon, reason), before + 1.0);
        client.publish("hrv/w/s/beats", "800");
        daemon.wait_for_beats("s", index + 1);
    }

    let flood = (0..20_000).map(|name| (format!("hrv/w/{name}/beats"), "800"));
    client.publish_all(flood).unwrap();
    client.publish(&format!("hrv/w/{}/beats", "x".repeat(65)), "800");
    client.publish("hrv/w/s/beats", "800");
    daemon.wait_for_beats("s", cases.len() + 1);
    wait_until("the first names", || daemon.subjects().len() == 100);
    assert_eq!(rejected(daemon, "too_many_subjects"), 20_000.0 - 99.0);
    assert_eq!(rejected(daemon, "bad_topic"), 2.0);
    probe.wait_for("hrv/w/99/errors", |e| e["reason"] == "too_many_subjects");
    assert!(
        probe.messages("#").len() < 10_000,
        "errors are not rate-limited"
    );
    assert!(
        daemon.log().lines().count() < 100,
        "the log is not rate-limited"
    );
}

#[test]
fn on_the_embedded_broker() {
    assert_bad_input_is_harmless(&start_under_memory_cap(Hrvd::prepare(None, SETTINGS)));
}

#[test]
#[ignore = "needs Mosquitto"]
fn on_mosquitto() {
    let broker = Mosquitto::open();
    let daemon = start_under_memory_cap(Hrvd::prepare(Some(&broker.url()), SETTINGS));
    assert_bad_input_is_harmless(&daemon);
    assert_eq!(daemon.metric("hrvd_broker_connection_failures_total"), 0.0);
}

#[test]
fn a_packet_over_the_brokers_limit_ends_only_its_own_connection() {
    let daemon = Hrvd::embedded("embedded_broker.max_packet_bytes = 2048");
    let settings = hrvd::config::Mqtt {
        version: hrvd::config::MqttVersion::V311,
        ..Default::default()
    };
    let endpoint = hrvd::mqtt::Endpoint::new(daemon.broker_url().parse().unwrap(), &settings);
    let mut client = Client::connect(&endpoint.unwrap()).unwrap();
    assert!(
        client
            .publish_all([("hrv/w/s/beats", " ".repeat(3000))])
            .is_err()
    );
    wait_until("the count", || rejected(&daemon, "too_large") == 1.0);
    Client::to(&daemon.broker_url()).publish("hrv/w/s/beats", "800");
    daemon.wait_for_beats("s", 1);
}

#[test]
fn names_stay_text() {
    let mut daemon = Hrvd::embedded("log.format = 'json'");
    let names = ["..", "'); DROP TABLE snapshots; --", "\"}\\ <b>", "Zoë 床"];
    let mut client = Client::to(&daemon.broker_url());
    for name in names {
        client.publish(&format!("hrv/../{name}/beats"), "{");
        client.publish(&format!("hrv/../{name}/beats"), "800");
    }
    daemon.stop();
    daemon.start();
    for name in names {
        assert_eq!(daemon.wait_for_beats(name, 1)["ward"], "..");
    }
    let lines = Vec::from_iter(daemon.log().lines().map(|line| {
        serde_json::from_str::<serde_json::Value>(line).expect("each log line is JSON")
    }));
    assert!(lines.iter().any(|line| line["subject"] == "../\"}\\ <b>"));
}
