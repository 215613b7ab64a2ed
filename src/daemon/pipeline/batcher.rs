//! Gathers one connection's messages into batches, and says when each may be acknowledged.

use std::collections::VecDeque;

use anyhow::{Context, Result};

use super::ingest::{Arrival, Durable, Ingest, Parsed};
use crate::mqtt::Message;

/// Lives as long as one connection, so no acknowledgement can reach a later one.
#[derive(Default)]
pub struct IngestBatcher {
    parsed: Vec<Parsed>,
    packet_ids: Vec<u16>,
    submitted: VecDeque<(Durable, Vec<u16>)>,
}

impl IngestBatcher {
    /// Adds a message to the open batch.
    pub fn add_message(&mut self, ingest: &Ingest, message: &Message, now_ms: i64) {
        self.skip_message(message);
        if message.retained {
            ingest.refuse_retained(&message.topic, now_ms);
        } else {
            self.parsed.extend(ingest.parse(&Arrival {
                topic: &message.topic,
                payload: &message.payload,
                payload_bytes: message.payload_bytes,
                at_unix_ms: now_ms,
                user: None,
            }));
        }
    }

    /// Only acknowledges it, in its turn.
    pub fn skip_message(&mut self, message: &Message) {
        self.packet_ids.extend(message.packet_id);
    }

    /// Whether everything that came has been acknowledged.
    pub fn is_idle(&self) -> bool {
        self.batch_length() == 0 && self.submitted.is_empty()
    }

    pub fn batch_length(&self) -> usize {
        self.packet_ids.len().max(self.parsed.len())
    }

    pub fn batch_weight(&self) -> usize {
        self.parsed.iter().map(Parsed::weight).sum()
    }

    pub fn submit_batch(&mut self, ingest: &Ingest) {
        if self.batch_length() > 0 {
            let durable = ingest.submit(std::mem::take(&mut self.parsed));
            let packet_ids = std::mem::take(&mut self.packet_ids);
            self.submitted.push_back((durable, packet_ids));
        }
    }

    /// The packet ids of the oldest submitted batch, once it is on disk. Safe to cancel.
    pub async fn next_durable(&mut self) -> Option<Result<Vec<u16>>> {
        let written = (&mut self.submitted.front_mut()?.0).await;
        let (_, packet_ids) = self.submitted.pop_front()?;
        let written = written.context("the journal has stopped");
        Some(written.map(|()| packet_ids))
    }
}
