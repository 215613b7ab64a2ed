//! Beats in, and metrics, alerts, receipts and the status out.

use std::collections::BTreeSet;
use std::process::Command;
use std::time::Duration;

use hrvd::config::{Mqtt, MqttVersion};
use hrvd::mqtt::Endpoint;

use crate::support::{
    Client, Hrvd, Mosquitto, Probe, Process, Relay, beat_messages, intervals_ms, wait_until,
};
use crate::{ALARMING_BEATS, BRIEF, alarming_messages, send_beats};

const LF_BURDEN: &str = "hrv/w/s/alerts/lf_burden";

#[test]
fn the_embedded_broker_serves_both_versions() {
    for version in [MqttVersion::V5, MqttVersion::V311] {
        let daemon = Hrvd::embedded(BRIEF);
        let settings = Mqtt {
            version,
            ..Mqtt::default()
        };
        let endpoint = Endpoint::new(daemon.broker_url().parse().unwrap(), &settings).unwrap();
        let probe = Probe::start(endpoint.clone(), &["hrv/#"], false);
        let messages = alarming_messages()
            .into_iter()
            .map(|m| ("hrv/w/s/beats", m));
        Client::connect(&endpoint)
            .unwrap()
            .publish_all(messages)
            .unwrap();
        probe.wait_for("hrv/status/main", |status| status == "online");
        probe.wait_for(LF_BURDEN, |alert| alert["state"] == "firing");
        probe.wait_for("hrv/w/s/receipt", |receipt| receipt["stream"] == "test");
        probe.wait_for("hrv/w/s/report", |report| {
            report["stages"][0]["name"] == "A"
        });
        probe.wait_for("hrv/w/s/metrics", |m| {
            m["dcwt"]["d_lf"].as_f64() > Some(5.5)
        });
        daemon.wait_for_beats("s", ALARMING_BEATS);
    }
}

#[test]
fn a_fast_backlog_loses_no_metrics_message() {
    let daemon = Hrvd::embedded("");
    let probe = Probe::on(&daemon.broker_url(), "hrv/w/s/metrics");
    let beats = intervals_ms(1, 9000, |_| 20.0);
    send_beats(&daemon.broker_url(), "s", &beat_messages(&beats, 3000));
    let last = daemon.wait_for_beats("s", beats.len());
    probe.wait_for("#", |metrics| metrics["t"] == last["t"]);
    let times = Vec::from_iter(probe.json("#").iter().map(|m| m["t"].as_i64().unwrap()));
    assert!(times.windows(2).all(|pair| pair[1] - pair[0] == 5000));
    assert!(
        times.len() > 1430,
        "two hours gave {} messages",
        times.len()
    );
}

/// The crowd is larger than a worker's ration of reports, and no later input prompts the rest.
#[test]
fn a_crowd_that_ends_its_baselines_together_gets_every_report() {
    const CROWD: usize = 100;
    let daemon = Hrvd::embedded(
        "daemon = { workers = 1, snapshot_interval = '1h' }
         windows.step = '60s'
         stages = { baseline = '2m', min_baseline = '1m' }
         alerts.no_signal.enabled = false",
    );
    let probe = Probe::on(&daemon.broker_url(), "hrv/w/+/report");
    let message = beat_messages(&intervals_ms(1, 450, |_| 20.0), 450).remove(0);
    let crowd = (0..CROWD).map(|subject| (format!("hrv/w/{subject}/beats"), &message));
    Client::to(&daemon.broker_url()).publish_all(crowd).unwrap();
    wait_until("a report of every subject", || {
        let topics = probe.messages("#").into_iter().map(|message| message.topic);
        topics.collect::<BTreeSet<_>>().len() == CROWD
    });
}

#[test]
fn repeated_messages_are_counted_and_their_beats_are_not() {
    let daemon = Hrvd::embedded("");
    let messages = beat_messages(&intervals_ms(1, 50, |_| 20.0), 10);
    send_beats(&daemon.broker_url(), "s", &messages[..4]);
    send_beats(&daemon.broker_url(), "s", &messages[1..]);
    daemon.wait_for_beats("s", 50);
    assert_eq!(daemon.metric("hrvd_messages_repeated_total"), 3.0);
}

#[test]
fn retained_messages_come_back_after_a_crash_and_after_a_stop() {
    let mut daemon = Hrvd::embedded(&format!("{BRIEF}timeline.receipt_every = '1s'"));
    let url = daemon.broker_url();
    send_beats(&url, "s", &alarming_messages());
    let before = Probe::on(&url, "hrv/#");
    let alert = before.wait_for(LF_BURDEN, |_| true);
    let report = before.wait_for("hrv/w/s/report", |_| true);
    let receipt = before.wait_for("hrv/w/s/receipt", |receipt| receipt["seq"] == 8);
    for end in [Hrvd::kill, Hrvd::stop] {
        end(&mut daemon);
        daemon.start();
        let after = Probe::on(&url, "hrv/#");
        assert_eq!(after.wait_for(LF_BURDEN, |_| true), alert);
        assert_eq!(after.wait_for("hrv/w/s/report", |_| true), report);
        assert_eq!(after.wait_for("hrv/w/s/receipt", |_| true), receipt);
        assert!(after.messages(LF_BURDEN)[0].retained);
    }
}

