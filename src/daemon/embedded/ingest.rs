//! Runs between a client's PUBLISH and its PUBACK, and holds that back until the disk has it.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use mqtt5::QoS;
use mqtt5::broker::ClientPublishEvent;
use parking_lot::Mutex;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::IntervalStream;
use tokio_util::sync::CancellationToken;

use super::connection::Connection;
use super::repeats::{Stored, Unacknowledged};
use crate::daemon::pipeline::{Arrival, Entry, Ingest, Parsed, PipelineState};
use crate::monitor::Input;
use crate::service::clock::now_unix_ms;

/// A message of more beats than this is part of a backlog.
const LIVE_WEIGHT: usize = 20;
/// Backlogs wait here, short of the point where metrics are thinned or live beats must wait.
const BACKLOG_QUEUE_FILL: f64 = 0.4;
const QUEUE_POLL: Duration = Duration::from_millis(10);
/// Longer, since with a full disk every connection waits.
const DISK_POLL: Duration = Duration::from_millis(100);
const LOAD_PERIOD: Duration = Duration::from_secs(5);
const HIGH_LOAD: f64 = 0.8;
/// While the store works, a message waits this long even if its sender has left.
const GRACE: Duration = Duration::from_secs(1);
/// Longer, since nobody will send it again.
const QOS0_GRACE: Duration = Duration::from_secs(300);

pub(super) enum Outcome {
    Taken,
    /// The pipeline has said why.
    Refused,
    /// It must not be acknowledged.
    Abandoned,
}

/// One message's wait for the queue and the disk, during which its connection is not read.
struct Wait<'a> {
    state: &'a PipelineState,
    /// `None` for a will.
    sender: Option<&'a Connection>,
    began: Instant,
    grace: Duration,
    has_waited: bool,
}

impl Wait<'_> {
    /// Whether nobody is left to wait for. A client whose pings go unanswered for its keep-alive
    /// time has given up, even if no sign of that has come.
    fn is_over(&mut self) -> bool {
        if !self.state.is_store_writable() {
            self.grace = Duration::ZERO;
        }
        let waited = self.began.elapsed();
        let is_gone = |sender: &Connection| sender.has_left() || waited > sender.silence_limit;
        waited >= self.grace && self.sender.is_none_or(is_gone)
    }

    /// `None` if the wait is over first.
    async fn until(&mut self, holds: impl Fn(&PipelineState) -> bool) -> Option<()> {
        while !holds(self.state) {
            self.has_waited = true;
            let is_writable = self.state.is_store_writable();
            tokio::time::sleep(if is_writable { QUEUE_POLL } else { DISK_POLL }).await;
            if self.is_over() {
                return None;
            }
        }
        Some(())
    }

    async fn until_stored(&mut self, mut stored: Stored) -> Option<()> {
        loop {
            match tokio::time::timeout(DISK_POLL, &mut stored).await {
                _ if self.is_over() => return None,
                Ok(true) => return Some(()),
                Ok(false) => return until_stopped().await,
                Err(_) => {}
            }
        }
    }
}

pub(super) struct Intake {
    ingest: Ingest,
    closed: AtomicBool,
    unacknowledged: Unacknowledged,
    /// How long each client has waited for the disk in this period.
    waits: Mutex<HashMap<Arc<str>, (String, Duration)>>,
}

impl Intake {
    pub fn new(ingest: &Ingest) -> Self {
        Self {
            ingest: ingest.clone(),
            closed: AtomicBool::new(false),
            unacknowledged: Unacknowledged::default(),
            waits: Mutex::default(),
        }
    }

    /// Measures the load on each connection until `stop`, and takes no input after it.
    pub async fn run(&self, stop: CancellationToken) {
        let mut periods = IntervalStream::new(tokio::time::interval(LOAD_PERIOD));
        while stop.run_until_cancelled(periods.next()).await.is_some() {
            self.report_load();
            self.unacknowledged.expire(LOAD_PERIOD);
        }
        self.closed.store(true, Ordering::SeqCst);
    }

    fn report_load(&self) {
        let waits = std::mem::take(&mut *self.waits.lock());
        let busiest = waits.into_values().max_by_key(|(_, waited)| *waited);
        let (client_id, waited) = busiest.unwrap_or_default();
        let load = waited.div_duration_f64(LOAD_PERIOD).min(1.0);
        let gauge = &self.ingest.state.env.stats.connection_load;
        if load >= HIGH_LOAD && gauge.get() < HIGH_LOAD {
            tracing::warn!(
                client_id,
                "a connection is near the most messages that it can carry; send more intervals \
                 in each, or use more connections"
            );
        }
        gauge.set(load);
    }

