//! Messages on their way to the broker, and their queue.

use std::collections::VecDeque;

use bytes::Bytes;
use parking_lot::Mutex;
use serde::Serialize;
use tokio::sync::Notify;

use super::awaited_results::AwaitedResults;
use crate::daemon::stats::Stats;
use crate::daemon::store::OutboxId;
use crate::monitor::{CommandResult, SubjectId};
use crate::mqtt::{Channel, Topics};

/// Above this a backlog waits, so that live metrics never queue behind much.
const BUSY_BYTES: usize = 1 << 20;
/// Above this no metrics are made.
const FULL_BYTES: usize = 16 << 20;
/// Above this even receipts and errors are dropped. Receipts are sent again on reconnection.
const MOST_BYTES: usize = 2 * FULL_BYTES;
const WRITE_BYTES: usize = 128 << 10;

#[derive(Clone)]
pub struct Outbound {
    pub topic: String,
    pub payload: Bytes,
    pub kind: OutboundKind,
    /// Set once it is in the store's outbox.
    pub outbox_id: Option<OutboxId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OutboundKind {
    Metrics {
        beat_arrived_ms: i64,
        backlog: bool,
    },
    Error,
    Receipt,
    Result,
    /// A retained message that is sent again after a reconnection.
    Republished,
    /// A new report, which may wait longer for its snapshot than an alert.
    Report,
    /// A change of an alert. The empty messages that clear retained topics, and whatever is read
    /// back from the outbox, are treated the same.
    Alert,
}

impl OutboundKind {
    /// Whether it goes at QoS 1. A later message makes up for any other that is lost.
    pub fn needs_confirmation(self) -> bool {
        !matches!(self, Self::Metrics { .. } | Self::Error | Self::Receipt)
    }

    pub fn is_retained(self) -> bool {
        !matches!(self, Self::Metrics { .. } | Self::Error | Self::Result)
    }

    /// Whether it goes through the outbox. The rest can be asked for again.
    pub fn is_stored(self) -> bool {
        matches!(self, Self::Report | Self::Alert)
    }
}

pub fn to_json(message: &impl Serialize) -> Bytes {
    let json = serde_json::to_vec(message);
    json.expect("our messages serialise").into()
}

impl Outbound {
    pub fn new(topic: String, payload: Bytes, kind: OutboundKind) -> Self {
        Self {
            topic,
            payload,
            kind,
            outbox_id: None,
        }
    }

    pub fn result(topics: &Topics, id: &SubjectId, result: &CommandResult) -> Self {
        let topic = topics.of(id, Channel::Result);
        Self::new(topic, to_json(result), OutboundKind::Result)
    }

    pub fn count_as_sent(&self, stats: &Stats, now_ms: i64) {
        stats.published.inc();
        if let OutboundKind::Metrics {
            beat_arrived_ms,
            backlog,
        } = self.kind
        {
            let latency = match backlog {
                true => &stats.backlog_latency,
                false => &stats.live_latency,
            };
            latency.observe((now_ms - beat_arrived_ms).max(0) as f64 / 1000.0);
        }
    }

    fn size_bytes(&self) -> usize {
        size_of::<Self>() + self.topic.len() + self.payload.len()
    }
}

#[derive(Default)]
pub struct OutboundQueue {
    by_qos: Mutex<ByQos>,
    arrival: Notify,
    pub(super) awaited: AwaitedResults,
}

#[derive(Default)]
struct ByQos {
    qos0: VecDeque<Outbound>,
    qos0_bytes: usize,
    qos1: VecDeque<Outbound>,
}

impl OutboundQueue {
    pub fn push(&self, messages: impl IntoIterator<Item = Outbound>) {
        let mut queues = self.by_qos.lock();
        for message in messages {
            if message.kind == OutboundKind::Result {
                self.awaited.deliver(&message);
            }
            if message.kind.needs_confirmation() {
                queues.qos1.push_back(message);
            } else if queues.qos0_bytes < MOST_BYTES {
                queues.qos0_bytes += message.size_bytes();
                queues.qos0.push_back(message);
            }
        }
        self.arrival.notify_one();
    }

    pub(super) fn drop_republished(&self) {
        let queue = &mut self.by_qos.lock().qos1;
        queue.retain(|message| message.kind != OutboundKind::Republished);
    }

    pub fn take_qos1(&self) -> Option<Outbound> {
        self.by_qos.lock().qos1.pop_front()
    }

    /// The oldest, about one write's worth.
    pub fn take_qos0(&self) -> Vec<Outbound> {
        let mut queues = self.by_qos.lock();
        let (mut taken, mut taken_bytes) = (Vec::new(), 0);
        while taken_bytes < WRITE_BYTES
            && let Some(message) = queues.qos0.pop_front()
        {
            taken_bytes += message.size_bytes();
            taken.push(message);
        }
        queues.qos0_bytes -= taken_bytes;
        taken
    }

    /// Returns once something has been pushed since it last returned.
    pub async fn arrival(&self) {
        self.arrival.notified().await;
    }

    pub fn is_empty(&self) -> bool {
        let queues = self.by_qos.lock();
        queues.qos0.is_empty() && queues.qos1.is_empty()
    }

    pub fn qos1_count(&self) -> usize {
        self.by_qos.lock().qos1.len()
    }

    pub fn is_busy(&self) -> bool {
        self.by_qos.lock().qos0_bytes > BUSY_BYTES
    }

    pub fn is_full(&self) -> bool {
        self.by_qos.lock().qos0_bytes > FULL_BYTES
    }
}
