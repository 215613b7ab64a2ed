//! Commands apply once, and subjects come and go.

use serde_json::{Value, json};

use crate::support::{Client, Hrvd, Probe, wait_until};
use crate::{ALARMING_BEATS, BRIEF, alarming_messages, send_beats};

/// Sends a command to `w/s`, and gives its result.
pub fn command(daemon: &Hrvd, command: &Value) -> Value {
    let probe = Probe::on(&daemon.broker_url(), "hrv/w/s/result");
    Client::to(&daemon.broker_url()).publish("hrv/w/s/command", &command.to_string());
    probe.wait_for("#", |result| result["id"] == command["id"])
}

#[test]
fn a_command_with_an_id_applies_once_even_over_a_crash() {
    let mut daemon = Hrvd::embedded(BRIEF);
    let (url, messages) = (daemon.broker_url(), alarming_messages());
    let stage = |name| json!({"id": name, "command": "stage", "name": name});
    send_beats(&url, "s", &messages[..5]);
    assert_eq!(command(&daemon, &stage("B"))["ok"], true);
    send_beats(&url, "s", &messages[5..6]);
    assert_eq!(command(&daemon, &stage("C"))["ok"], true);
    daemon.kill();
    daemon.start();
    send_beats(&url, "s", &messages[6..7]);
    assert_eq!(command(&daemon, &stage("B"))["ok"], true);
    send_beats(&url, "s", &messages[7..]);
    assert_eq!(daemon.wait_for_beats("s", ALARMING_BEATS)["stage"], "C");
}

#[test]
fn commands_that_cannot_apply_are_answered_and_create_no_subject() {
    let daemon = Hrvd::embedded("");
    for name in ["resume", "discharge", "levitate"] {
        let result = command(&daemon, &json!({"id": name, "command": name}));
        assert_eq!(result["ok"], false);
        assert!(result["reason"].is_string());
    }
    assert!(daemon.subjects().is_empty());
}

#[test]
fn a_discharge_clears_everything_once_and_for_good() {
    let mut daemon = Hrvd::embedded(BRIEF);
    let url = daemon.broker_url();
    let probe = Probe::on(&url, "hrv/w/s/alerts/lf_burden");
    send_beats(&url, "s", &alarming_messages());
    let discharge = json!({"id": "d", "command": "discharge"});
    assert_eq!(command(&daemon, &discharge)["ok"], true);
    let heard = probe.wait_for_count("#", 3);
    assert_eq!(
        (&heard[1]["state"], &heard[2]),
        (&json!("closed"), &Value::Null)
    );

    daemon.kill();
    daemon.start();
    assert!(daemon.subjects().is_empty());
    let probe = Probe::on(&url, "hrv/w/#");
    assert_eq!(command(&daemon, &discharge)["ok"], true);
    probe.wait_for_count("hrv/w/s/result", 1);
    assert!(probe.messages("#").iter().all(|message| !message.retained));

    // The next person in the bed is not discharged by a late repeat.
    send_beats(&url, "s", &["800".to_owned()]);
    assert_eq!(command(&daemon, &discharge)["ok"], true);
    daemon.wait_for_beats("s", 1);
}

#[test]
fn an_idle_subject_expires_and_frees_its_place() {
    let daemon = Hrvd::embedded("daemon = { idle_expiry = '1s', max_subjects = 1 }");
    let probe = Probe::on(&daemon.broker_url(), "hrv/w/#");
    for name in ["first", "second"] {
        send_beats(&daemon.broker_url(), name, &["800".to_owned()]);
        probe.wait_for(&format!("hrv/w/{name}/report"), Value::is_null);
        wait_until("the expiry", || daemon.subjects().is_empty());
    }
    assert!(probe.messages("hrv/w/+/result").is_empty());
}
