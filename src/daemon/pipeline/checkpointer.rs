//! Writes snapshots and the outbox.
//!
//! An alert is stored in the same commit as a snapshot that has raised it, and published only
//! afterwards. So recovery never raises a published alert again, and never forgets one, even if
//! the rules have changed in between.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use tokio::sync::oneshot;

use super::archive_queue::Offer;
use super::load::LoadGuard;
use super::outbound::Outbound;
use super::state::{AfterWrite, PipelineState, STORE_RETRY};
use super::step::{Inbox, Step};
use crate::daemon::store::{Changes, OutboxId, OutboxRow, Position, Snapshot, WriteError};
use crate::monitor::SubjectId;
use crate::service::clock::Now;

pub enum ToCheckpointer {
    Save {
        snapshot: Option<(Snapshot, LoadGuard)>,
        /// Published once the snapshot, and everything before it, is on disk.
        messages: Vec<Outbound>,
    },
    /// For the archive, once the snapshot before it is on disk.
    Offer(Offer),
    Forget(SubjectId),
    Delivered(Vec<OutboxId>),
    /// The snapshots that this worker has sent cover all its entries up to `through`.
    Covered {
        worker: usize,
        through: Position,
    },
    /// Answered when everything before it is written, and its messages are in the outbound queue.
    Flush(oneshot::Sender<()>),
    Stop,
}

pub struct Checkpointer {
    pub(super) inbox: Inbox<ToCheckpointer>,
    state: Arc<PipelineState>,
    checkpoint: Checkpoint,
    last_outbox_id: OutboxId,
    covered: Vec<Position>,
    /// Once a commit is given up, no later one may be made: it would hide the loss.
    gave_up: bool,
    stopping: bool,
}

/// One commit, and what waits for it.
#[derive(Default)]
struct Checkpoint {
    changes: Changes,
    messages: Vec<Outbound>,
    offers: Vec<Offer>,
    snapshot_loads: Vec<LoadGuard>,
    flushes: Vec<oneshot::Sender<()>>,
}

impl Checkpointer {
    pub(super) fn new(
        state: Arc<PipelineState>,
        inbox: Inbox<ToCheckpointer>,
        last_outbox_id: OutboxId,
    ) -> Self {
        Self {
            inbox,
            checkpoint: Checkpoint::default(),
            last_outbox_id,
            covered: vec![0; state.lag_ms.len()],
            gave_up: false,
            stopping: false,
            state,
        }
    }

    pub fn step(&mut self) -> Step<&Changes> {
        // A commit that is tried again must be the same one.
        if self.checkpoint.changes.is_empty() {
            while let Some(message) = self.inbox.take() {
                self.add(message);
            }
        }
        if !self.gave_up && !self.checkpoint.changes.is_empty() {
            return Step::Write(&self.checkpoint.changes);
        }
        self.finish_checkpoint();
        match self.stopping {
            true => Step::Finished,
            false => Step::AwaitInput(Duration::MAX),
        }
    }

    /// Takes the result of the last [`Step::Write`], and gives how long to sleep.
    pub fn note_write(&mut self, result: Result<(), WriteError>, now: Now) -> Duration {
        match (self.state).note_write(&self.state.gauges.state_store_failing, result) {
            AfterWrite::Retry => return STORE_RETRY,
            AfterWrite::GiveUp => self.gave_up = true,
            AfterWrite::Written => {
                let (posted, topics) = (&self.checkpoint.changes.posted, &self.state.env.topics);
                self.state.undelivered.add(posted, topics, now.unix_ms);
            }
        }
        self.finish_checkpoint();
        Duration::ZERO
    }

    fn add(&mut self, message: ToCheckpointer) {
        let checkpoint = &mut self.checkpoint;
        match message {
            ToCheckpointer::Save { snapshot, messages } => {
                if let Some((snapshot, load)) = snapshot {
                    checkpoint.changes.snapshots.push(snapshot);
                    checkpoint.snapshot_loads.push(load);
                }
                for mut message in messages {
                    if message.kind.is_stored() {
                        self.last_outbox_id += 1;
                        message.outbox_id = Some(self.last_outbox_id);
                        let row = OutboxRow {
                            topic: message.topic.clone(),
                            payload: message.payload.clone(),
                            retain: message.kind.is_retained(),
                        };
                        checkpoint.changes.posted.push((self.last_outbox_id, row));
                    }
                    checkpoint.messages.push(message);
                }
            }
            ToCheckpointer::Offer(offer) => checkpoint.offers.push(offer),
            ToCheckpointer::Forget(id) => checkpoint.changes.forgotten.push(id),
            ToCheckpointer::Delivered(ids) => checkpoint.changes.delivered.extend(ids),
            ToCheckpointer::Covered { worker, through } => self.covered[worker] = through,
            ToCheckpointer::Flush(done) => checkpoint.flushes.push(done),
            ToCheckpointer::Stop => self.stopping = true,
        }
    }

    fn finish_checkpoint(&mut self) {
        let checkpoint = std::mem::take(&mut self.checkpoint);
        let state = &self.state;
        if !self.gave_up {
            (state.env.stats.snapshots).inc_by(checkpoint.changes.snapshots.len() as u64);
            state.outbound.push(checkpoint.messages);
            state.env.archive.push(checkpoint.offers);
            let covered = self.covered.iter().copied().min().unwrap_or(0);
            state.positions.covered.store(covered, SeqCst);
        }
        for flush in checkpoint.flushes {
            let _ = flush.send(());
        }
    }
}
