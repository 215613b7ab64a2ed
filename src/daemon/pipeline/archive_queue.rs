//! Chunks on their way from committed snapshots to the archive.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::worker::Workers;
use crate::config::Config;
use crate::monitor::SubjectId;
use crate::monitor::recording::{Chunk, ChunkKey, Policy};

const MOST_OFFERS: usize = 4096;

/// All of one subject's waiting chunks. One that is dropped comes again with its next snapshot.
pub struct Offer {
    pub id: SubjectId,
    pub chunks: Vec<Chunk>,
    pub(super) workers: Workers,
}

impl Offer {
    /// Lets the subject drop the chunks.
    pub fn confirm(self) {
        let keys = self.chunks.iter().map(Chunk::key).collect();
        self.workers
            .tell_recorder(self.id, ToRecorder::Archived(keys));
    }
}

pub enum ToRecorder {
    Archived(Vec<ChunkKey>),
    Erase {
        stay: Option<String>,
        at_ms: i64,
        /// Answered or dropped once the subject's stored snapshot is without the recording.
        done: oneshot::Sender<()>,
    },
}

pub struct ArchiveQueue {
    offers: Mutex<Vec<Offer>>,
    is_failing: AtomicBool,
    is_served: AtomicBool,
    policy: Policy,
}

impl ArchiveQueue {
    pub(super) fn new(config: &Config) -> Self {
        Self {
            offers: Mutex::default(),
            is_failing: AtomicBool::new(false),
            is_served: AtomicBool::new(false),
            policy: Policy::new(config),
        }
    }

    pub(super) fn policy(&self) -> Policy {
        let mut policy = self.policy;
        policy.is_archive_failing = self.is_failing.load(Relaxed);
        policy
    }

    pub fn note_served(&self) {
        self.is_served.store(true, Relaxed);
    }

    /// Whether an archiver takes the offers. None does while a store is imported.
    pub(super) fn is_served(&self) -> bool {
        self.is_served.load(Relaxed)
    }

    /// Gives what it was before.
    pub fn set_failing(&self, is_failing: bool) -> bool {
        self.is_failing.swap(is_failing, Relaxed)
    }

    pub(super) fn push(&self, new: Vec<Offer>) {
        let mut offers = self.offers.lock();
        let room = MOST_OFFERS.saturating_sub(offers.len());
        offers.extend(new.into_iter().take(room));
    }

    pub fn take(&self) -> Vec<Offer> {
        std::mem::take(&mut self.offers.lock())
    }
}
