//! The persistent subscription: a message is acknowledged once it is on disk, and not before.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use futures_util::FutureExt;
use futures_util::future::OptionFuture;
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use super::connector::Connector;
use super::ingest_session::IngestSession;
use crate::daemon::pipeline::{Ingest, IngestBatcher};
use crate::mqtt::{Connection, Event, SUBACK_TIMEOUT};
use crate::service::clock::now_unix_ms;

/// A commit costs as much CPU as many messages, so a batch stays open while more keep coming.
/// It closes at the first quiet step, so a broker with a small window is held up very little.
const LINGER_STEP: Duration = Duration::from_millis(3);
const LINGER_STEPS: usize = 8;
const LARGE_BATCH_WEIGHT: usize = 512;
/// This many at once may have filled the broker's window, and so wait for no `batch_delay`.
const BURST: usize = 8;
/// After a wait that gained nothing, batches do not wait for this many delays: the broker
/// may send only one message at a time.
const DELAYS_WITHOUT_WAITING: u32 = 5;
const QUEUE_POLL: Duration = Duration::from_millis(10);
/// A resumed session's queue is read before subscribing, because retained copies follow that and
/// look like queued messages with RETAIN, and because some brokers drop a removed filter's queue.
/// The queue is taken to be empty after this much quiet.
const QUEUE_QUIET: Duration = Duration::from_millis(250);
/// Live beats may leave no quiet, so the wait also ends this long after the last sign of a queue.
const QUEUE_WAIT: Duration = Duration::from_secs(1);
const LONGEST_QUEUE_WAIT: Duration = Duration::from_secs(30);
/// A resumed session that delivers for this long counts as subscribed.
const READY_AFTER: Duration = Duration::from_secs(2);
const SUBSCRIPTION_POLL: Duration = Duration::from_millis(50);

/// It blocks, and so needs a runtime to itself.
pub(super) async fn run(
    ingest: Ingest,
    mut connector: Connector,
    ward: Option<String>,
    batch_delay: Duration,
    stop: CancellationToken,
) {
    let mut session = IngestSession::new(&ingest, &connector.session.client_id, ward);
    while let Some(mut connection) = connector.connect(&stop).await {
        session.note_connected(connection.terms());
        let now = Instant::now();
        let mut subscriber = Subscriber {
            ingest: &ingest,
            connector: &connector,
            connection: &mut connection,
            batcher: IngestBatcher::default(),
            batch_delay,
            held_until: None,
            next_hold: now,
            session: &mut session,
            connected_at: now,
            subscribe_by: Some(now + QUEUE_WAIT),
            busy_at: now,
        };
        let mut outcome = subscriber.serve(&stop).await;
        // Even if the connection has just failed: QoS 0 messages will not come again.
        subscriber.batcher.submit_batch(&ingest);
        ingest.set_connected(false);
        if session.subscription.is_awaiting_answer() {
            outcome = outcome.context("while subscribing, which its access rules may forbid");
        } else {
            session.retained.note_copies_done();
        }
        session.subscription.note_failure();
        connector.disconnect(connection, outcome).await;
    }
}

struct Subscriber<'a> {
    ingest: &'a Ingest,
    connector: &'a Connector,
    connection: &'a mut Connection,
    batcher: IngestBatcher,
    batch_delay: Duration,
    /// Set while a small batch waits. Nothing is read meanwhile, so that the rest comes at once.
    held_until: Option<Instant>,
    next_hold: Instant,
    session: &'a mut IngestSession,
    connected_at: Instant,
    /// Set until the subscription is asked for.
    subscribe_by: Option<Instant>,
    /// When something last came, or the broker had to wait for us.
    busy_at: Instant,
}

