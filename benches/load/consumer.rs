//! Times each `metrics` message, from the sending of the beat that completed it.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use hrvd::mqtt::{Event, Message};

use crate::gateway::Sent;
use crate::support::Client;

/// The second of the run in which each message came, and its latency.
pub struct Latencies(Vec<(u64, Duration)>);

impl Latencies {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn describe(&self, seconds: Range<u64>) -> String {
        let within = self.0.iter().filter(|message| seconds.contains(&message.0));
        let mut sorted: Vec<Duration> = within.map(|message| message.1).collect();
        sorted.sort_unstable();
        let Some(longest) = sorted.last() else {
            return "no messages".to_owned();
        };
        let (median, p99) = (sorted[sorted.len() / 2], sorted[sorted.len() * 99 / 100]);
        format!("median {median:.0?}, 99% within {p99:.0?}, longest {longest:.0?}")
    }
}

pub struct Consumer {
    done: Arc<AtomicBool>,
    thread: JoinHandle<Latencies>,
}

impl Consumer {
    pub fn start(url: &str, sent: Arc<Sent>) -> Self {
        let mut client = Client::to(url);
        client.subscribe("hrv/+/+/metrics").unwrap();
        let (done, began) = (Arc::new(AtomicBool::new(false)), Instant::now());
        let stop = Arc::clone(&done);
        let thread = std::thread::spawn(move || {
            let mut latencies = Vec::new();
            while !stop.load(Relaxed) {
                for event in client.exchange(Duration::from_millis(100)).unwrap() {
                    if let Event::Message(message) = event
                        && let Some(sent_at) = completed_at(&message, &sent)
                    {
                        latencies.push((began.elapsed().as_secs(), sent_at.elapsed()));
                    }
                }
            }
            Latencies(latencies)
        });
        Self { done, thread }
    }

    pub fn stop(self) -> Latencies {
        self.done.store(true, Relaxed);
        self.thread.join().unwrap()
    }
}

/// Parsing the whole message would take more CPU than the daemon took to write it.
fn completed_at(message: &Message, sent: &Sent) -> Option<Instant> {
    let subject = message.topic.split('/').nth(2)?.parse().ok()?;
    let head = String::from_utf8_lossy(message.payload.get(..160)?);
    let beats = head
        .split_once(r#""beats":"#)?
        .1
        .split_once(',')?
        .0
        .parse()
        .ok()?;
    sent.time_of(subject, beats)
}
