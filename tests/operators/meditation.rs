//! Real recordings from end to end: rest as stage A, and meditation as stage B.

use std::process::Command;

use serde_json::Value;

use crate::kit::*;
use crate::servers::Server;
use crate::support::{Client, Hrvd, Mosquitto, run_ok, wait_until};

/// Replays end, and Prometheus takes a while to start, so the silence after them must be allowed.
const SETTINGS: &str = "alerts.no_signal.delay = '1h'";

fn replay_person(daemon: &Hrvd, person: &str) {
    let files = ["pre", "med"].map(|part| recording(&format!("meditation/{person}.{part}")));
    let rest = run_ok(client(daemon, "analyze --json").arg(&files[0]));
    let rest: Value = serde_json::from_str(&rest).unwrap();
    let rest_s = &rest["quality"]["duration_s"];
    let words =
        format!("replay --speed max --subject {person} --stage A=0..{rest_s} --stage B={rest_s}..");
    run_ok(client(daemon, &words).args(files));
}

fn only_the_responder_has_an_lf_alert(daemon: &Hrvd, port: u16) {
    let prometheus = Server::prometheus(&daemon.http_address(), None);
    let mut command = Command::new("mosquitto_sub");
    command.args(["-h", "127.0.0.1", "-p", &port.to_string(), "-q", "1", "-v"]);
    command.args(["-t", "hrv/+/+/alerts/+", "-t", "mark"]);
    let _subscriber = background(daemon, &mut command, "heard.txt");
    let heard = || std::fs::read_to_string(daemon.path("heard.txt")).unwrap();
    let mut marker = Client::to(&daemon.broker_url());
    wait_until("mosquitto_sub to subscribe", || {
        marker.publish("mark", "here");
        heard().contains("mark here")
    });

    for person in ["C3", "C7", "Y1"] {
        replay_person(daemon, person);
    }
    wait_until("the alert", || {
        heard().contains("hrv/replay/Y1/alerts/lf_burden {")
    });
    let is_false = |line: &str| line.starts_with("hrv/replay/C");
    assert!(!heard().lines().any(is_false), "{}", heard());
    for person in ["C3", "C7"] {
        let burden = &daemon.subject(person).unwrap()["over_threshold"]["lf"]["window"];
        assert!(burden.is_number(), "{person} was never judged");
    }
    let d_lf = &daemon.subject("Y1").unwrap()["dcwt"]["d_lf"];
    assert!(d_lf.is_number());
    prometheus.wait_for_value(&format!(
        r#"hrvd_dlf_ratio{{ward="replay", subject="Y1"}} == {d_lf}"#
    ));
}

#[test]
#[ignore = "needs recordings, mosquitto and prometheus"]
fn through_mosquitto() {
    let broker = Mosquitto::open();
    only_the_responder_has_an_lf_alert(&Hrvd::on_broker(&broker.url(), SETTINGS), broker.port);
}

#[test]
#[ignore = "needs recordings, mosquitto_sub and prometheus"]
fn through_the_embedded_broker() {
    let daemon = Hrvd::embedded(SETTINGS);
    only_the_responder_has_an_lf_alert(&daemon, daemon.mqtt_port);
}
