//! A subscriber that keeps everything it hears, and comes back when its broker does.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use hrvd::mqtt::{Endpoint, Event, Message, Session};
use serde_json::Value;

use super::client::new_client_id;
use super::{Client, Hrvd, endpoint, wait_for, wait_until};

pub const RESULTS: &str = "hrv/+/+/result";
const POLL: Duration = Duration::from_millis(20);

#[derive(Default)]
struct Heard {
    messages: Mutex<Vec<Message>>,
    subscriptions: AtomicUsize,
    finished: AtomicBool,
}

pub struct Probe(Arc<Heard>);

impl Probe {
    /// Returns once subscribed.
    pub fn on(url: &str, filter: &str) -> Self {
        Self::start(endpoint(url), &[filter], false)
    }

    pub fn start(endpoint: Endpoint, filters: &[&str], persistent: bool) -> Self {
        let probe = Self(Arc::default());
        let heard = Arc::clone(&probe.0);
        let filters = Vec::from_iter(filters.iter().map(|&filter| filter.to_owned()));
        let session = Session {
            persistent,
            ..Session::clean(new_client_id())
        };
        std::thread::spawn(move || {
            while listen(&heard, &endpoint, &session, &filters).is_err()
                && !heard.finished.load(SeqCst)
            {
                std::thread::sleep(POLL);
            }
        });
        wait_until("the probe to subscribe", || probe.subscriptions() > 0);
        probe
    }

    /// How often it has connected and subscribed.
    pub fn subscriptions(&self) -> usize {
        self.0.subscriptions.load(SeqCst)
    }

    /// What it has heard on the topics that match `filter`, oldest first.
    pub fn messages(&self, filter: &str) -> Vec<Message> {
        let messages = self.0.messages.lock().unwrap();
        let matching = messages
            .iter()
            .filter(|m| rumqttc::matches(&m.topic, filter));
        matching.cloned().collect()
    }

    /// The same, as JSON. An empty payload is null, and other text a string.
    pub fn json(&self, filter: &str) -> Vec<Value> {
        let parse = |message: Message| match std::str::from_utf8(&message.payload).unwrap() {
            "" => Value::Null,
            text => serde_json::from_str(text).unwrap_or_else(|_| text.into()),
        };
        self.messages(filter).into_iter().map(parse).collect()
    }

    #[track_caller]
    pub fn wait_for(&self, filter: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        wait_for(filter, || self.json(filter).into_iter().find(&wanted))
    }

    /// The first `count` or more messages.
    #[track_caller]
    pub fn wait_for_count(&self, filter: &str, count: usize) -> Vec<Value> {
        wait_until(filter, || self.messages(filter).len() >= count);
        self.json(filter)
    }

    /// Waits until it has heard every alert that the daemon's subjects have raised so far. It must
    /// be subscribed to [`RESULTS`], since the result of a command follows its subject's alerts.
    #[track_caller]
    pub fn wait_for_all_alerts(&self, daemon: &Hrvd) {
        let subjects = daemon.subjects();
        let commands = subjects.iter().map(|subject| {
            let [ward, name] = ["ward", "subject"].map(|key| subject[key].as_str().unwrap());
            (
                format!("hrv/{ward}/{name}/command"),
                r#"{"command":"resume"}"#,
            )
        });
        (Client::to(&daemon.broker_url()).publish_all(commands)).unwrap();
        self.wait_for_count(RESULTS, subjects.len());
    }
}

impl Drop for Probe {
    fn drop(&mut self) {
        self.0.finished.store(true, SeqCst);
    }
}

fn listen(
    heard: &Heard,
    endpoint: &Endpoint,
    session: &Session,
    filters: &[String],
) -> anyhow::Result<()> {
    let mut client = Client::connect_as(endpoint, session)?;
    client.connection.subscribe(filters)?;
    while !heard.finished.load(SeqCst) {
        for event in client.exchange(5 * POLL)? {
            match event {
                Event::Message(message) => {
                    if let Some(packet_id) = message.packet_id {
                        client.connection.acknowledge(packet_id);
                    }
                    heard.messages.lock().unwrap().push(message);
                }
                Event::Subscribed => drop(heard.subscriptions.fetch_add(1, SeqCst)),
                Event::Confirmed { .. } => {}
            }
        }
    }
    Ok(())
}