impl Subscriber<'_> {
    async fn serve(&mut self, stop: &CancellationToken) -> Result<()> {
        loop {
            let has_room = self.ingest.state.queue_fill() < 1.0;
            let is_subscribing = self.drive_subscription(has_room)?;
            self.connection
                .set_reading(has_room && self.held_until.is_none());
            let release = self.held_until.map(sleep_until);
            tokio::select! {
                biased;
                () = stop.cancelled() => break,
                Some(durable) = self.batcher.next_durable() => self.acknowledge(durable)?,
                events = self.connection.exchange() => self.take_batch(events?).await?,
                Some(()) = OptionFuture::from(release) => self.submit_held_batch()?,
                () = tokio::time::sleep(QUEUE_POLL), if !has_room => {}
                () = tokio::time::sleep(SUBSCRIPTION_POLL), if is_subscribing => {}
            }
        }
        self.batcher.submit_batch(self.ingest);
        while let Some(durable) = self.batcher.next_durable().await {
            if self.acknowledge(durable).is_err() {
                break;
            }
        }
        Ok(())
    }

    /// Whether the subscription is still incomplete.
    fn drive_subscription(&mut self, has_room: bool) -> Result<bool> {
        if self.subscribe_by.is_none() && !self.session.subscription.is_awaiting_answer() {
            return Ok(false);
        }
        let now = Instant::now();
        if !has_room || !self.batcher.is_idle() {
            self.busy_at = now;
        }
        if !has_room {
            self.prolong_queue_wait();
        }
        let quiet = now - self.busy_at;
        let is_over = |by: &mut Instant| {
            !self.connection.session_present() || quiet >= QUEUE_QUIET || (has_room && now >= *by)
        };
        if self.subscribe_by.take_if(is_over).is_some() {
            self.session.retained.note_subscribing();
            self.session.subscription.start(self.connection)?;
            self.busy_at = now;
        } else {
            ensure!(quiet < SUBACK_TIMEOUT, "the broker does not answer");
        }
        Ok(true)
    }

    fn prolong_queue_wait(&mut self) {
        let latest = self.connected_at + LONGEST_QUEUE_WAIT;
        if let Some(by) = &mut self.subscribe_by {
            *by = latest.min(Instant::now() + QUEUE_WAIT);
        }
    }

    fn acknowledge(&mut self, durable: Result<Vec<u16>>) -> Result<()> {
        self.busy_at = Instant::now();
        for packet_id in durable? {
            self.connection.acknowledge(packet_id);
        }
        Ok(())
    }

    async fn take_batch(&mut self, events: Vec<Event>) -> Result<()> {
        let mut more_came = self.add_events(events)?;
        for _ in 0..LINGER_STEPS {
            if !more_came || self.batcher.batch_weight() >= LARGE_BATCH_WEIGHT {
                break;
            }
            linger().await;
            more_came = self.take_waiting()?;
            if self.should_hold() {
                self.held_until = Some(Instant::now() + self.batch_delay);
                break;
            }
        }
        if self.held_until.is_none() {
            self.batcher.submit_batch(self.ingest);
        }
        Ok(())
    }

    fn should_hold(&self) -> bool {
        !self.batch_delay.is_zero()
            && self.batcher.batch_length() < BURST
            && Instant::now() >= self.next_hold
    }

    fn submit_held_batch(&mut self) -> Result<()> {
        self.held_until = None;
        self.connection.set_reading(true);
        if !self.take_waiting()? {
            self.next_hold = Instant::now() + DELAYS_WITHOUT_WAITING * self.batch_delay;
        }
        self.batcher.submit_batch(self.ingest);
        Ok(())
    }

    fn take_waiting(&mut self) -> Result<bool> {
        let events = self.connection.exchange().now_or_never().transpose()?;
        self.add_events(events.unwrap_or_default())
    }

    /// Whether there was a message among the events.
    fn add_events(&mut self, events: Vec<Event>) -> Result<bool> {
        let now_ms = now_unix_ms();
        let (mut any, mut is_answered) = (false, false);
        let mut looks_queued = events.len() >= BURST;
        for event in events {
            match event {
                Event::Message(mut message) => {
                    any = true;
                    looks_queued |= message.retained;
                    match self.session.restore(&mut message) {
                        true => self.batcher.add_message(self.ingest, &message, now_ms),
                        false => self.batcher.skip_message(&message),
                    }
                }
                Event::Subscribed => is_answered = true,
                Event::Confirmed { .. } => {}
            }
        }
        if looks_queued {
            self.prolong_queue_wait();
        }
        if any || is_answered {
            self.busy_at = Instant::now();
        }
        // The answers may be far back in a long queue, while beats are being taken all the same.
        if any && self.connection.session_present() && self.connected_at.elapsed() > READY_AFTER {
            self.ingest.set_connected(true);
        }
        if is_answered && self.session.subscription.advance(self.connection)? {
            self.note_subscribed();
        }
        Ok(any)
    }

    fn note_subscribed(&mut self) {
        self.session.note_subscribed();
        self.ingest.set_connected(true);
        tracing::info!(
            broker = %self.connector.endpoint.url(),
            client_id = self.connector.session.client_id,
            mqtt = self.connection.version(),
            session_resumed = self.connection.session_present(),
            "subscribed"
        );
    }
}

/// On a timer the runtime would go on watching the socket, and every message would wake it.
async fn linger() {
    std::thread::sleep(LINGER_STEP);
    // Now the runtime may learn what has come.
    tokio::task::yield_now().await;
}
