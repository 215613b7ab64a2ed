//! Tells a broker's stored copy of an old input from a queued one that still has RETAIN set.
//!
//! A broker sends its stored copies only after a SUBSCRIBE, and one for each topic. Any other
//! message with RETAIN was published to this session, and is real.
//!
//! So a resumed session's queue is read before subscribing. After that, the first flagged message
//! on each topic is taken for the stored copy, as is any equal to it. A stored copy that a killed
//! daemon had not acknowledged comes again from the queue, and is then taken as input.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};

use crate::mqtt::Message;

/// Keeps hashes, since topics and payloads may be long.
#[derive(Default)]
pub(super) struct RetainedCopies {
    hasher: RandomState,
    /// Each topic's stored payload. A copy that was not acknowledged comes again from the queue.
    stored: HashMap<u64, u64>,
    /// The topics whose copy has come since subscribing, while more may come.
    since_subscribing: Option<HashSet<u64>>,
}

impl RetainedCopies {
    /// Not for a connection that broke while subscribing: the copies that it had yet to read come
    /// from the queue on the next.
    pub fn note_copies_done(&mut self) {
        self.since_subscribing = None;
    }

    pub fn note_subscribing(&mut self) {
        self.since_subscribing = Some(HashSet::new());
    }

    /// Whether a message with RETAIN may be the stored copy.
    pub fn is_copy(&mut self, message: &Message) -> bool {
        let topic = self.hasher.hash_one(&message.topic);
        let payload = self.hasher.hash_one(&message.payload);
        if (self.since_subscribing.as_mut()).is_some_and(|topics| topics.insert(topic)) {
            self.stored.insert(topic, payload);
        }
        self.stored.get(&topic) == Some(&payload)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_first_after_subscribing_and_its_repeats_are_copies() {
        let message = |payload: &'static str| Message {
            topic: "t".to_owned(),
            payload: payload.into(),
            payload_bytes: payload.len(),
            retained: true,
            packet_id: None,
        };
        let mut copies = RetainedCopies::default();
        assert!(!copies.is_copy(&message("queued")));
        copies.note_subscribing();
        assert!(copies.is_copy(&message("stored")));
        assert!(!copies.is_copy(&message("live")));
        copies.note_copies_done();
        assert!(copies.is_copy(&message("stored")));
        assert!(!copies.is_copy(&message("queued")));
    }
}
