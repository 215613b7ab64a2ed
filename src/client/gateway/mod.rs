//! A gateway that loses nothing: it keeps each message until the daemon's receipt covers it.

mod feed;
mod resend_buffer;
mod sample_feed;

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use serde_json::Value;
use tokio::time::Instant;

pub use feed::{Feed, Pace};
pub use sample_feed::SampleFeed;

use super::{DaemonClient, Incoming, Target, printable};
use crate::formats::Reason;
use crate::monitor::{Receipt, SubjectId};
use crate::mqtt::{Channel, Message};
use resend_buffer::{BufferedMessage, ResendBuffer};

/// Shared among the subjects. It keeps a daemon with default settings clear of overload, and
/// stays within the 1,000 messages that Mosquitto queues by default.
const MOST_UNRECEIPTED_INTERVALS: usize = 200_000;
/// Enough for live beats between two receipts.
const LEAST_SHARE_OF_INTERVALS: usize = 200;
const POLL: Duration = Duration::from_millis(50);

pub enum Progress {
    /// The beat time that is on the daemon's disk, summed over the subjects.
    Receipted {
        beat_ms: f64,
    },
    Warning(String),
}

/// One subject's messages.
pub trait Source: Send {
    fn id(&self) -> &SubjectId;
    fn stream(&self) -> &str;
    fn channel(&self) -> Channel<'static>;
    fn has_ended(&mut self) -> bool;
    /// The message that is due `elapsed` after the start, if any.
    fn message(&mut self, seq: u64, elapsed: Duration) -> Option<BufferedMessage>;
}

struct Sender {
    feed: Box<dyn Source>,
    buffer: ResendBuffer,
    topic: String,
}

struct Gateway<'a> {
    client: DaemonClient<'a>,
    senders: Vec<Sender>,
    /// The sender that each `receipt` and `errors` topic is about.
    by_topic: HashMap<String, usize>,
    began: Instant,
    /// Who publishes next, so that a backlog does not keep the others from the connection.
    next_sender: usize,
    came_late: bool,
}

/// Publishes the feeds side by side, and returns once every message has its receipt.
pub async fn publish(
    target: &Target,
    feeds: Vec<Box<dyn Source>>,
    mut report: impl FnMut(Progress),
) -> Result<()> {
    let mut gateway = Gateway::open(target, feeds).await?;
    while !gateway.is_done() {
        gateway.send_due()?;
        for incoming in gateway.client.listen(Instant::now() + POLL).await? {
            report(gateway.take(incoming)?);
        }
        gateway.check_timeout()?;
    }
    gateway.client.close().await;
    ensure!(
        !gateway.came_late,
        "some beats reached the daemon after it had given them up, and are a gap"
    );
    Ok(())
}

impl Sender {
    fn is_stalled(&mut self) -> bool {
        self.feed.has_ended() || !self.buffer.has_room()
    }

    fn due(&mut self, began: Instant, now: Instant) -> Option<bytes::Bytes> {
        if self.buffer.has_room()
            && let Some(message) = self.feed.message(self.buffer.next_seq(), now - began)
        {
            self.buffer.keep(message, now);
        }
        let stalled = self.is_stalled();
        self.buffer.due(stalled, now)
    }
}

impl<'a> Gateway<'a> {
    async fn open(target: &'a Target, feeds: Vec<Box<dyn Source>>) -> Result<Self> {
        let began = Instant::now();
        let share = (MOST_UNRECEIPTED_INTERVALS / feeds.len().max(1)).max(LEAST_SHARE_OF_INTERVALS);
        let mut by_topic = HashMap::new();
        let mut senders = Vec::new();
        for feed in feeds {
            for channel in [Channel::Receipt, Channel::Errors] {
                by_topic.insert(target.topics.of(feed.id(), channel), senders.len());
            }
            senders.push(Sender {
                topic: target.topics.of(feed.id(), feed.channel()),
                buffer: ResendBuffer::new(share, began),
                feed,
            });
        }
        Ok(Self {
            client: DaemonClient::open(target, by_topic.keys().cloned().collect()).await?,
            senders,
            by_topic,
            began,
            next_sender: 0,
            came_late: false,
        })
    }

    fn is_done(&mut self) -> bool {
        (self.senders.iter_mut()).all(|sender| sender.buffer.is_empty() && sender.feed.has_ended())
    }

    fn send_due(&mut self) -> Result<()> {
        let now = Instant::now();
        let count = self.senders.len();
        let mut idle = 0;
        while idle < count && self.client.has_room() {
            let sender = &mut self.senders[self.next_sender];
            self.next_sender = (self.next_sender + 1) % count;
            idle += 1;
            if let Some(payload) = sender.due(self.began, now) {
                self.client.publish(&sender.topic, payload)?;
                idle = 0;
            }
        }
        Ok(())
    }

    fn check_timeout(&mut self) -> Result<()> {
        let now = Instant::now();
        self.senders.iter_mut().try_for_each(|sender| {
            let stalled = sender.is_stalled();
            let overdue = sender.buffer.overdue(stalled, now);
            (self.client.check_timeout(overdue, "receipt")).map_err(|error| {
                let safe_s = sender.buffer.receipted_ms() / 1000.0;
                let id = sender.feed.id();
                anyhow::anyhow!("{error}. Of {id}, the first {safe_s:.0} s are known to be stored")
            })
        })
    }

    fn take(&mut self, incoming: Incoming) -> Result<Progress> {
        let now = Instant::now();
        let Incoming::Message(message) = incoming else {
            (self.senders.iter_mut()).for_each(|sender| sender.buffer.rewind(now));
            let warning = "reconnected; sending again what has no receipt";
            return Ok(Progress::Warning(warning.to_owned()));
        };
        if let Some(&index) = self.by_topic.get(&message.topic) {
            if message.topic.ends_with("/errors") && !message.retained {
                return self.take_error(index, &message);
            }
            let Sender { feed, buffer, .. } = &mut self.senders[index];
            // The retained receipt may be of an earlier run.
            if let Ok(receipt) = serde_json::from_slice::<Receipt>(&message.payload)
                && receipt.stream.as_deref() == Some(feed.stream())
            {
                buffer.take_receipt(receipt.seq, receipt.missing, now);
            }
        }
        let each = (self.senders.iter()).map(|sender| sender.buffer.receipted_ms());
        Ok(Progress::Receipted {
            beat_ms: each.sum(),
        })
    }

    /// An error does not say whose message it is about. A limit would stop ours again and again,
    /// so that ends the run; the rest may be about somebody else's.
    fn take_error(&mut self, index: usize, message: &Message) -> Result<Progress> {
        let error: Value = serde_json::from_slice(&message.payload).unwrap_or_default();
        let is = |reason: Reason| error["reason"] == reason.name();
        let detail = printable(error["detail"].as_str().unwrap_or("an unreadable error"));
        let id = self.senders[index].feed.id();
        let limits = [
            Reason::TooManySubjects,
            Reason::TooManyIntervals,
            Reason::TooManySamples,
        ];
        if limits.into_iter().any(is) {
            bail!("the daemon refused the beats of {id}: {detail}");
        }
        self.came_late |= is(Reason::Late);
        Ok(Progress::Warning(format!("{id}: {detail}")))
    }
}