    pub fn is_input(&self, topic: &str) -> bool {
        self.ingest.state.env.topics.inbound(topic).is_some()
    }

    /// Takes a message that nobody acknowledges: one at QoS 0, or a will, which has no `sender`.
    pub async fn take(
        &self,
        topic: &str,
        payload: &[u8],
        user: Option<&str>,
        sender: Option<&Connection>,
    ) -> Outcome {
        let mut wait = self.wait(sender, QOS0_GRACE);
        match self.parse_when_room(topic, payload, user, &mut wait).await {
            None => Outcome::Abandoned,
            Some(entries) if entries.is_empty() => Outcome::Refused,
            Some(entries) => {
                drop(self.ingest.submit(entries));
                Outcome::Taken
            }
        }
    }

    /// Takes a client's PUBLISH. At QoS 1 and 2 it returns once that is on disk.
    pub async fn take_publish(
        &self,
        event: &ClientPublishEvent,
        sender: &Arc<Connection>,
    ) -> Outcome {
        if event.qos == QoS::AtMostOnce {
            return self
                .take(&event.topic, &event.payload, sender.user(), Some(sender))
                .await;
        }
        (self.store(event, sender).await).unwrap_or(Outcome::Abandoned)
    }

    async fn store(&self, event: &ClientPublishEvent, sender: &Arc<Connection>) -> Option<Outcome> {
        let mut wait = self.wait(Some(sender), GRACE);
        // What is submitted cannot be taken back, so a message waits out a full disk here.
        wait.until(PipelineState::is_store_writable).await?;
        let stored = match self.unacknowledged.claim(event, sender) {
            Some(stored) => stored,
            None => {
                let entries =
                    self.parse_when_room(&event.topic, &event.payload, sender.user(), &mut wait);
                let entries = entries.await?;
                if entries.is_empty() {
                    return Some(Outcome::Refused);
                }
                // Its repeat may be waiting for room too, and only one of them may go on.
                if wait.has_waited && sender.has_left() {
                    return None;
                }
                // The engine knows the repeat of a command with an id, and answers it again.
                let is_answered_again = entries.iter().any(has_command_id);
                let stored = self.ingest.submit(entries).map(|written| written.is_ok());
                let stored = stored.boxed().shared();
                if is_answered_again {
                    return wait.until_stored(stored).await.map(|()| Outcome::Taken);
                }
                self.unacknowledged.add(event, sender, &stored);
                stored
            }
        };
        let began = Instant::now();
        wait.until_stored(stored).await?;
        // The acknowledgement would not arrive, and the repeat is on its way.
        if sender.replaced.is_cancelled() {
            return None;
        }
        let mut waits = self.waits.lock();
        let (_, waited) = (waits.entry(Arc::clone(&event.client_id)))
            .or_insert_with(|| (sender.name().to_owned(), Duration::ZERO));
        *waited += began.elapsed();
        drop(waits);
        (self.unacknowledged.settle(&event.topic, sender)).then_some(Outcome::Taken)
    }

    fn wait<'a>(&'a self, sender: Option<&'a Connection>, grace: Duration) -> Wait<'a> {
        Wait {
            state: &self.ingest.state,
            sender,
            began: Instant::now(),
            grace,
            has_waited: false,
        }
    }

    /// No entries if the message is refused, and `None` if the wait is over first.
    async fn parse_when_room(
        &self,
        topic: &str,
        payload: &[u8],
        user: Option<&str>,
        wait: &mut Wait<'_>,
    ) -> Option<Vec<Parsed>> {
        let arrival = Arrival {
            topic,
            payload,
            payload_bytes: payload.len(),
            at_unix_ms: now_unix_ms(),
            user,
        };
        // Parsing counts the message, so most of the waiting comes before it.
        wait.until(|state| state.queue_fill() < 1.0).await?;
        let entries = self.ingest.parse(&arrival);
        if entries.iter().map(Parsed::weight).sum::<usize>() > LIVE_WEIGHT {
            (wait.until(|state| state.queue_fill() < BACKLOG_QUEUE_FILL)).await?;
        }
        if self.closed.load(Ordering::SeqCst) {
            return until_stopped().await;
        }
        Some(entries)
    }
}

fn has_command_id(parsed: &Parsed) -> bool {
    matches!(parsed, Parsed::Entry(Entry { input: Input::Command(command), .. }) if command.id.is_some())
}

/// The daemon is stopping. The connection is dropped with the rest, and so sets off no will.
async fn until_stopped<T>() -> T {
    std::future::pending().await
}
