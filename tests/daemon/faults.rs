//! Whatever breaks while 50 subjects stream, the outcome is that of an undisturbed run.

use std::collections::BTreeMap;
use std::sync::LazyLock;
use std::time::Duration;

use serde_json::Value;

use crate::gateway::{Gateway, Trust};
use crate::support::{Hrvd, Mosquitto, Probe, RESULTS, Relay, beat_messages, endpoint, wait_until};
use crate::{BRIEF, responder};

const SUBJECTS: usize = 50;
const MESSAGES: usize = 105;
const BEATS_IN_A_MESSAGE: usize = 11;
const ALERTS: &str = "hrv/+/+/alerts/+";
/// Snapshots and trimming happen between the faults. The waits by the wall clock are long, so
/// that a busy machine does not change the outcome.
const SETTINGS: &str = "
    daemon.snapshot_interval = '1s'
    alerts.no_signal.delay = '1h'
    timeline = { receipt_every = '1s', hole_wait = '1m' }
";

static UNDISTURBED: LazyLock<Outcome> = LazyLock::new(|| {
    let daemon = Hrvd::embedded(&settings(""));
    let ward = Ward::on(&daemon.broker_url(), Trust::Acknowledgements);
    let figures = ward.final_figures(&daemon);
    ward.probe.wait_for_all_alerts(&daemon);
    let alerts = ward.alerts();
    for state in ["firing", "resolved"] {
        let count = alerts.values().filter(|a| a["state"] == state).count();
        assert!(count >= SUBJECTS / 3, "only {count} alerts are {state}");
    }
    Outcome { figures, alerts }
});

struct Outcome {
    figures: Vec<Value>,
    alerts: BTreeMap<(String, u64), Value>,
}

fn settings(more: &str) -> String {
    format!("{BRIEF}{SETTINGS}{more}")
}

struct Ward {
    gateway: Gateway,
    probe: Probe,
}

impl Ward {
    /// A third of the subjects stay calm, a third respond and recover, and a third stay high.
    fn on(url: &str, trust: Trust) -> Self {
        let recording = |subject: usize| {
            let seconds = [0.0, 100.0 + subject as f64, 3600.0][subject % 3];
            let beats = responder(subject as u64, MESSAGES * BEATS_IN_A_MESSAGE, seconds);
            beat_messages(&beats, BEATS_IN_A_MESSAGE)
        };
        Self {
            probe: Probe::start(endpoint(url), &[ALERTS, RESULTS], true),
            gateway: Gateway::start(url, (0..SUBJECTS).map(recording).collect(), trust),
        }
    }

    /// Sets off a burst of messages before each fault, which strikes at a random moment of it.
    fn suffer(&self, faults: usize, mut fault: impl FnMut(usize)) {
        let mut random = fastrand::Rng::with_seed(faults as u64);
        for round in 1..=faults {
            self.gateway.allow(MESSAGES * round / faults);
            std::thread::sleep(Duration::from_millis(random.u64(0..200)));
            fault(round);
        }
    }

    fn final_figures(&self, daemon: &Hrvd) -> Vec<Value> {
        self.gateway.allow(MESSAGES);
        let beats = MESSAGES * BEATS_IN_A_MESSAGE;
        // In parts, since the embedded broker waits for the disk once for each message.
        for goal in (1..=5).map(|part| beats * part / 5) {
            wait_until("every interval to be counted", || {
                let is_there = |subject: &&Value| subject["beats"].as_u64() >= Some(goal as u64);
                daemon.subjects().iter().filter(is_there).count() == SUBJECTS
            });
        }
        let figures = daemon.subjects();
        assert_eq!(figures.len(), SUBJECTS);
        assert!(figures.iter().all(|subject| subject["beats"] == beats));
        figures
    }

    /// By `id` and `seq`. A repeat must be the same message.
    fn alerts(&self) -> BTreeMap<(String, u64), Value> {
        let mut alerts = BTreeMap::new();
        for alert in self.probe.json(ALERTS) {
            let key = (alert["id"].to_string(), alert["seq"].as_u64().unwrap());
            assert_eq!(*alerts.entry(key).or_insert_with(|| alert.clone()), alert);
        }
        alerts
    }

    fn assert_undisturbed(&self, daemon: &Hrvd) {
        for (found, expected) in self.final_figures(daemon).iter().zip(&UNDISTURBED.figures) {
            assert_eq!(found, expected);
        }
        wait_until("every alert", || {
            self.alerts().len() >= UNDISTURBED.alerts.len()
        });
        assert_eq!(self.alerts(), UNDISTURBED.alerts);
    }
}

fn survive_twenty_kills(mut daemon: Hrvd) {
    let ward = Ward::on(&daemon.broker_url(), Trust::Acknowledgements);
    ward.suffer(20, |round| {
        daemon.kill();
        daemon.spawn();
        // Every fourth kill does not wait, and so may strike during recovery.
        if round % 4 != 3 {
            daemon.wait_ready();
        }
    });
    ward.assert_undisturbed(&daemon);
}

#[test]
fn twenty_kills_on_the_embedded_broker() {
    survive_twenty_kills(Hrvd::embedded(&settings("")));
}

#[test]
#[ignore = "needs Mosquitto"]
fn twenty_kills_on_mosquitto() {
    let broker = Mosquitto::open();
    survive_twenty_kills(Hrvd::on_broker(&broker.url(), &settings("")));
}

#[test]
#[ignore = "needs Mosquitto"]
fn mosquitto_is_killed_and_loses_its_state() {
    let mut broker = Mosquitto::open();
    let relay = Relay::to(broker.port, Duration::ZERO);
    let mut daemon = Hrvd::on_broker(&relay.url(), &settings(""));
    let ward = Ward::on(&broker.url(), Trust::Receipts);
    // No receipt can tell of messages lost before the first that the daemon ever saw.
    ward.gateway.allow(1);
    wait_until("every subject", || daemon.subjects().len() == SUBJECTS);
    ward.suffer(5, |_| {
        let subscriptions = ward.probe.subscriptions();
        broker.kill();
        // The daemon returns last: the gateway's messages meanwhile go nowhere, and the consumer
        // is there to hear the alerts.
        relay.close();
        wait_until("/readyz to fail", || daemon.status("/readyz") == Some(503));
        broker.start();
        wait_until("the consumer", || {
            ward.probe.subscriptions() > subscriptions
        });
        relay.open();
        daemon.wait_ready();
    });
    ward.assert_undisturbed(&daemon);
}

fn survive_cuts(delay: Duration, version: &str) {
    let broker = Mosquitto::open();
    let relay = Relay::to(broker.port, delay);
    let settings = settings(&format!("mqtt.version = '{version}'"));
    let mut daemon = Hrvd::on_broker(&relay.url(), &settings);
    let ward = Ward::on(&broker.url(), Trust::Acknowledgements);
    ward.suffer(6, |_| {
        let failures = "hrvd_broker_connection_failures_total";
        let before = daemon.metric(failures);
        relay.cut();
        wait_until("the cut to be noticed", || daemon.metric(failures) > before);
        daemon.wait_ready();
    });
    ward.assert_undisturbed(&daemon);
    daemon.wait_for_metric("hrvd_outbox_messages", 0.0);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_relay_cuts_the_connection_of_mqtt_3() {
    survive_cuts(Duration::ZERO, "3.1.1");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_relay_delays_acknowledgements_by_50_ms_and_cuts() {
    survive_cuts(Duration::from_millis(50), "5");
}
