//! The thread that writes snapshots and the outbox.
//!
//! An alert is stored in the same commit as a snapshot that has raised it, and published only
//! afterwards. So recovery never raises a published alert again, and never forgets one, even if
//! the rules have changed in between.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::mpsc::Receiver;

use super::hub::Hub;
use super::mailbox::Outgoing;
use crate::daemon::store::{Archive, Changes, Letter, LetterId, Position, Snapshot};
use crate::monitor::SubjectId;

/// A letter that a subject has written.
pub(super) struct Draft {
    pub letter: Letter,
    /// False for what can be asked for again: results, and the current state on reconnection.
    pub keep: bool,
    /// A new report, which is less urgent than an alert or a result.
    pub can_wait: bool,
}

pub(super) enum ToKeeper {
    Save {
        snapshot: Option<Snapshot>,
        drafts: Vec<Draft>,
    },
    Forget(SubjectId),
    Delivered(Vec<LetterId>),
    /// The snapshots that this worker has sent cover all its entries up to `through`.
    Covered {
        worker: usize,
        through: Position,
    },
    /// Answered when everything before it is written, and its letters are in the mailbox.
    Flush(tokio::sync::oneshot::Sender<()>),
    Stop,
}

pub(super) struct Keeper<'a> {
    hub: &'a Hub,
    archive: Box<dyn Archive>,
    last_letter: LetterId,
    covered: Vec<Position>,
    /// Once a commit is given up, no later one may be made: it would hide the loss.
    abandoned: bool,
}

#[derive(Default)]
struct Round {
    changes: Changes,
    outgoing: Vec<Outgoing>,
    flushes: Vec<tokio::sync::oneshot::Sender<()>>,
    last: bool,
}

impl<'a> Keeper<'a> {
    pub fn new(hub: &'a Hub, archive: Box<dyn Archive>, last_letter: LetterId) -> Self {
        Self {
            hub,
            archive,
            last_letter,
            covered: vec![0; hub.to_workers.len()],
            abandoned: false,
        }
    }

    pub fn run(mut self, inbox: &Receiver<ToKeeper>) {
        self.measure_store();
        while let Ok(first) = inbox.recv() {
            let mut round = Round::default();
            for message in std::iter::once(first).chain(inbox.try_iter()) {
                self.add(message, &mut round);
            }
            self.commit(&round.changes, round.outgoing);
            let in_flight = &self.hub.vitals.snapshots_in_flight;
            in_flight.fetch_sub(round.changes.snapshots.len(), Relaxed);
            for flush in round.flushes {
                let _ = flush.send(());
            }
            if round.last {
                return;
            }
        }
    }

    fn add(&mut self, message: ToKeeper, round: &mut Round) {
        match message {
            ToKeeper::Save { snapshot, drafts } => {
                round.changes.snapshots.extend(snapshot);
                for Draft { letter, keep, .. } in drafts {
                    let id = keep.then(|| {
                        self.last_letter += 1;
                        (round.changes.posted).push((self.last_letter, letter.clone()));
                        self.last_letter
                    });
                    round.outgoing.push(Outgoing { id, letter });
                }
            }
            ToKeeper::Forget(id) => round.changes.forgotten.push(id),
            ToKeeper::Delivered(ids) => round.changes.delivered.extend(ids),
            ToKeeper::Covered { worker, through } => self.covered[worker] = through,
            ToKeeper::Flush(done) => round.flushes.push(done),
            ToKeeper::Stop => round.last = true,
        }
    }

    fn commit(&mut self, changes: &Changes, outgoing: Vec<Outgoing>) {
        let (hub, vitals, stats) = (self.hub, &self.hub.vitals, &self.hub.shared.stats);
        if !self.abandoned && !changes.is_empty() {
            let write = || self.archive.commit(changes);
            self.abandoned = !hub.persist(&vitals.archive_failing, &stats.archive_commits, write);
            self.measure_store();
        }
        if self.abandoned {
            return;
        }
        stats.snapshots.inc_by(changes.snapshots.len() as u64);
        (vitals.outbox_messages).fetch_add(changes.posted.len() as u64, Relaxed);
        if !outgoing.is_empty() {
            hub.mailbox.add_letters(outgoing);
        }
        let covered = self.covered.iter().copied().min().unwrap_or(0);
        vitals.covered.store(covered, SeqCst);
    }

    fn measure_store(&self) {
        let bytes = self.archive.size_bytes().unwrap_or(0);
        self.hub.vitals.store_bytes.store(bytes, Relaxed);
    }
}
