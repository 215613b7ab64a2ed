//! Times each `metrics` message, from when the beat that completed it was due, and notes when
//! alerts and reports come.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use hrvd::mqtt::{Event, Message};

use crate::gateway::Sent;
use crate::support::Client;

const FILTERS: [&str; 3] = ["hrv/+/+/alerts/#", "hrv/+/+/report", "hrv/+/+/metrics"];
/// The broker has passed on everything once it is silent for this long.
const QUIET: Duration = Duration::from_millis(300);

/// Times count from the start of the measurement.
#[derive(Default)]
pub struct Heard {
    /// When each came, and its latency.
    pub metrics: Vec<(Duration, Duration)>,
    pub alerts: Vec<Duration>,
    pub reports: Vec<Duration>,
    /// The `metrics` messages of the subject with the day-long backlog.
    pub backlog: Vec<Duration>,
}

pub struct Spread {
    pub median: Duration,
    pub p99: Duration,
    pub longest: Duration,
}

impl Heard {
    pub fn latencies(&self, times: Range<Duration>) -> Option<Spread> {
        let within = (self.metrics.iter()).filter(|message| times.contains(&message.0));
        let mut sorted: Vec<Duration> = within.map(|message| message.1).collect();
        sorted.sort_unstable();
        Some(Spread {
            longest: *sorted.last()?,
            median: sorted[sorted.len() / 2],
            p99: sorted[sorted.len() * 99 / 100],
        })
    }

    fn note(&mut self, message: &Message, sent: &Sent, began: Instant) {
        let at = began.elapsed();
        let mut levels = message.topic.split('/').skip(2);
        let subject: usize = levels.next().unwrap().parse().unwrap();
        match levels.next() {
            _ if message.retained => {}
            Some("alerts") => self.alerts.push(at),
            Some("report") => self.reports.push(at),
            _ if subject == sent.subjects() => self.backlog.push(at),
            _ => {
                let due = beats_in(message).and_then(|beats| sent.time_of(subject, beats));
                self.metrics.extend(due.map(|due| (at, due.elapsed())));
            }
        }
    }
}

pub struct Consumer {
    done: Arc<AtomicBool>,
    thread: JoinHandle<Heard>,
}

impl Consumer {
    pub fn start(url: &str, sent: Arc<Sent>, began: Instant) -> Self {
        let mut client = Client::to(url);
        (client.connection.subscribe(&FILTERS.map(str::to_owned))).unwrap();
        let done = Arc::new(AtomicBool::new(false));
        let stop = Arc::clone(&done);
        let thread = std::thread::spawn(move || {
            let mut heard = Heard::default();
            let mut heard_at = Instant::now();
            while !stop.load(Relaxed) || heard_at.elapsed() < QUIET {
                for event in client.exchange(QUIET).unwrap() {
                    heard_at = Instant::now();
                    if let Event::Message(message) = event {
                        heard.note(&message, &sent, began);
                        if let Some(packet_id) = message.packet_id {
                            client.connection.acknowledge(packet_id);
                        }
                    }
                }
            }
            heard
        });
        Self { done, thread }
    }

    pub fn stop(self) -> Heard {
        self.done.store(true, Relaxed);
        self.thread.join().unwrap()
    }
}

/// Parsing the whole message would take more CPU than the daemon took to write it.
fn beats_in(message: &Message) -> Option<u64> {
    let head = String::from_utf8_lossy(message.payload.get(..160)?);
    let after_key = head.split_once(r#""beats":"#)?.1;
    after_key.split_once(',')?.0.parse().ok()
}
