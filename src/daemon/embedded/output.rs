//! Publishes the outbound queue on the embedded broker.
//!
//! That broker dies with the daemon, and its subscribers' queues with it, so its taking a message
//! proves little. A message therefore stays in the outbox for some minutes more, and a subscriber
//! with a persistent session who comes back after a restart is sent those messages again.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mqtt5::QoS;
use mqtt5::broker::router::MessageRouter;
use mqtt5::packet::publish::PublishPacket;
use parking_lot::Mutex;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use crate::daemon::pipeline::{Outbound, OutputHandle, Subjects};
use crate::service::clock::now_unix_ms;

/// Both how long a message stays, and how long after a start subscribers are caught up.
const KEEP_FOR: Duration = Duration::from_secs(300);
const MOST_RECENT: usize = 20_000;
const RELEASE_PERIOD: Duration = Duration::from_secs(5);
const QOS1_BETWEEN_YIELDS: usize = 256;
/// With a full disk the restored messages never come, and the port must open all the same.
const RESTORE_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) struct Output {
    output_handle: OutputHandle,
    router: Arc<MessageRouter>,
    started_at: Instant,
    recent: Mutex<VecDeque<(Instant, Outbound)>>,
    /// Pairs of session id and filter.
    caught_up: Mutex<HashSet<(String, String)>>,
}

impl Output {
    pub fn new(output_handle: &OutputHandle, router: &Arc<MessageRouter>) -> Self {
        Self {
            output_handle: output_handle.clone(),
            router: Arc::clone(router),
            started_at: Instant::now(),
            recent: Mutex::default(),
            caught_up: Mutex::default(),
        }
    }

    /// Before the first client connects, so that each finds the current state retained.
    pub async fn restore_retained(&self, subjects: &Subjects) {
        self.output_handle.set_connected(true);
        self.output_handle.republish();
        let handed_over = async {
            let _ = subjects.pulse().await;
            self.output_handle.flush().await;
        };
        let _ = tokio::time::timeout(RESTORE_TIMEOUT, handed_over).await;
        self.publish_queued().await;
        self.set_status("online").await;
    }

    pub async fn run(&self, stop: &CancellationToken) {
        let mut release = tokio::time::interval(RELEASE_PERIOD);
        while !stop.is_cancelled() {
            tokio::select! {
                () = stop.cancelled() => {}
                () = self.output_handle.state.outbound.arrival() => {}
                _ = release.tick() => self.release_old(),
            }
            self.publish_queued().await;
        }
        self.publish_queued().await;
        self.set_status("offline").await;
    }

    /// The recent messages that a client's lost session might have held. It gets them once.
    pub fn missed_by(&self, session_id: &str, filter: &str) -> Vec<Outbound> {
        let subscription = (session_id.to_owned(), filter.to_owned());
        if self.started_at.elapsed() > KEEP_FOR || !self.caught_up.lock().insert(subscription) {
            return Vec::new();
        }
        let recent = self.recent.lock();
        let messages = recent.iter().map(|(_, message)| message);
        let matching = messages.filter(|it| mqtt5::topic_matches_filter(&it.topic, filter));
        matching.cloned().collect()
    }

    async fn publish_queued(&self) {
        let state = &self.output_handle.state;
        while !state.outbound.is_empty() {
            let now_ms = now_unix_ms();
            let qos1 = std::iter::from_fn(|| state.outbound.take_qos1()).take(QOS1_BETWEEN_YIELDS);
            for message in state.outbound.take_qos0().into_iter().chain(qos1) {
                message.count_as_sent(&state.env.stats, now_ms);
                if let Some(id) = message.outbox_id {
                    (self.recent.lock()).push_back((Instant::now(), message.clone()));
                    self.output_handle.note_confirmed(&[id]);
                }
                let qos = match message.kind.needs_confirmation() {
                    true => QoS::AtLeastOnce,
                    false => QoS::AtMostOnce,
                };
                let retain = message.kind.is_retained();
                self.route(message.topic, message.payload, qos, retain)
                    .await;
            }
            tokio::task::yield_now().await;
        }
    }

    async fn set_status(&self, status: &'static str) {
        let env = &self.output_handle.state.env;
        let topic = env.topics.status(&env.config.daemon.instance);
        self.route(topic, status.into(), QoS::AtLeastOnce, true)
            .await;
    }

    /// With a deadline of now, a slow subscriber's messages go to its queue and hold up no one.
    async fn route(&self, topic: String, payload: Bytes, qos: QoS, retain: bool) {
        let packet = PublishPacket::new(topic, payload, qos).with_retain(retain);
        (self
            .router
            .route_message_with_deadline(&packet, None, Instant::now()))
        .await;
    }

    fn release_old(&self) {
        let mut recent = self.recent.lock();
        let old = recent.partition_point(|(sent_at, ..)| sent_at.elapsed() > KEEP_FOR);
        let count = old.max(recent.len().saturating_sub(MOST_RECENT));
        let ids = recent.drain(..count).filter_map(|(_, sent)| sent.outbox_id);
        self.output_handle.remove(ids.collect());
    }
}
