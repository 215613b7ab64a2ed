//! A subject in each ward that streams without a pause, and what one daemon alone makes of it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread::JoinHandle;
use std::time::Duration;

use hrvd::daemon::now_unix_ms;
use parking_lot::{Mutex, MutexGuard};
use serde_json::Value;

use crate::LIGHT;
use crate::support::{
    Client, Hrvd, Probe, RESULTS, beat_messages, endpoint, intervals_ms, wait_for, wait_until,
};

const BEATS_IN_A_MESSAGE: usize = 11;
const MOST_MESSAGES: usize = 1500;
/// These go at once, and take each subject past its baseline and its first alerts.
const HEAD_START: usize = 80;
const PACE: Duration = Duration::from_millis(250);
const ALERTS: &str = "hrv/+/+/alerts/+";
const METRICS: &str = "hrv/+/+/metrics";

/// The topic and the messages of each subject. After the baseline, LF energy is high for a minute
/// in every five, so that alerts fire and resolve throughout.
fn recordings(wards: &[&str]) -> Vec<(String, Vec<String>)> {
    let recording = |(index, ward): (usize, &&str)| {
        let is_high = |t: f64| t > 420.0 && (t + 25.0 * index as f64) % 300.0 < 60.0;
        let count = MOST_MESSAGES * BEATS_IN_A_MESSAGE;
        let beats = intervals_ms(
            index as u64,
            count,
            |t| if is_high(t) { 45.0 } else { 10.0 },
        );
        let topic = format!("hrv/{ward}/bed.{index} é/beats");
        (topic, beat_messages(&beats, BEATS_IN_A_MESSAGE))
    };
    wards.iter().enumerate().map(recording).collect()
}

fn send(client: &mut Client, recordings: &[(String, Vec<String>)], index: usize) {
    let round = recordings.iter().map(|(topic, all)| (topic, &all[index]));
    client.publish_all(round).unwrap();
}

fn consumer(url: &str) -> Probe {
    Probe::start(
        endpoint(url),
        &[ALERTS, METRICS, RESULTS, "hrv/status/+"],
        false,
    )
}

/// By `id` and `seq`, without `no_signal`. A repeat must be the same message.
fn alerts(probe: &Probe) -> BTreeMap<(String, u64), Value> {
    let mut alerts = BTreeMap::new();
    for alert in probe.json(ALERTS) {
        if alert["rule"] != "no_signal" {
            let key = (alert["id"].to_string(), alert["seq"].as_u64().unwrap());
            assert_eq!(*alerts.entry(key).or_insert_with(|| alert.clone()), alert);
        }
    }
    alerts
}

/// The newest metrics message of each ward.
fn figures(probe: &Probe) -> BTreeMap<String, Value> {
    let messages = probe.messages(METRICS).into_iter();
    let newest = BTreeMap::from_iter(messages.map(|message| (message.topic, message.payload)));
    let parsed = (newest.values()).map(|json| serde_json::from_slice::<Value>(json).unwrap());
    parsed
        .map(|metrics| (metrics["ward"].as_str().unwrap().to_owned(), metrics))
        .collect()
}

/// Waits until `probe` has heard the metrics of each update at which `reference` stands.
#[track_caller]
fn wait_for_last_metrics(probe: &Probe, reference: &Hrvd) {
    let subjects = reference.subjects();
    wait_until("the last metrics", || {
        let heard = figures(probe);
        subjects.iter().all(|last| {
            let newest = heard.get(last["ward"].as_str().unwrap());
            newest.is_some_and(|metrics| metrics["t"] == last["t"])
        })
    });
}

#[derive(Default)]
struct Progress {
    sent: AtomicUsize,
    finished: AtomicBool,
    /// Held while a message goes to each ward and is counted.
    round: Mutex<()>,
}

pub struct Traffic {
    pub probe: Probe,
    recordings: Arc<Vec<(String, Vec<String>)>>,
    progress: Arc<Progress>,
    gateway: JoinHandle<i64>,
}

