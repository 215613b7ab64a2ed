//! One intake, journal and outbox with its subjects: the unit that is started and stopped.
//!
//! ```text
//! link -> inlet -> journal thread -> workers (+ backlog threads) -> mailbox -> link
//!                                       `-> keeper thread (snapshots, outbox) -^
//! ```
//!
//! Everything moves in batches. An input is acknowledged when the journal has it, and reaches the
//! engine only then, so replaying the journal gives the same state.

mod backlog;
mod chores;
mod complaints;
mod entry;
mod hub;
mod inlet;
mod journal;
mod keeper;
mod mailbox;
mod outlet;
mod recovery;
mod resident;
mod save_line;
mod slots;
mod subjects;
mod tour;
mod unsaved;
mod worker;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{Receiver, channel};
use std::thread::JoinHandle;

use anyhow::Result;
use tokio::sync::{oneshot, watch};
use tokio::task::spawn_blocking;

pub use entry::Entry;
pub use hub::{Condition, Hub};
pub use inlet::{Arrival, Durable};
pub use mailbox::Outgoing;
pub use subjects::{Stopped, Subjects};

use super::store::{Journal, Store};
use super::{Shared, Task};
use journal::{Scribe, ToJournal};
use keeper::{Keeper, ToKeeper};
use worker::{ToWorker, Worker};

/// The two tasks that join a pipeline to a broker.
pub struct Link {
    pub intake: Task,
    /// When stopped, it first sends what it can of the mailbox.
    pub output: Task,
}

pub struct Pipeline {
    hub: Arc<Hub>,
    link: Option<Link>,
    journal: Thread<Box<dyn Journal>>,
    workers: Vec<Thread<()>>,
    keeper: Thread<()>,
}

struct Inboxes {
    journal: Receiver<ToJournal>,
    keeper: Receiver<ToKeeper>,
    workers: Vec<Receiver<ToWorker>>,
}

impl Pipeline {
    /// Recovers the store's subjects and adds them to `shared.subjects`. Nothing comes in or goes
    /// out until a link is attached. End it with [`Self::stop`]: dropping it leaves its threads.
    pub async fn start(shared: Arc<Shared>, store: Store, workers: usize) -> Result<Self> {
        spawn_blocking(move || Self::recover(shared, store, workers.max(1))).await?
    }

    fn recover(shared: Arc<Shared>, mut store: Store, worker_count: usize) -> Result<Self> {
        let (hub, inboxes) = wire(shared, worker_count);
        let (shares, newest_saved) = recovery::restore_snapshots(&hub, &mut *store.archive)?;
        let last_letter = recovery::restore_outbox(&hub, &mut *store.archive)?;
        let mut workers = Vec::new();
        for (index, (slots, inbox)) in shares.into_iter().zip(inboxes.workers).enumerate() {
            let (lend, loans) = channel();
            let serve = move |hub: &Hub| backlog::serve(hub, index, loans);
            workers.push(Thread::spawn("backlog", &hub, serve)?);
            let work = move |hub: &Hub| Worker::new(hub, index, slots, lend).run(&inbox);
            workers.push(Thread::spawn("worker", &hub, work)?);
        }
        let keeper = Thread::spawn("keeper", &hub, move |hub| {
            Keeper::new(hub, store.archive, last_letter).run(&inboxes.keeper);
        })?;
        if let Err(error) = recovery::replay_journal(&hub, &mut *store.journal, newest_saved) {
            hub.fail(error.to_string());
            let _ = hub.to_keeper.send(ToKeeper::Stop);
            stop_workers(&hub);
            return Err(error);
        }
        let journal = Thread::spawn("journal", &hub, move |hub| {
            Scribe::new(hub, &mut *store.journal).run(inboxes.journal);
            store.journal
        })?;
        hub.shared.subjects.add(&hub);
        Ok(Self {
            hub,
            link: None,
            journal,
            workers,
            keeper,
        })
    }