/// From `begin` to `end`, the daemon is kept from its beats for longer than `no_signal` waits.
fn assert_only_real_silence_counts(
    mut daemon: Hrvd,
    url: &str,
    begin: impl Fn(&mut Hrvd),
    end: impl Fn(&mut Hrvd),
) {
    send_beats(url, "s", &["800".to_owned()]);
    daemon.wait_for_beats("s", 1);
    begin(&mut daemon);
    std::thread::sleep(OUTAGE);
    let back_ms = hrvd::daemon::now_unix_ms();
    end(&mut daemon);
    daemon.wait_ready();
    let alert = Probe::on(url, "hrv/w/s/alerts/no_signal").wait_for("#", |_| true);
    let waited_ms = alert["t"].as_i64().unwrap() - back_ms;
    assert!(
        waited_ms >= 5000,
        "no_signal came {waited_ms} ms after the return"
    );
}

const SHORT_SILENCE: &str = "alerts.no_signal.delay = '5s'";
const OUTAGE: Duration = Duration::from_secs(6);

#[test]
fn downtime_is_not_a_sensors_silence() {
    let daemon = Hrvd::embedded(SHORT_SILENCE);
    let url = daemon.broker_url();
    assert_only_real_silence_counts(daemon, &url, Hrvd::kill, Hrvd::spawn);
}

#[test]
fn a_frozen_daemon_is_not_a_sensors_silence() {
    let daemon = Hrvd::embedded(SHORT_SILENCE);
    let url = daemon.broker_url();
    let signal = |name| move |daemon: &mut Hrvd| daemon.process().signal(name);
    assert_only_real_silence_counts(daemon, &url, signal("STOP"), signal("CONT"));
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_lost_broker_is_not_a_sensors_silence() {
    let broker = Mosquitto::open();
    let relay = Relay::to(broker.port, Duration::ZERO);
    let daemon = Hrvd::on_broker(&relay.url(), SHORT_SILENCE);
    assert_only_real_silence_counts(daemon, &broker.url(), |_| relay.close(), |_| relay.open());
}

#[test]
#[ignore = "needs Mosquitto"]
fn an_alert_reaches_mosquitto_sub_on_either_broker() {
    let broker = Mosquitto::open();
    let (outside, embedded) = (Hrvd::on_broker(&broker.url(), BRIEF), Hrvd::embedded(BRIEF));
    for (port, daemon) in [(broker.port, outside), (embedded.mqtt_port, embedded)] {
        let mut command = Command::new("mosquitto_sub");
        command.args([
            "-h",
            "127.0.0.1",
            "-p",
            &port.to_string(),
            "-C",
            "1",
            "-t",
            LF_BURDEN,
        ]);
        let mut subscriber = Process::spawn(&mut command, &daemon.path("heard"));
        send_beats(&daemon.broker_url(), "s", &alarming_messages());
        assert!(subscriber.wait().success());
        let heard = std::fs::read_to_string(daemon.path("heard")).unwrap();
        assert!(heard.contains(r#""state":"firing""#), "{heard}");
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_status_follows_the_daemon_and_retained_input_is_ignored() {
    let broker = Mosquitto::open();
    let mut client = Client::to(&broker.url());
    (client
        .connection
        .publish("hrv/w/stale/beats", "800".into(), true))
    .unwrap();
    while client.confirmations().unwrap() == 0 {}
    let probe = Probe::on(&broker.url(), "hrv/status/east");
    let status_is = |status| wait_until(status, || probe.json("#").pop() == Some(status.into()));
    let mut daemon = Hrvd::prepare(Some(&broker.url()), "");
    for (beats, end) in (1..).zip([Hrvd::kill, Hrvd::stop]) {
        daemon.spawn_with(daemon.command().args(["--instance", "east"]));
        status_is("online");
        client.publish(
            "hrv/w/s/beats",
            &format!(r#"{{"rr": 800, "seq": {beats}}}"#),
        );
        daemon.wait_for_beats("s", beats);
        assert_eq!(daemon.subject("stale"), None);
        end(&mut daemon);
        status_is("offline");
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn alert_states_are_published_again_to_a_broker_that_lost_them() {
    let mut broker = Mosquitto::open();
    let mut daemon = Hrvd::on_broker(&broker.url(), BRIEF);
    send_beats(&broker.url(), "s", &alarming_messages());
    let alert = Probe::on(&broker.url(), LF_BURDEN).wait_for("#", |_| true);
    daemon.stop();
    daemon.start();
    broker.kill();
    broker.start();
    assert_eq!(
        Probe::on(&broker.url(), LF_BURDEN).wait_for("#", |_| true),
        alert
    );
}

#[test]
fn metrics_messages_can_be_shortened_while_the_api_keeps_everything() {
    let daemon = Hrvd::embedded("metrics = { digits = 3, families = ['time'] }");
    let probe = Probe::on(&daemon.broker_url(), "hrv/w/s/metrics");
    send_beats(&daemon.broker_url(), "s", &alarming_messages());
    let whole = daemon.wait_for_beats("s", ALARMING_BEATS);
    let short = probe.wait_for("#", |message| message["t"] == whole["t"]);
    let sdnn_ms = whole["time"]["sdnn"].as_f64().unwrap();
    let rounded_ms: f64 = format!("{sdnn_ms:.2e}").parse().unwrap();
    assert!(short["time"]["sdnn"] == rounded_ms && rounded_ms != sdnn_ms);
    assert!(whole["welch"].is_object() && short.get("welch").is_none());
    assert!(short["quality"].is_object());
}
