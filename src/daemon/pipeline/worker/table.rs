//! A worker's subjects, each with its waiting input and its schedule.

use std::collections::{HashMap, VecDeque};
use std::hash::BuildHasher;

use fnv::FnvBuildHasher;
use slab::Slab;
use tokio::sync::oneshot;

use super::job::Job;
use super::snapshot_queue::SnapshotPriority;
use super::subject::DurableSubject;
use super::unsaved::Unsaved;
use crate::daemon::pipeline::archive_queue::ToRecorder;
use crate::daemon::store::Position;
use crate::monitor::SubjectId;

pub type Key = usize;

/// The times here are copied out of the subject, so that a sweep over all slots stays cheap.
pub struct Slot {
    /// `None` while the backlog thread has it.
    pub subject: Option<Box<DurableSubject>>,
    /// Entries up to here were in the snapshot that this run started from.
    pub restored_through: Position,
    pub queue: VecDeque<Job>,
    pub queued_weight: usize,
    pub unsaved: Option<Unsaved>,
    /// Where in each snapshot interval it is due, from 0 to 1.
    pub snapshot_phase: f64,
    pub deadline_ms: Option<i64>,
    pub last_input_ms: Option<i64>,
    /// When a tick or an expiry was last submitted.
    pub timer_submitted_at_ms: i64,
    /// Whether it is queued for analysis, or with the backlog thread.
    pub scheduled: bool,
    /// Set while it is queued for a snapshot.
    pub snapshot_request: Option<SnapshotPriority>,
    pub needs_republishing: bool,
    /// When its recorder needs a snapshot.
    pub recorder_due_ms: Option<i64>,
    /// They wait while the backlog thread has the subject.
    pub for_recorder: Vec<ToRecorder>,
    /// Answered once its next snapshot is on disk.
    pub awaiting_snapshot: Vec<oneshot::Sender<()>>,
}

impl Slot {
    fn new(subject: DurableSubject) -> Self {
        let seed = FnvBuildHasher::default().hash_one(subject.id());
        let mut slot = Self {
            restored_through: subject.position(),
            subject: Some(Box::new(subject)),
            queue: VecDeque::new(),
            queued_weight: 0,
            unsaved: None,
            snapshot_phase: fastrand::Rng::with_seed(seed).f64(),
            deadline_ms: None,
            last_input_ms: None,
            timer_submitted_at_ms: 0,
            scheduled: false,
            snapshot_request: None,
            needs_republishing: false,
            recorder_due_ms: None,
            for_recorder: Vec::new(),
            awaiting_snapshot: Vec::new(),
        };
        slot.copy_times();
        slot
    }

    pub fn copy_times(&mut self) {
        let subject = self.subject.as_ref().and_then(|kept| kept.subject());
        self.deadline_ms = subject.and_then(|subject| subject.deadline_unix_ms());
        self.last_input_ms = subject.map(|subject| subject.last_input_unix_ms());
        self.recorder_due_ms =
            (self.subject.as_ref()).and_then(|it| it.recorder().snapshot_due_ms());
    }

    pub fn enqueue(&mut self, job: Job, now_ms: i64) {
        let unsaved = self.unsaved.get_or_insert(Unsaved {
            first: job.position,
            since_ms: now_ms,
            weight: 0,
        });
        unsaved.weight += job.weight();
        self.queued_weight += job.weight();
        if self.queue.capacity() == 0 {
            self.queue.reserve_exact(1);
        }
        self.queue.push_back(job);
    }

    /// The oldest jobs, up to about `weight`, and at least one.
    pub fn take_jobs(&mut self, weight: usize) -> VecDeque<Job> {
        let (mut jobs, mut taken) = (VecDeque::new(), 0);
        while taken < weight
            && let Some(job) = self.queue.pop_front()
        {
            taken += job.weight();
            jobs.push_back(job);
        }
        self.queued_weight -= taken;
        jobs
    }

    pub fn note_saved(&mut self, now_ms: i64) {
        self.copy_times();
        self.unsaved = self.queue.front().map(|job| Unsaved {
            first: job.position,
            since_ms: now_ms,
            weight: self.queued_weight,
        });
    }
}

#[derive(Default)]
pub struct SubjectTable {
    slab: Slab<Slot>,
    keys: HashMap<SubjectId, Key>,
}

impl SubjectTable {
    pub fn insert(&mut self, subject: DurableSubject) -> Key {
        let id = subject.id().clone();
        let key = self.slab.insert(Slot::new(subject));
        self.keys.insert(id, key);
        key
    }

    pub fn remove(&mut self, id: &SubjectId) {
        if let Some(key) = self.keys.remove(id) {
            self.slab.remove(key);
        }
    }

    pub fn key_of(&self, id: &SubjectId) -> Option<Key> {
        self.keys.get(id).copied()
    }

    pub fn len(&self) -> usize {
        self.slab.len()
    }

    pub fn keys(&self) -> Vec<Key> {
        self.slab.iter().map(|(key, _)| key).collect()
    }

    pub fn get(&self, key: Key) -> Option<&Slot> {
        self.slab.get(key)
    }

    pub fn get_mut(&mut self, key: Key) -> Option<&mut Slot> {
        self.slab.get_mut(key)
    }

    /// For keys that are queued for analysis, since such a slot is never removed.
    pub fn at(&mut self, key: Key) -> &mut Slot {
        &mut self.slab[key]
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = (Key, &mut Slot)> {
        self.slab.iter_mut()
    }
}
