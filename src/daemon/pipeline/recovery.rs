//! Builds a pipeline's parts from a store: first from its snapshots, and then from its journal.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use anyhow::Result;

use super::checkpointer::Checkpointer;
use super::entry::{decode_batch, total_weight};
use super::ingest::Ingest;
use super::journal_writer::JournalWriter;
use super::outbound::{Outbound, OutboundKind};
use super::output_handle::OutputHandle;
use super::state::{Environment, PipelineState};
use super::step::Inbox;
use super::worker::{DurableSubject, Origin, Worker, Workers};
use crate::daemon::store::{Journal, Position, StateStore};
use crate::service::clock::Now;

const READ_AHEAD_WEIGHT: usize = 50_000;

/// Everything that decides, with nothing to drive it yet.
pub struct Parts {
    pub ingest: Ingest,
    pub output_handle: OutputHandle,
    /// Must not be stepped before the journal is replayed.
    pub journal_writer: JournalWriter,
    pub workers: Vec<Worker>,
    pub checkpointer: Checkpointer,
    /// New entries must follow this position, even if the journal was trimmed away.
    pub newest_saved: Position,
}

pub fn restore(
    env: Environment,
    store: &mut dyn StateStore,
    worker_count: usize,
    now: Now,
) -> Result<Parts> {
    let state = Arc::new(PipelineState::new(env, worker_count));
    let (to_journal, journal_inbox) = Inbox::new();
    let (to_checkpointer, checkpointer_inbox) = Inbox::new();
    let (to_workers, worker_inboxes) = Workers::new(worker_count);
    let ingest = Ingest {
        state: Arc::clone(&state),
        journal: to_journal,
    };
    let new_worker =
        |(index, inbox)| Worker::new(index, inbox, &ingest, &to_checkpointer, &to_workers);
    let mut workers = Vec::from_iter(worker_inboxes.into_iter().enumerate().map(new_worker));
    let engine = state.engine();
    let mut newest_saved = 0;
    store.read_snapshots(&mut |snapshot| {
        newest_saved = newest_saved.max(snapshot.position);
        let mut restored = DurableSubject::restore(snapshot, &engine)?;
        restored.recorder_mut().resume(&state.env.archive.policy());
        if restored.subject().is_some() {
            state.admitted.lock().insert(restored.id().clone());
        }
        state.intakes.resume_stays(restored.id(), restored.stays());
        workers[to_workers.index_of(restored.id())].adopt(restored);
        Ok(())
    })?;

    let rows = store.read_outbox()?;
    let last_outbox_id = rows.last().map_or(0, |(id, _)| *id);
    (state.undelivered).add(&rows, &state.env.topics, now.unix_ms);
    (state.outbound).push(rows.into_iter().map(|(id, row)| Outbound {
        outbox_id: Some(id),
        ..Outbound::new(row.topic, row.payload, OutboundKind::Alert)
    }));
    Ok(Parts {
        ingest,
        journal_writer: JournalWriter::new(Arc::clone(&state), journal_inbox, to_workers.clone()),
        workers,
        newest_saved,
        checkpointer: Checkpointer::new(Arc::clone(&state), checkpointer_inbox, last_outbox_id),
        output_handle: OutputHandle {
            state,
            checkpointer: to_checkpointer,
            workers: to_workers,
        },
    })
}

/// Returns when the workers have applied every entry. `let_workers_run` is called while they are
/// behind.
pub fn replay_journal(
    OutputHandle { state, workers, .. }: &OutputHandle,
    journal: &mut dyn Journal,
    newest_saved: Position,
    mut let_workers_run: impl FnMut() -> Result<()>,
) -> Result<()> {
    let mut await_load = |most_weight| {
        while state.input_load.total() > most_weight {
            let_workers_run()?;
        }
        Ok(())
    };
    let mut newest = None;
    journal.read(&mut |last, batch| {
        let entries = decode_batch(batch)?;
        if newest.replace(last).is_none() {
            let before = last.saturating_sub(entries.len() as Position);
            state.positions.trimmed.store(before, SeqCst);
        }
        await_load(READ_AHEAD_WEIGHT)?;
        let load = state.input_load.add(total_weight(&entries));
        workers.dispatch(entries, load, last, Origin::Replay);
        Ok(())
    })?;
    (state.positions.dispatched).store(newest_saved.max(newest.unwrap_or(0)), SeqCst);
    await_load(0)
}
