//! Publishes the mailbox on the embedded broker.
//!
//! That broker dies with the daemon, and its subscribers' queues with it, so its taking a letter
//! proves little. A letter therefore stays in the outbox for some minutes more, and a subscriber
//! with a persistent session who comes back after a restart is sent those letters again.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mqtt5::QoS;
use mqtt5::broker::router::MessageRouter;
use mqtt5::broker::storage::QueuedMessage;
use mqtt5::packet::publish::PublishPacket;
use parking_lot::Mutex;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use crate::daemon::now_unix_ms;
use crate::daemon::pipeline::{Hub, Outgoing};
use crate::daemon::store::{Letter, LetterId};

/// Both how long a letter stays, and how long after a start subscribers are caught up.
const LINGER: Duration = Duration::from_secs(300);
const MOST_LINGERING: usize = 20_000;
const RELEASE_PERIOD: Duration = Duration::from_secs(5);
const LETTERS_IN_A_TURN: usize = 256;
/// With a full disk the restored letters never come, and the port must open all the same.
const RESTORE_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) struct Output {
    hub: Arc<Hub>,
    router: Arc<MessageRouter>,
    started_at: Instant,
    lingering: Mutex<VecDeque<(Instant, LetterId, Letter)>>,
    /// Pairs of client id and filter.
    caught_up: Mutex<HashSet<(String, String)>>,
}

impl Output {
    pub fn new(hub: &Arc<Hub>, router: &Arc<MessageRouter>) -> Self {
        Self {
            hub: Arc::clone(hub),
            router: Arc::clone(router),
            started_at: Instant::now(),
            lingering: Mutex::default(),
            caught_up: Mutex::default(),
        }
    }

    /// Before the first client connects, so that each finds the current state retained.
    pub async fn restore_retained(&self) {
        self.hub.set_output_connected(true);
        let handed_over = async {
            let _ = self.hub.shared.subjects.pulse().await;
            self.hub.flush_keeper().await;
        };
        let _ = tokio::time::timeout(RESTORE_TIMEOUT, handed_over).await;
        self.empty_mailbox().await;
        self.set_status("online").await;
    }

    pub async fn run(&self, stop: &CancellationToken) {
        let mut release = tokio::time::interval(RELEASE_PERIOD);
        while !stop.is_cancelled() {
            tokio::select! {
                () = stop.cancelled() => {}
                () = self.hub.mailbox.arrival() => {}
                _ = release.tick() => self.release_old(),
            }
            self.empty_mailbox().await;
        }
        self.empty_mailbox().await;
        self.set_status("offline").await;
    }

    /// Queues for one client the recent letters that its lost session might have held.
    pub fn catch_up(&self, client_id: &str, filter: &str) {
        let subscription = (client_id.to_owned(), filter.to_owned());
        if self.started_at.elapsed() > LINGER || !self.caught_up.lock().insert(subscription) {
            return;
        }
        let queue = self.router.queue_handle(client_id);
        for (_, _, letter) in self.lingering.lock().iter() {
            if mqtt5::topic_matches_filter(&letter.topic, filter) {
                let qos = QoS::AtLeastOnce;
                let packet = PublishPacket::new(&letter.topic, letter.payload.clone(), qos);
                queue.push(QueuedMessage::new(packet, client_id.to_owned(), qos, None));
            }
        }
        queue.notify();
    }

    async fn empty_mailbox(&self) {
        let (mailbox, stats) = (&self.hub.mailbox, &self.hub.shared.stats);
        while !mailbox.is_empty() {
            let now_ms = now_unix_ms();
            for post in mailbox.take_posts() {
                post.count_as_sent(stats, now_ms);
                let retain = post.retain();
                self.route(post.topic, post.payload, QoS::AtMostOnce, retain)
                    .await;
            }
            for _ in 0..LETTERS_IN_A_TURN {
                let Some(outgoing) = mailbox.take_letter() else {
                    break;
                };
                stats.published.inc();
                self.send_letter(outgoing).await;
            }
            tokio::task::yield_now().await;
        }
    }

    async fn send_letter(&self, Outgoing { id, letter }: Outgoing) {
        if let Some(id) = id {
            (self.lingering.lock()).push_back((Instant::now(), id, letter.clone()));
            self.hub.count_confirmed(1);
        }
        self.route(
            letter.topic,
            letter.payload,
            QoS::AtLeastOnce,
            letter.retain,
        )
        .await;
    }

    async fn set_status(&self, status: &'static str) {
        let shared = &self.hub.shared;
        let topic = shared.topics.status(&shared.config.daemon.instance);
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
        let mut lingering = self.lingering.lock();
        let old = lingering.partition_point(|(sent_at, ..)| sent_at.elapsed() > LINGER);
        let count = old.max(lingering.len().saturating_sub(MOST_LINGERING));
        (self.hub).release(lingering.drain(..count).map(|(_, id, _)| id).collect());
    }
}
