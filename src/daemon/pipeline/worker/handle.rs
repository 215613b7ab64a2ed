//! What the other parts can send to the workers.

use std::sync::Arc;
use std::sync::mpsc::Sender;

use super::job::{Job, Origin};
use super::query::{Scope, Visitor};
use super::subject::DurableSubject;
use crate::daemon::pipeline::archive_queue::ToRecorder;
use crate::daemon::pipeline::entry::Entry;
use crate::daemon::pipeline::load::LoadGuard;
use crate::daemon::pipeline::step::Inbox;
use crate::daemon::store::Position;
use crate::monitor::SubjectId;

pub enum ToWorker {
    Jobs(Vec<Job>),
    BacklogDone(Box<DurableSubject>),
    Query(Scope, Box<dyn Visitor>),
    Recorder(SubjectId, ToRecorder),
    Republish,
    /// Saves every subject and ends. What is left of a backlog stays in the journal.
    Stop,
}

#[derive(Clone)]
pub struct Workers(Arc<[Sender<ToWorker>]>);

impl Workers {
    pub fn new(count: usize) -> (Self, Vec<Inbox<ToWorker>>) {
        let (senders, inboxes): (Vec<_>, _) = (0..count).map(|_| Inbox::new()).unzip();
        (Self(senders.into()), inboxes)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// The worker that owns a subject.
    pub fn index_of(&self, id: &SubjectId) -> usize {
        let names = id.ward.bytes().chain(id.subject.bytes());
        let hash = names.fold(0_u32, |hash, byte| {
            (hash ^ u32::from(byte)).wrapping_mul(0x9E37_79B1)
        });
        (hash >> 16) as usize % self.count()
    }

    /// Sends a batch whose last entry is at `last`, in one message to each worker.
    pub fn dispatch(
        &self,
        entries: Vec<Entry>,
        mut load: LoadGuard,
        last: Position,
        origin: Origin,
    ) {
        let first = (last + 1).saturating_sub(entries.len() as Position);
        let mut shares = vec![Vec::new(); self.count()];
        for (position, entry) in (first..).zip(entries) {
            let job = Job {
                position,
                origin,
                load: load.split_off(entry.weight()),
                entry,
            };
            match &job.entry.id {
                Some(id) => shares[self.index_of(id)].push(job),
                None => shares.iter_mut().for_each(|share| share.push(job.clone())),
            }
        }
        for (index, share) in shares.into_iter().enumerate() {
            if !share.is_empty() {
                self.send(index, ToWorker::Jobs(share));
            }
        }
    }

    pub fn query(&self, index: usize, scope: Scope, visitor: Box<dyn Visitor>) {
        self.send(index, ToWorker::Query(scope, visitor));
    }

    pub fn tell_recorder(&self, id: SubjectId, message: ToRecorder) {
        self.send(self.index_of(&id), ToWorker::Recorder(id, message));
    }

    pub fn republish(&self) {
        (0..self.count()).for_each(|index| self.send(index, ToWorker::Republish));
    }

    pub fn stop(&self) {
        (0..self.count()).for_each(|index| self.send(index, ToWorker::Stop));
    }

    pub(super) fn send(&self, index: usize, message: ToWorker) {
        let _ = self.0[index].send(message);
    }
}