impl Traffic {
    /// No message is ever sent twice, so whatever the broker has acknowledged must be counted.
    pub fn start(url: &str, wards: &[&str]) -> Self {
        let (recordings, progress) = (Arc::new(recordings(wards)), Arc::<Progress>::default());
        let (probe, mut client) = (consumer(url), Client::to(url));
        let (all, shared) = (Arc::clone(&recordings), Arc::clone(&progress));
        let gateway = std::thread::spawn(move || {
            let mut last_sent_ms = 0;
            for index in (0..MOST_MESSAGES).take_while(|_| !shared.finished.load(SeqCst)) {
                let round = shared.round.lock();
                last_sent_ms = now_unix_ms();
                send(&mut client, &all, index);
                shared.sent.store(index + 1, SeqCst);
                drop(round);
                if index >= HEAD_START {
                    std::thread::sleep(PACE);
                }
            }
            last_sent_ms
        });
        let traffic = Self {
            probe,
            recordings,
            progress,
            gateway,
        };
        traffic.wait_sent(HEAD_START);
        traffic
    }

    pub fn sent(&self) -> usize {
        self.progress.sent.load(SeqCst)
    }

    /// Until this is dropped, each ward has been sent exactly [`Self::sent`] messages.
    pub fn pause(&self) -> MutexGuard<'_, ()> {
        self.progress.round.lock()
    }

    pub fn wait_sent(&self, messages: usize) {
        wait_until("the gateway", || self.sent() >= messages);
    }

    /// Returns when every ward has published metrics of beats that were sent after this call.
    #[track_caller]
    pub fn wait_analysed(&self) {
        let beats = ((self.sent() + 1) * BEATS_IN_A_MESSAGE) as u64;
        wait_until("every ward to be analysed", || {
            let figures = figures(&self.probe).into_values();
            let fresh = figures.filter(|metrics| metrics["beats"].as_u64() > Some(beats));
            fresh.count() == self.recordings.len()
        });
    }

    /// Ends the streams, and compares the outcome with that of one undisturbed daemon.
    pub fn assert_undisturbed<'a>(self, daemons: impl IntoIterator<Item = &'a Hrvd> + Clone) {
        self.wait_analysed();
        self.progress.finished.store(true, SeqCst);
        let ended_ms = self.gateway.join().unwrap();
        let (sent, subjects) = (self.progress.sent.load(SeqCst), self.recordings.len());
        wait_counted(daemons, subjects, sent);

        let alone = Hrvd::embedded(LIGHT);
        let (reference, mut client) = (
            consumer(&alone.broker_url()),
            Client::to(&alone.broker_url()),
        );
        (0..sent).for_each(|index| send(&mut client, &self.recordings, index));
        wait_counted([&alone], subjects, sent);
        reference.wait_for_all_alerts(&alone);
        wait_for_last_metrics(&reference, &alone);
        let (expected_alerts, expected_figures) = (alerts(&reference), figures(&reference));
        assert!(expected_alerts.len() >= 2 * subjects && expected_figures.len() == subjects);

        wait_for_last_metrics(&self.probe, &alone);
        wait_until("every alert", || {
            alerts(&self.probe).len() >= expected_alerts.len()
        });
        assert_eq!(figures(&self.probe), expected_figures);
        assert_eq!(alerts(&self.probe), expected_alerts);
        for alert in self.probe.json("hrv/+/+/alerts/no_signal") {
            assert!(alert["t"].as_i64() > Some(ended_ms), "a false {alert}");
        }
    }
}

/// Each subject must be on exactly one daemon, with each of its intervals counted once.
#[track_caller]
fn wait_counted<'a>(
    daemons: impl IntoIterator<Item = &'a Hrvd> + Clone,
    subjects: usize,
    messages: usize,
) {
    let beats = (messages * BEATS_IN_A_MESSAGE) as u64;
    let counts = wait_for("every interval to be counted", || {
        let all = daemons.clone().into_iter().flat_map(Hrvd::subjects);
        let counts = Vec::from_iter(all.map(|subject| subject["beats"].as_u64().unwrap()));
        (counts.len() == subjects && counts.iter().all(|&count| count >= beats)).then_some(counts)
    });
    assert_eq!(counts, vec![beats; subjects]);
}