    pub fn hub(&self) -> &Arc<Hub> {
        &self.hub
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
        let mut faults = self.hub.fault.subscribe();
        let fault = faults.wait_for(Option::is_some).await;
        fault.ok().and_then(|why| why.clone()).unwrap_or_default()
    }

    /// Acknowledges what it has taken, saves every subject, sends what it can of the outbox, and
    /// lets go of the store. With a store that fails it gives up at once, which loses nothing.
    pub async fn stop(self) {
        let hub = &self.hub;
        hub.shared.subjects.remove(hub);
        hub.vitals.stopping.store(true, SeqCst);
        let (intake, output) = self.link.map(|link| (link.intake, link.output)).unzip();
        if let Some(intake) = intake {
            intake.stop().await;
        }
        let _ = hub.to_journal.send(ToJournal::Stop);
        let journal = self.journal.join().await;
        stop_workers(hub);
        for worker in self.workers {
            worker.join().await;
        }
        hub.flush_keeper().await;
        if let Some(output) = output {
            output.stop().await;
        }
        let _ = hub.to_keeper.send(ToKeeper::Stop);
        self.keeper.join().await;
        let covered = hub.vitals.covered.load(SeqCst);
        let healthy = hub.fault.borrow().is_none();
        if let Some(mut journal) = journal {
            let _ = spawn_blocking(move || healthy && journal.trim(covered).is_ok()).await;
        }
    }
}

impl Hub {
    /// Returns when the letters that the workers have handed over are in the mailbox.
    pub async fn flush_keeper(&self) {
        let (done, flushed) = oneshot::channel();
        let _ = self.to_keeper.send(ToKeeper::Flush(done));
        let _ = flushed.await;
    }
}

fn stop_workers(hub: &Hub) {
    for worker in &hub.to_workers {
        let _ = worker.send(ToWorker::Stop);
    }
}

/// The channels have no bounds of their own: `Hub::queue_fill` holds back what feeds them.
fn wire(shared: Arc<Shared>, worker_count: usize) -> (Arc<Hub>, Inboxes) {
    let (to_journal, journal) = channel();
    let (to_keeper, keeper) = channel();
    let (to_workers, workers) = (0..worker_count).map(|_| channel()).unzip();
    let hub = Hub {
        shared,
        mailbox: Default::default(),
        to_journal,
        to_keeper,
        to_workers,
        vitals: Default::default(),
        roster: Default::default(),
        complaints: Default::default(),
        lag_ms: (0..worker_count).map(|_| Default::default()).collect(),
        fault: watch::Sender::new(None),
    };
    let inboxes = Inboxes {
        journal,
        keeper,
        workers,
    };
    (Arc::new(hub), inboxes)
}

/// A thread whose panic is the pipeline's fault, rather than a silent halt.
struct Thread<T>(JoinHandle<Option<T>>);

impl<T: Send + 'static> Thread<T> {
    fn spawn(
        name: &'static str,
        hub: &Arc<Hub>,
        work: impl FnOnce(&Hub) -> T + Send + 'static,
    ) -> Result<Self> {
        let hub = Arc::clone(hub);
        let guarded = move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| work(&hub))).ok();
            if outcome.is_none() {
                hub.fail(format!("the {name} thread stopped because of a bug"));
            }
            outcome
        };
        let builder = std::thread::Builder::new().name(name.to_owned());
        Ok(Self(builder.spawn(guarded)?))
    }

    async fn join(self) -> Option<T> {
        spawn_blocking(|| self.0.join().ok()?).await.ok()?
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;

    #[tokio::test]
    async fn a_panic_in_a_link_is_the_pipelines_fault() {
        let (hub, _inboxes) = wire(Arc::new(Shared::new(Config::default())), 1);
        let own_hub = Arc::clone(&hub);
        let work = move |_| own_hub.supervise("intake", async { panic!("on purpose") });
        Task::spawn_apart("intake", work).unwrap().stop().await;
        let fault = hub.fault.borrow().clone();
        assert_eq!(fault.unwrap(), "the intake task stopped because of a bug");
    }
}
