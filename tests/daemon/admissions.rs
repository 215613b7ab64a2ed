//! One bed has several people in turn.

use serde_json::{Value, json};

use crate::commands::command;
use crate::support::{Client, Ecg, Hrvd, Probe, wait_until};
use crate::{ALARMING_BEATS, BRIEF, alarming_messages, send_beats};

const HOUR_MS: i64 = 3_600_000;
const LATE: &str = r#"hrvd_messages_rejected_total{reason="late"}"#;

/// The messages as those of a stay that is `hours` later, with a count that goes on.
fn of_stay(admission: &str, hours: i64, messages: &[String]) -> Vec<String> {
    let rewrite = |message: &String| {
        let mut message: Value = serde_json::from_str(message).unwrap();
        message["admission"] = admission.into();
        message["t"] = (message["t"].as_i64().unwrap() + hours * HOUR_MS).into();
        message["seq"] = (message["seq"].as_i64().unwrap() + hours * 1000).into();
        message.to_string()
    };
    messages.iter().map(rewrite).collect()
}

fn wait_for_stay(daemon: &Hrvd, admission: &str) {
    wait_until(admission, || {
        (daemon.subject("s")).is_some_and(|subject| subject["admission"] == admission)
    });
}

fn kill_and_start(daemon: &mut Hrvd) {
    daemon.kill();
    daemon.start();
}

#[test]
fn a_new_admission_ends_the_stay_and_late_intervals_stay_out_over_crashes() {
    let mut daemon = Hrvd::embedded(BRIEF);
    let (url, unnamed) = (daemon.broker_url(), alarming_messages());
    let (first, second) = (of_stay("a", 0, &unnamed), of_stay("b", 1, &unnamed));
    send_beats(&url, "s", &unnamed[..1]);
    send_beats(&url, "s", &first[1..]);
    assert_eq!(daemon.wait_for_beats("s", ALARMING_BEATS)["admission"], "a");
    let pause = json!({"id": "p", "command": "pause", "for": "1h"});
    assert_eq!(command(&daemon, &pause)["ok"], true);

    kill_and_start(&mut daemon);
    let probe = Probe::on(&url, "hrv/w/s/#");
    let held = json!({"rr": [800], "stream": "test", "seq": 20, "admission": "a"});
    send_beats(&url, "s", &[held.to_string(), second[0].clone()]);
    let alerts = "hrv/w/s/alerts/lf_burden";
    let closed = probe.wait_for(alerts, |alert| alert["state"] == "closed");
    assert_eq!(closed["admission"], "a");
    probe.wait_for(alerts, Value::is_null);
    probe.wait_for("hrv/w/s/report", |report| report["admission"] == "a");
    probe.wait_for("hrv/w/s/receipt", Value::is_null);
    wait_until("the new stay's receipt", || {
        probe.json("hrv/w/s/receipt").last().unwrap()["seq"] == 1000
    });
    assert!(probe.messages("hrv/w/s/result").is_empty());
    assert!(daemon.wait_for_beats("s", 100)["paused_until"].is_null());

    kill_and_start(&mut daemon);
    let probe = Probe::on(&url, "hrv/w/s/#");
    send_beats(&url, "s", &first[7..]);
    send_beats(&url, "s", &of_stay("never seen", 0, &unnamed[..1]));
    daemon.wait_for_metric(LATE, 3.0);
    send_beats(&url, "s", &second[1..]);
    assert_eq!(daemon.wait_for_beats("s", ALARMING_BEATS)["admission"], "b");
    let firing = probe.wait_for(alerts, |alert| alert["admission"] == "b");
    assert!(firing["state"] == "firing" && firing["id"] != closed["id"]);
    assert!(!daemon.get("/metrics").contains("admission"));
}

#[test]
fn no_sample_enters_the_other_stay_over_crashes() {
    let mut daemon = Hrvd::embedded("timeline.hole_wait = '1m'");
    let url = daemon.broker_url();
    let send = |messages: &[String]| {
        let messages = messages.iter().map(|it| ("hrv/w/s/beats/ecg", it));
        Client::to(&url).publish_all(messages).unwrap();
    };
    let ecgs = [1, 2, 3].map(|seed| Ecg::new(seed, 30, 250.0));
    let [first, second, third] = [("a", 0), ("b", 1), ("c", 2)]
        .map(|(name, hours)| of_stay(name, hours, &ecgs[hours as usize].messages()));
    let probe = Probe::on(&url, "hrv/w/s/report");
    send(&first[..15]);
    send(&first[16..]);
    send(&second[..20]);
    send(&first[15..16]);
    send(&second[20..]);
    // The old stay ends with its own last beat, which was held behind the hole.
    let report = probe.wait_for("#", |report| report["admission"] == "a");
    let last_message: Value = serde_json::from_str(&first[29]).unwrap();
    let last_beat_ms =
        last_message["t"].as_f64().unwrap() - 29_996.0 + 1000.0 * ecgs[0].beats_s.last().unwrap();
    assert!(
        (report["t"].as_f64().unwrap() - last_beat_ms).abs() < 50.0,
        "{report}"
    );
    wait_for_stay(&daemon, "b");
    daemon.wait_for_beats("s", ecgs[1].beats_s.len() - 1);
    daemon.wait_for_true_intervals("s", &ecgs[1]);

    kill_and_start(&mut daemon);
    send(&first[28..]);
    send(&third);
    wait_for_stay(&daemon, "c");
    daemon.wait_for_beats("s", ecgs[2].beats_s.len() - 1);
    assert_eq!(daemon.metric(LATE), 2.0);

    kill_and_start(&mut daemon);
    send(&second[29..]);
    send(&third[29..]);
    daemon.wait_for_metric(LATE, 1.0);
    daemon.wait_for_beats("s", ecgs[2].beats_s.len() - 1);
    daemon.wait_for_true_intervals("s", &ecgs[2]);
}

#[test]
fn a_discharge_is_for_one_stay_and_late_messages_do_not_undo_it() {
    let mut daemon = Hrvd::embedded("daemon.max_subjects = 1");
    let (url, unnamed) = (daemon.broker_url(), alarming_messages());
    let (first, second) = (of_stay("a", 0, &unnamed), of_stay("b", 1, &unnamed));
    send_beats(&url, "s", &[&first[..2], &second[..2]].concat());
    let discharge = |name| json!({"id": name, "command": "discharge", "admission": name});
    assert_eq!(command(&daemon, &discharge("a"))["ok"], false);
    assert_eq!(daemon.wait_for_beats("s", 200)["admission"], "b");
    assert_eq!(command(&daemon, &discharge("b"))["ok"], true);
    for _ in 0..2 {
        send_beats(&url, "s", &[&first[1..3], &second[1..2]].concat());
        daemon.wait_for_metric(LATE, 3.0);
        send_beats(&url, "other", &unnamed[..1]);
        daemon.wait_for_beats("other", 100);
        assert!(daemon.subject("s").is_none());
        kill_and_start(&mut daemon);
    }
}
