//! Decides when a worker's subjects are saved, and hands them to the checkpointer.

use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::Duration;

use super::handle::Workers;
use super::snapshot_queue::{SnapshotPriority, SnapshotQueue};
use super::table::{Key, Slot, SubjectTable};
use crate::daemon::pipeline::archive_queue::{Offer, ToRecorder};
use crate::daemon::pipeline::checkpointer::ToCheckpointer;
use crate::daemon::pipeline::outbound::OutboundKind;
use crate::daemon::pipeline::state::PipelineState;
use crate::daemon::store::Position;

const CHECKPOINTER_POLL: Duration = Duration::from_millis(2);
/// Bounds the memory of snapshots that wait for the disk, and the size of one commit.
const MOST_SNAPSHOTS_IN_FLIGHT: usize = 64;
const SNAPSHOTS_IN_A_STEP: usize = 8;

pub struct SnapshotScheduler {
    state: Arc<PipelineState>,
    checkpointer: Sender<ToCheckpointer>,
    workers: Workers,
    queue: SnapshotQueue<Key>,
}

impl SnapshotScheduler {
    pub fn new(
        state: &Arc<PipelineState>,
        checkpointer: &Sender<ToCheckpointer>,
        workers: &Workers,
    ) -> Self {
        Self {
            state: Arc::clone(state),
            checkpointer: checkpointer.clone(),
            workers: workers.clone(),
            queue: SnapshotQueue::new(),
        }
    }

    /// How long until the next snapshot can be made, if one is waiting.
    pub fn next_due(&self) -> Option<Duration> {
        let wait = CHECKPOINTER_POLL * u32::from(!self.checkpointer_has_room());
        self.queue.has_next().then_some(wait)
    }

    pub fn request(&mut self, key: Key, slot: &mut Slot, priority: SnapshotPriority) {
        if slot.snapshot_request < Some(priority) {
            slot.snapshot_request = Some(priority);
            self.queue.push(key, priority);
        }
    }

    /// Messages for the outbox wait for a snapshot to go with them; others go at once.
    pub fn schedule_pending(&mut self, key: Key, slot: &mut Slot) {
        let Some(subject) = &mut slot.subject else {
            return;
        };
        let kinds = || subject.pending.iter().map(|message| message.kind);
        if !kinds().any(OutboundKind::is_stored) {
            self.send(ToCheckpointer::Save {
                snapshot: None,
                messages: std::mem::take(&mut subject.pending),
            });
        } else if kinds().all(|kind| kind == OutboundKind::Report) {
            self.request(key, slot, SnapshotPriority::Report);
        } else {
            self.request(key, slot, SnapshotPriority::Urgent);
        }
    }

    /// Passes the archive's messages on, and saves the subject if they must not stay on disk.
    pub fn deliver_to_recorder(&mut self, key: Key, slot: &mut Slot) {
        let Some(subject) = &mut slot.subject else {
            return;
        };
        let mut needs_snapshot = false;
        for message in std::mem::take(&mut slot.for_recorder) {
            match message {
                ToRecorder::Archived(keys) => {
                    // A discharged subject has no routine snapshots.
                    needs_snapshot |=
                        subject.recorder_mut().confirm(&keys) && subject.subject().is_none();
                }
                ToRecorder::Erase { stay, at_ms, done } => {
                    subject.recorder_mut().erase(stay.as_deref(), at_ms);
                    slot.awaiting_snapshot.push(done);
                    needs_snapshot = true;
                }
            }
        }
        if needs_snapshot {
            self.request(key, slot, SnapshotPriority::Routine);
        }
    }

    pub fn start_sweep(&mut self) {
        self.queue.reset_report_limit();
    }

    pub fn save_some(&mut self, table: &mut SubjectTable, now_ms: i64) {
        for _ in 0..SNAPSHOTS_IN_A_STEP {
            if !self.checkpointer_has_room() {
                return;
            }
            let Some(key) = self.queue.pop() else { return };
            if let Some(slot) = table.get_mut(key)
                && let Some(subject) = &mut slot.subject
                && slot.snapshot_request.take().is_some()
            {
                let chunks = subject.prepare_snapshot(slot.queue.is_empty(), &self.state, now_ms);
                self.send(ToCheckpointer::Save {
                    snapshot: Some((subject.snapshot(), self.state.snapshot_load.add(1))),
                    messages: std::mem::take(&mut subject.pending),
                });
                if !chunks.is_empty() {
                    self.send(ToCheckpointer::Offer(Offer {
                        id: subject.id().clone(),
                        chunks,
                        workers: self.workers.clone(),
                    }));
                }
                for done in std::mem::take(&mut slot.awaiting_snapshot) {
                    self.send(ToCheckpointer::Flush(done));
                }
                slot.note_saved(now_ms);
            }
        }
    }

    /// Lets the journal be trimmed. Every job up to `dispatched` must be in its slot.
    pub fn report_coverage(&self, worker: usize, table: &mut SubjectTable, dispatched: Position) {
        let unsaved = table.iter_mut().filter_map(|(_, s)| s.unsaved.as_ref());
        let through = unsaved.map(|u| u.first - 1).fold(dispatched, Position::min);
        self.send(ToCheckpointer::Covered { worker, through });
    }

    pub fn send(&self, message: ToCheckpointer) {
        let _ = self.checkpointer.send(message);
    }

    fn checkpointer_has_room(&self) -> bool {
        self.state.snapshot_load.total() < MOST_SNAPSHOTS_IN_FLIGHT
    }
}
