//! Messages on their way from the workers to the broker.

use std::collections::VecDeque;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::daemon::exporter::Stats;
use crate::daemon::store::{Letter, LetterId};

/// Above this a backlog waits, so that live metrics never queue behind much.
const BUSY_BYTES: usize = 1 << 20;
/// Above this no metrics are made.
const FULL_BYTES: usize = 16 << 20;
/// Above this even receipts and errors are dropped. Receipts are sent again on reconnection.
const BRIM_BYTES: usize = 2 * FULL_BYTES;
const TAKE_BYTES: usize = 128 << 10;

/// A message at QoS 0, which a later one makes good if it is lost.
pub struct Post {
    pub topic: String,
    pub payload: Bytes,
    pub kind: PostKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PostKind {
    Metrics { beat_arrived_ms: i64, backlog: bool },
    Receipt,
    Error,
}

impl Post {
    pub fn retain(&self) -> bool {
        self.kind == PostKind::Receipt
    }

    pub fn count_as_sent(&self, stats: &Stats, now_ms: i64) {
        stats.published.inc();
        if let PostKind::Metrics {
            beat_arrived_ms,
            backlog,
        } = self.kind
        {
            let latency = if backlog {
                &stats.backlog_latency
            } else {
                &stats.live_latency
            };
            latency.observe((now_ms - beat_arrived_ms).max(0) as f64 / 1000.0);
        }
    }

    fn size_bytes(&self) -> usize {
        size_of::<Self>() + self.topic.len() + self.payload.len()
    }
}

/// A letter, with its id if it is in the store's outbox.
#[derive(Clone)]
pub struct Outgoing {
    pub id: Option<LetterId>,
    pub letter: Letter,
}

#[derive(Default)]
pub struct Mailbox {
    posts: Mutex<VecDeque<Post>>,
    post_bytes: AtomicUsize,
    letters: Mutex<VecDeque<Outgoing>>,
    arrival: Notify,
}

impl Mailbox {
    pub(super) fn add_posts(&self, posts: impl IntoIterator<Item = Post>) {
        let mut queue = self.posts.lock();
        for post in posts {
            if self.post_bytes.load(Relaxed) < BRIM_BYTES {
                self.post_bytes.fetch_add(post.size_bytes(), Relaxed);
                queue.push_back(post);
            }
        }
        self.arrival.notify_one();
    }

    pub(super) fn add_letters(&self, letters: impl IntoIterator<Item = Outgoing>) {
        self.letters.lock().extend(letters);
        self.arrival.notify_one();
    }

    /// Puts letters that were not confirmed back at the front, in the order given.
    pub fn return_letters(&self, letters: impl DoubleEndedIterator<Item = Outgoing>) {
        let mut queue = self.letters.lock();
        letters.rev().for_each(|letter| queue.push_front(letter));
    }

    pub fn take_letter(&self) -> Option<Outgoing> {
        self.letters.lock().pop_front()
    }

    /// The oldest posts, about one write's worth.
    pub fn take_posts(&self) -> Vec<Post> {
        let mut queue = self.posts.lock();
        let (mut taken, mut bytes) = (Vec::new(), 0);
        while bytes < TAKE_BYTES
            && let Some(post) = queue.pop_front()
        {
            bytes += post.size_bytes();
            taken.push(post);
        }
        self.post_bytes.fetch_sub(bytes, Relaxed);
        taken
    }

    /// Returns once something has been added since it last returned.
    pub async fn arrival(&self) {
        self.arrival.notified().await;
    }

    pub fn is_empty(&self) -> bool {
        self.post_bytes.load(Relaxed) == 0 && self.letter_count() == 0
    }

    pub(super) fn letter_count(&self) -> usize {
        self.letters.lock().len()
    }

    pub(super) fn is_busy(&self) -> bool {
        self.post_bytes.load(Relaxed) > BUSY_BYTES
    }

    pub(super) fn is_full(&self) -> bool {
        self.post_bytes.load(Relaxed) > FULL_BYTES
    }
}
