//! The persistent subscription: a message is acknowledged once it is on disk, and not before.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::FutureExt;
use futures_util::future::OptionFuture;
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use super::{Dialler, Route};
use crate::daemon::now_unix_ms;
use crate::daemon::pipeline::{Arrival, Durable, Entry, Hub};
use crate::mqtt::{Connection, Event};

/// A commit costs as much CPU as many messages, so a batch stays open while more keep coming.
/// It closes at the first quiet step, so a broker with a small window is held up very little.
const LINGER_STEP: Duration = Duration::from_millis(3);
const LINGER_STEPS: usize = 8;
const AMPLE_BATCH: usize = 256;
/// This many at once may have filled the broker's window, and so wait for no `batch_delay`.
const BURST: usize = 8;
/// After a wait that gained nothing, the next few delays' worth of batches do not wait: the broker
/// may send only one message at a time.
const DELAYS_WITHOUT_WAITING: u32 = 5;
const QUEUE_POLL: Duration = Duration::from_millis(10);

/// It blocks, and so needs a runtime to itself.
pub(super) async fn run(
    hub: Arc<Hub>,
    mut dialler: Dialler,
    route: Route,
    stop: CancellationToken,
) {
    while let Some(mut connection) = dialler.connect(&stop).await {
        let mut intake = Intake {
            hub: &hub,
            dialler: &dialler,
            connection: &mut connection,
            entries: Vec::new(),
            packet_ids: Vec::new(),
            unacknowledged: VecDeque::new(),
            batch_delay: route.batch_delay,
            held_until: None,
            next_hold: Instant::now(),
        };
        let outcome = intake.serve(&route.filters, &stop).await;
        // Even if the connection has just failed: QoS 0 messages will not come again.
        intake.submit();
        hub.set_intake_connected(false);
        dialler.hang_up(connection, outcome).await;
    }
}

/// Lives as long as one connection, so no acknowledgement can reach a later one.
struct Intake<'a> {
    hub: &'a Hub,
    dialler: &'a Dialler,
    connection: &'a mut Connection,
    entries: Vec<Entry>,
    packet_ids: Vec<u16>,
    unacknowledged: VecDeque<(Durable, Vec<u16>)>,
    batch_delay: Duration,
    /// Set while a small batch waits. Nothing is read meanwhile, so that the rest comes at once.
    held_until: Option<Instant>,
    next_hold: Instant,
}

impl Intake<'_> {
    async fn serve(&mut self, filters: &[String], stop: &CancellationToken) -> Result<()> {
        self.connection.subscribe(filters)?;
        loop {
            let has_room = self.hub.queue_fill() < 1.0;
            self.connection
                .set_reading(has_room && self.held_until.is_none());
            let release = self.held_until.map(sleep_until);
            tokio::select! {
                biased;
                () = stop.cancelled() => break,
                Some(durable) = oldest(&mut self.unacknowledged) => self.acknowledge(durable)?,
                events = self.connection.exchange() => self.take_batch(events?).await?,
                Some(()) = OptionFuture::from(release) => self.release_batch()?,
                () = tokio::time::sleep(QUEUE_POLL), if !has_room => {}
            }
        }
        self.submit();
        while let Some(durable) = oldest(&mut self.unacknowledged).await {
            if self.acknowledge(durable).is_err() {
                break;
            }
        }
        Ok(())
    }

    fn acknowledge(&mut self, durable: Result<Vec<u16>>) -> Result<()> {
        for packet_id in durable? {
            self.connection.acknowledge(packet_id);
        }
        Ok(())
    }

    async fn take_batch(&mut self, events: Vec<Event>) -> Result<()> {
        let mut more_came = self.take(events);
        for _ in 0..LINGER_STEPS {
            let weight: usize = self.entries.iter().map(Entry::weight).sum();
            if !more_came || weight >= 2 * AMPLE_BATCH {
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
            self.submit();
        }
        Ok(())
    }

    fn should_hold(&self) -> bool {
        !self.batch_delay.is_zero()
            && self.packet_ids.len().max(self.entries.len()) < BURST
            && Instant::now() >= self.next_hold
    }

    fn release_batch(&mut self) -> Result<()> {
        self.held_until = None;
        self.connection.set_reading(true);
        if !self.take_waiting()? {
            self.next_hold = Instant::now() + DELAYS_WITHOUT_WAITING * self.batch_delay;
        }
        self.submit();
        Ok(())
    }

    fn take_waiting(&mut self) -> Result<bool> {
        let events = self.connection.exchange().now_or_never().transpose()?;
        Ok(self.take(events.unwrap_or_default()))
    }

    fn submit(&mut self) {
        if !self.entries.is_empty() || !self.packet_ids.is_empty() {
            let durable = self.hub.submit(std::mem::take(&mut self.entries));
            let packet_ids = std::mem::take(&mut self.packet_ids);
            self.unacknowledged.push_back((durable, packet_ids));
        }
    }

    /// Whether there was a message among the events.
    fn take(&mut self, events: Vec<Event>) -> bool {
        let (at_unix_ms, mut any) = (now_unix_ms(), false);
        for event in events {
            match event {
                Event::Message(message) => {
                    any = true;
                    self.packet_ids.extend(message.packet_id);
                    if message.retained {
                        continue;
                    }
                    let arrival = Arrival {
                        topic: &message.topic,
                        payload: &message.payload,
                        payload_bytes: message.payload_bytes,
                        at_unix_ms,
                    };
                    self.hub.admit(&arrival, &mut self.entries);
                }
                Event::Subscribed => self.note_subscribed(),
                Event::Confirmed { .. } => {}
            }
        }
        any
    }

    fn note_subscribed(&self) {
        self.hub.set_intake_connected(true);
        tracing::info!(
            broker = %self.dialler.endpoint.url(),
            client_id = self.dialler.session.client_id,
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

/// The packet ids of the oldest batch, once it is on disk. Safe to cancel.
async fn oldest(batches: &mut VecDeque<(Durable, Vec<u16>)>) -> Option<Result<Vec<u16>>> {
    let outcome = (&mut batches.front_mut()?.0).await;
    let (_, packet_ids) = batches.pop_front()?;
    Some(
        outcome
            .map(|()| packet_ids)
            .context("the journal has stopped"),
    )
}
