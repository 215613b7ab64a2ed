//! The threads that drive a pipeline's parts. They wait, read the clocks and write, and decide
//! nothing.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{JoinHandle, sleep};
use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::FutureExt;
use tokio::task::spawn_blocking;

use super::checkpointer::Checkpointer;
use super::journal_writer::{JournalWrite, JournalWriter};
use super::state::PipelineState;
use super::step::Step;
use super::worker::{BacklogTask, Worker, Workers};
use crate::daemon::store::{Journal, StateStore};
use crate::service::clock::{Now, now_unix_ms};

/// With a broker slower than this for each flush, the queue fills and metrics are thinned.
const LONGEST_BACKLOG_WAIT: Duration = Duration::from_millis(100);

pub fn run_journal(state: &PipelineState, mut writer: JournalWriter, journal: &mut dyn Journal) {
    loop {
        match writer.step(Now::read()) {
            Step::Write(write) => {
                let result = match write {
                    JournalWrite::Append { last, batch } => (state.env.stats.journal_commits)
                        .observe_closure_duration(|| journal.append(last, batch)),
                    JournalWrite::Trim { through } => journal.trim(through),
                };
                sleep(writer.note_write(result, Now::read()));
            }
            Step::AwaitInput(timeout) => _ = writer.inbox.wait(timeout),
            Step::Sleep(pause) => sleep(pause),
            Step::Finished => return,
        }
    }
}

pub fn run_checkpointer(
    state: &PipelineState,
    mut checkpointer: Checkpointer,
    store: &mut dyn StateStore,
) {
    let measure = |store: &dyn StateStore| {
        (state.gauges.store_bytes).store(store.size_bytes().unwrap_or(0), Relaxed);
    };
    measure(store);
    loop {
        match checkpointer.step() {
            Step::Write(changes) => {
                let timer = &state.env.stats.state_commits;
                let result = timer.observe_closure_duration(|| store.commit(changes));
                measure(store);
                sleep(checkpointer.note_write(result, Now::read()));
            }
            Step::AwaitInput(timeout) => _ = checkpointer.inbox.wait(timeout),
            Step::Sleep(pause) => sleep(pause),
            Step::Finished => return,
        }
    }
}

pub fn run_worker(mut worker: Worker, mut start_backlog: impl FnMut(BacklogTask)) {
    while let Some(timeout) = worker.step(Now::read(), &mut start_backlog) {
        let pause = worker.pause().min(timeout);
        sleep(pause);
        worker.inbox.wait(timeout - pause);
    }
}

pub fn run_backlog(
    state: &Arc<PipelineState>,
    tasks: impl IntoIterator<Item = BacklogTask>,
    workers: &Workers,
) {
    for task in tasks {
        task.run(state, workers, now_unix_ms(), wait_for_broker);
    }
}

/// A backlog goes at the broker's pace, and so loses no metrics.
fn wait_for_broker(state: &PipelineState) {
    let until = Instant::now() + LONGEST_BACKLOG_WAIT;
    while state.outbound.is_busy()
        && state.gauges.output_connected.load(Relaxed)
        && Instant::now() < until
    {
        sleep(Duration::from_millis(1));
    }
}

/// A thread whose panic is the pipeline's fault, rather than a silent halt.
pub struct Thread<T>(JoinHandle<Option<T>>);

impl<T: Send + 'static> Thread<T> {
    pub fn spawn(
        name: &'static str,
        state: &Arc<PipelineState>,
        work: impl FnOnce(&Arc<PipelineState>) -> T + Send + 'static,
    ) -> Result<Self> {
        let state = Arc::clone(state);
        let guarded = move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| work(&state))).ok();
            if outcome.is_none() {
                state.fail(format!("the {name} thread stopped because of a bug"));
            }
            outcome
        };
        let builder = std::thread::Builder::new().name(name.to_owned());
        Ok(Self(builder.spawn(guarded)?))
    }

    pub async fn join(self) -> Option<T> {
        spawn_blocking(|| self.0.join().ok()?).await.ok()?
    }
}

/// The same for a task.
pub async fn supervise(state: Arc<PipelineState>, name: &str, work: impl Future<Output = ()>) {
    if AssertUnwindSafe(work).catch_unwind().await.is_err() {
        state.fail(format!("the {name} task stopped because of a bug"));
    }
}

#[cfg(test)]
mod tests {
    use super::super::state::Environment;
    use super::*;
    use crate::config::Config;

    #[tokio::test]
    async fn a_panic_in_a_link_is_the_pipelines_fault() {
        let state = Arc::new(PipelineState::new(Environment::new(Config::default()), 1));
        supervise(Arc::clone(&state), "ingest", async { panic!("on purpose") }).await;
        let fault = state.fault.borrow().clone();
        assert_eq!(fault.unwrap(), "the ingest task stopped because of a bug");
    }
}
