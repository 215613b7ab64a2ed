//! A journal, its subjects and their outbox: the unit that is started and stopped.
//!
//! ```text
//! link -> ingest -> journal writer -> workers -> outbound queue -> link
//!                                        `-> checkpointer -^
//! ```
//!
//! An input is acknowledged when the journal has it, and reaches the engine only then, so
//! replaying the journal gives the same state. Only this file and `threads` block or write. The
//! other parts take the time and the results of writes as arguments, so `simulation` can drive them.

mod archive_queue;
mod awaited_results;
mod batcher;
mod checkpointer;
mod direct_command;
mod entry;
mod ingest;
#[cfg(test)]
mod injected_panics;
mod intakes;
mod journal_writer;
mod load;
mod outbound;
mod output_handle;
mod publisher;
mod recovery;
mod refusals;
#[cfg(test)]
mod simulation;
mod snapshot;
mod state;
mod step;
mod subjects;
mod threads;
mod undelivered;
mod worker;

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::channel;
use std::time::Duration;

use anyhow::{Result, anyhow};
use tokio::task::spawn_blocking;

pub use archive_queue::{ArchiveQueue, Offer};
pub use batcher::IngestBatcher;
pub use direct_command::{DirectCommand, NoResult};
pub use entry::{Entry, decode_batch};
pub use ingest::{Arrival, Ingest, Parsed};
pub use outbound::Outbound;
pub use output_handle::OutputHandle;
pub use publisher::{Publisher, SendBuffer};
pub use state::{Environment, Health, PipelineState};
pub use subjects::{Stopped, Subjects};
pub use threads::supervise;

use super::store::{Journal, Store};
use crate::service::clock::{Now, now_unix_ms};
use crate::service::task::Task;
use checkpointer::ToCheckpointer;
use ingest::ToJournal;
use threads::Thread;

const REPLAY_POLL: Duration = Duration::from_millis(2);

/// The two tasks that join a pipeline to a broker.
pub struct Link {
    pub ingest: Task,
    /// When stopped, it first sends what it can of the outbound queue.
    pub output: Task,
}

pub struct Pipeline {
    pub ingest: Ingest,
    pub output_handle: OutputHandle,
    subjects: Subjects,
    link: Option<Link>,
    journal_writer: Thread<Box<dyn Journal>>,
    workers: Vec<Thread<()>>,
    checkpointer: Thread<()>,
}

impl Pipeline {
    /// Recovers the store's subjects and adds them to `subjects`. Nothing comes in or goes out
    /// until a link is attached. End it with [`Self::stop`]: dropping it leaves its threads.
    /// Blocks until the journal is replayed.
    pub fn start(
        env: Environment,
        subjects: Subjects,
        store: Store,
        workers: usize,
    ) -> Result<Self> {
        let (mut journal, mut state_store) = (store.journal, store.archive);
        let parts = recovery::restore(env, &mut *state_store, workers, Now::read())?;
        let (ingest, output_handle) = (parts.ingest, parts.output_handle);
        let state = &ingest.state;
        let mut workers = Vec::new();
        for worker in parts.workers {
            let (to_backlog, tasks) = channel();
            let to_workers = output_handle.workers.clone();
            workers.push(Thread::spawn("backlog", state, move |state| {
                threads::run_backlog(state, tasks, &to_workers);
            })?);
            workers.push(Thread::spawn("worker", state, move |_| {
                threads::run_worker(worker, |task| drop(to_backlog.send(task)));
            })?);
        }
        let checkpointer = Thread::spawn("checkpointer", state, move |state| {
            threads::run_checkpointer(state, parts.checkpointer, &mut *state_store);
        })?;
        let replayed =
            recovery::replay_journal(&output_handle, &mut *journal, parts.newest_saved, || {
                std::thread::sleep(REPLAY_POLL);
                (state.fault.borrow().clone()).map_or(Ok(()), |why| Err(anyhow!(why)))
            });
        let replayed = replayed.and_then(|()| {
            for (id, stream) in subjects::sample_streams(&output_handle.workers)? {
                state.intakes.resume(id, stream);
            }
            Ok(())
        });
        if let Err(error) = replayed {
            state.fail(error.to_string());
            let _ = output_handle.checkpointer.send(ToCheckpointer::Stop);
            output_handle.workers.stop();
            return Err(error);
        }
        let journal_writer = Thread::spawn("journal", state, move |state| {
            threads::run_journal(state, parts.journal_writer, &mut *journal);
            journal
        })?;
        subjects.add(Arc::clone(state), output_handle.workers.clone());
        Ok(Self {
            ingest,
            output_handle,
            subjects,
            link: None,
            journal_writer,
            workers,
            checkpointer,
        })
    }

    pub fn state(&self) -> &Arc<PipelineState> {
        &self.ingest.state
    }

    /// Lets [`Subjects::command_ingest`] find it, for one ward or for all, until it stops.
    pub fn take_direct_commands(&self, ward: Option<&str>) {
        self.subjects.open_for_commands(&self.ingest, ward);
    }

    /// If the link could not be made, the pipeline is stopped.
    pub async fn attach(mut self, link: Result<Link>) -> Result<Self> {
        match link {
            Ok(link) => {
                self.link = Some(link);
                Ok(self)
            }
            Err(error) => {
                self.stop().await;
                Err(error)
            }
        }
    }

    /// Resolves, with the reason, if the pipeline cannot go on. It must then be stopped.
    pub async fn fault(&self) -> String {
        let mut faults = self.state().fault.subscribe();
        let fault = faults.wait_for(Option::is_some).await;
        fault.ok().and_then(|why| why.clone()).unwrap_or_default()
    }

    /// Acknowledges what it has taken, saves every subject, sends what it can of the outbox, and
    /// closes the store. With a store that fails it gives up at once, which loses nothing.
    pub async fn stop(self) {
        let state = &self.ingest.state;
        self.subjects.remove(state);
        state.gauges.stopping.store(true, SeqCst);
        let (ingest, output) = self.link.map(|link| (link.ingest, link.output)).unzip();
        if let Some(ingest) = ingest {
            ingest.stop().await;
        }
        (state.intakes).end_runs(&self.ingest, now_unix_ms());
        let _ = self.ingest.journal.send(ToJournal::Stop);
        let journal = self.journal_writer.join().await;
        self.output_handle.workers.stop();
        for worker in self.workers {
            worker.join().await;
        }
        self.output_handle.flush().await;
        if let Some(output) = output {
            output.stop().await;
        }
        let _ = self.output_handle.checkpointer.send(ToCheckpointer::Stop);
        self.checkpointer.join().await;
        let covered = state.positions.covered.load(SeqCst);
        let is_sound = state.fault.borrow().is_none();
        if let Some(mut journal) = journal {
            let _ = spawn_blocking(move || is_sound && journal.trim(covered).is_ok()).await;
        }
    }
}
