//! A blocking MQTT client.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use anyhow::{Result, bail};
use hrvd::config::{Mqtt, Span};
use hrvd::mqtt::{Connection, Endpoint, Event, Session};
use tokio::runtime::Runtime;

use super::PATIENCE;

/// An anonymous client's way to `url`.
pub fn endpoint(url: &str) -> Endpoint {
    // A blocking client sends no pings while its test does other things.
    let settings = Mqtt {
        keep_alive: Span::hours(1),
        ..Mqtt::default()
    };
    Endpoint::new(url.parse().unwrap(), &settings).unwrap()
}

pub(super) fn new_client_id() -> String {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    format!("test-{}", COUNT.fetch_add(1, Ordering::Relaxed))
}

pub struct Client {
    pub connection: Connection,
    runtime: Runtime,
}

impl Client {
    pub fn to(url: &str) -> Self {
        Self::connect(&endpoint(url)).unwrap()
    }

    pub fn connect(endpoint: &Endpoint) -> Result<Self> {
        Self::connect_as(endpoint, &Session::clean(new_client_id()))
    }

    pub fn connect_as(endpoint: &Endpoint, session: &Session) -> Result<Self> {
        let mut builder = tokio::runtime::Builder::new_current_thread();
        let runtime = builder.enable_all().build()?;
        let connection = runtime.block_on(endpoint.connect(session))?;
        Ok(Self {
            connection,
            runtime,
        })
    }

    /// Sends what is queued, and gives the first events that come within `wait`.
    pub fn exchange(&mut self, wait: Duration) -> Result<Vec<Event>> {
        let exchange = async { tokio::time::timeout(wait, self.connection.exchange()).await };
        self.runtime.block_on(exchange).unwrap_or(Ok(Vec::new()))
    }

    /// Publishes at QoS 1, and waits until the broker has taken it.
    #[track_caller]
    pub fn publish(&mut self, topic: &str, payload: &str) {
        self.publish_all([(topic, payload)]).unwrap();
    }

    /// As fast as the broker takes them. Fails if it refuses one.
    pub fn publish_all<T: AsRef<str>, P: AsRef<str>>(
        &mut self,
        messages: impl IntoIterator<Item = (T, P)>,
    ) -> Result<()> {
        let mut unconfirmed = 0;
        for (topic, payload) in messages {
            while !self.connection.has_room() {
                unconfirmed -= self.confirmations()?;
            }
            let payload = payload.as_ref().to_owned().into();
            self.connection.publish(topic.as_ref(), payload, false)?;
            unconfirmed += 1;
        }
        while unconfirmed > 0 {
            unconfirmed -= self.confirmations()?;
        }
        Ok(())
    }

    /// Waits for the socket to move, and counts the PUBACKs that came.
    pub fn confirmations(&mut self) -> Result<usize> {
        let exchange = async { tokio::time::timeout(PATIENCE, self.connection.exchange()).await };
        let mut count = 0;
        for event in self.runtime.block_on(exchange)?? {
            match event {
                Event::Confirmed { refusal: None, .. } => count += 1,
                Event::Confirmed { refusal, .. } => bail!("refused: {refusal:?}"),
                Event::Message(_) | Event::Subscribed => {}
            }
        }
        Ok(count)
    }

    /// Fails if the broker refuses. What the filter matches is not kept.
    pub fn subscribe(&mut self, filter: &str) -> Result<()> {
        self.connection.subscribe(&[filter.to_owned()])?;
        while !self.exchange(PATIENCE)?.contains(&Event::Subscribed) {}
        Ok(())
    }
}
