//! Owns a share of the subjects, and runs their jobs through the engine.

mod backlog;
mod handle;
mod job;
mod query;
mod sink;
mod snapshot_queue;
mod snapshots;
mod subject;
mod table;
mod timers;
mod unsaved;

use std::collections::VecDeque;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

pub use backlog::BacklogTask;
pub use handle::Workers;
pub use job::Origin;
pub use query::{Scope, Visitor};
pub use subject::DurableSubject;

use super::checkpointer::ToCheckpointer;
use super::ingest::{Ingest, Parsed};
use super::outbound::Outbound;
use super::step::Inbox;
use crate::daemon::store::Position;
use crate::monitor::Input;
use crate::service::clock::Now;
use handle::ToWorker;
use job::Job;
use query::Query;
use sink::{Lane, OutputBuffer};
use snapshot_queue::SnapshotPriority;
use snapshots::SnapshotScheduler;
use subject::unknown_subject;
use table::{Key, Slot, SubjectTable};

/// About 5 ms of analysis. A step does no more, and a subject with more waiting has a backlog.
const LIVE_WEIGHT: usize = 200;
/// Backlogs take turns in about this much.
const BACKLOG_TASK_WEIGHT: usize = 2000;
const SWEEP_PERIOD: Duration = Duration::from_millis(250);
/// See [`Worker::pause`]. It adds to the delay of every message.
const PAUSE_PER_SUBJECT: Duration = Duration::from_micros(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(50);

#[derive(PartialEq)]
enum Phase {
    Running,
    FinishingLiveJobs,
    SavingAll,
}

pub struct Worker {
    pub(super) inbox: Inbox<ToWorker>,
    index: usize,
    ingest: Ingest,
    output: OutputBuffer,
    table: SubjectTable,
    snapshots: SnapshotScheduler,
    live: VecDeque<Key>,
    backlogs: VecDeque<Key>,
    /// The subject that the backlog thread has.
    in_backlog: Option<Key>,
    queries: Vec<Query>,
    next_sweep: Option<Instant>,
    longest_lag_ms: i64,
    phase: Phase,
}

impl Worker {
    pub(super) fn new(
        index: usize,
        inbox: Inbox<ToWorker>,
        ingest: &Ingest,
        checkpointer: &Sender<ToCheckpointer>,
        workers: &Workers,
    ) -> Self {
        Self {
            inbox,
            index,
            ingest: ingest.clone(),
            output: OutputBuffer::new(&ingest.state, Lane::Live),
            table: SubjectTable::default(),
            snapshots: SnapshotScheduler::new(&ingest.state, checkpointer, workers),
            live: VecDeque::new(),
            backlogs: VecDeque::new(),
            in_backlog: None,
            queries: Vec::new(),
            next_sweep: None,
            longest_lag_ms: 0,
            phase: Phase::Running,
        }
    }

    pub(super) fn adopt(&mut self, restored: DurableSubject) {
        self.table.insert(restored);
    }

    /// Does a few milliseconds of work. Gives how long to wait for input, or `None` once stopped.
    pub fn step(&mut self, now: Now, start_backlog: impl FnOnce(BacklogTask)) -> Option<Duration> {
        // Read before the inbox is emptied, so that every job up to here is in a slot below.
        let dispatched = self.ingest.state.positions.dispatched.load(SeqCst);
        self.output.engine = self.ingest.state.engine();
        while let Some(message) = self.inbox.take() {
            self.handle(message, now.unix_ms);
        }
        self.analyse_live(now.unix_ms);
        for query in std::mem::take(&mut self.queries) {
            (self.queries).extend(query.advance(&self.table, &self.output.engine));
        }
        self.output.flush();
        if self.phase != Phase::Running {
            return self.step_towards_stop(dispatched, now.unix_ms);
        }
        if self.next_sweep.is_none_or(|at| now.instant >= at) {
            self.next_sweep = Some(now.instant + SWEEP_PERIOD);
            self.sweep(dispatched, now.unix_ms);
        }
        self.snapshots.save_some(&mut self.table, now.unix_ms);
        self.next_backlog_task().map(start_backlog);
        if !self.live.is_empty() || self.queries.iter().any(Query::can_advance) {
            return Some(Duration::ZERO);
        }
        let until_sweep = self.next_sweep.map(|at| at - now.instant);
        self.snapshots.next_due().or(until_sweep)
    }

    /// How long to let input gather after a step that left nothing to do. Many updates in a row
    /// cost less than a few at each wake-up, since their code and tables stay in the cache.
    pub fn pause(&self) -> Duration {
        let is_steady = self.phase == Phase::Running && self.in_backlog.is_none();
        let subjects = u32::try_from(self.table.len()).unwrap_or(u32::MAX);
        (PAUSE_PER_SUBJECT * subjects).min(LONGEST_PAUSE) * u32::from(is_steady)
    }

    fn step_towards_stop(&mut self, dispatched: Position, now_ms: i64) -> Option<Duration> {
        if !self.live.is_empty() {
            return Some(Duration::ZERO);
        } else if self.in_backlog.is_some() {
            return Some(SWEEP_PERIOD);
        }
        if std::mem::replace(&mut self.phase, Phase::SavingAll) != Phase::SavingAll {
            for (key, slot) in self.table.iter_mut().filter(|(_, s)| s.unsaved.is_some()) {
                self.snapshots.request(key, slot, SnapshotPriority::Routine);
            }
        }
        self.snapshots.save_some(&mut self.table, now_ms);
        let wait = self.snapshots.next_due();
        if wait.is_none() {
            (self.snapshots).report_coverage(self.index, &mut self.table, dispatched);
        }
        wait
    }

    fn handle(&mut self, message: ToWorker, now_ms: i64) {
        match message {
            ToWorker::Jobs(jobs) => jobs.into_iter().for_each(|job| self.route(job, now_ms)),
            ToWorker::BacklogDone(subject) => {
                let key = self.in_backlog.take().expect("a backlog task was started");
                let slot = self.table.at(key);
                slot.subject = Some(subject);
                // Its snapshot may have been passed over while it was away.
                if slot.snapshot_request.take().is_some() {
                    self.snapshots.request(key, slot, SnapshotPriority::Routine);
                }
                self.snapshots.deliver_to_recorder(key, slot);
                self.after_analysis(key, now_ms);
            }
            ToWorker::Recorder(id, message) => {
                if let Some(key) = self.table.key_of(&id) {
                    let slot = self.table.at(key);
                    slot.for_recorder.push(message);
                    self.snapshots.deliver_to_recorder(key, slot);
                }
            }
            ToWorker::Query(scope, visitor) => {
                let keys = match scope {
                    Scope::All => self.table.keys(),
                    Scope::One(id) => Vec::from_iter(self.table.key_of(&id)),
                    Scope::InBacklog => Vec::from_iter(self.in_backlog),
                };
                self.queries.push(Query::new(visitor, keys));
            }
            ToWorker::Republish => {
                for key in self.table.keys() {
                    self.table.at(key).needs_republishing = true;
                    self.schedule_pending(key, now_ms);
                }
            }
            ToWorker::Stop => self.phase = Phase::FinishingLiveJobs,
        }
    }

    fn route(&mut self, job: Job, now_ms: i64) {
        let Some(id) = &job.entry.id else {
            for key in self.table.keys() {
                let slot = self.table.at(key);
                if slot.last_input_ms.is_some() || slot.scheduled {
                    self.enqueue(key, job.clone(), now_ms);
                }
            }
            return;
        };
        if let Some(key) = self.table.key_of(id) {
            self.enqueue(key, job, now_ms);
        } else if job.entry.creates_subject() {
            let key = self.table.insert(DurableSubject::new(id.clone()));
            self.enqueue(key, job, now_ms);
        } else if let (Input::Command(command), Origin::Live) = (&job.entry.input, job.origin) {
            let state = &self.ingest.state;
            let result = unknown_subject(id, command);
            (state.outbound).push([Outbound::result(&state.env.topics, id, &result)]);
        }
    }

    fn enqueue(&mut self, key: Key, job: Job, now_ms: i64) {
        let slot = self.table.at(key);
        if job.position > slot.restored_through {
            slot.enqueue(job, now_ms);
            if !std::mem::replace(&mut slot.scheduled, true) {
                self.live.push_back(key);
            }
        }
    }

    fn analyse_live(&mut self, now_ms: i64) {
        let mut weight = 0;
        while weight < LIVE_WEIGHT
            && let Some(key) = self.live.pop_front()
        {
            let slot = self.table.at(key);
            if slot.queued_weight > LIVE_WEIGHT {
                self.backlogs.push_back(key);
                continue;
            }
            if let Some(job) = slot.queue.front().filter(|job| job.origin == Origin::Live) {
                self.longest_lag_ms = self.longest_lag_ms.max(now_ms - job.entry.at);
            }
            let subject = slot.subject.as_mut().expect("a live subject is here");
            subject.apply_jobs(&mut slot.queue, 0, &mut self.output, now_ms);
            weight += std::mem::take(&mut slot.queued_weight).max(1);
            self.after_analysis(key, now_ms);
        }
    }

    fn after_analysis(&mut self, key: Key, now_ms: i64) {
        let slot = self.table.at(key);
        slot.copy_times();
        slot.timer_submitted_at_ms = 0;
        slot.scheduled = !slot.queue.is_empty();
        if slot.scheduled {
            // Even a short rest of a backlog: it has waited, and must not pass for live lag.
            self.backlogs.push_back(key);
        } else {
            slot.queue.shrink_to(2);
        }
        self.schedule_pending(key, now_ms);
    }

    fn schedule_pending(&mut self, key: Key, now_ms: i64) {
        let slot = self.table.at(key);
        let Some(subject) = &mut slot.subject else {
            return;
        };
        if std::mem::take(&mut slot.needs_republishing) {
            subject.republish(&mut self.output, now_ms);
        }
        if !subject.pending.is_empty() {
            // A receipt must not arrive after the discharge that clears it.
            self.output.flush();
            self.snapshots.schedule_pending(key, slot);
        }
    }

    /// Looks at every subject for what the clock has made due.
    fn sweep(&mut self, dispatched: Position, now_ms: i64) {
        let state = &self.ingest.state;
        let is_listening = state.is_listening();
        let has_archiver = state.env.archive.is_served();
        let subjects = state.admitted.lock().len();
        let interval = unsaved::interval_for(subjects, state.env.config.daemon.snapshot_interval);
        let (mut entries, mut forgotten) = (Vec::new(), Vec::new());
        self.snapshots.start_sweep();
        for (key, slot) in self.table.iter_mut() {
            let unsaved = slot.unsaved.as_ref();
            if unsaved.is_some_and(|input| input.is_due(interval, slot.snapshot_phase, now_ms))
                || (has_archiver && slot.recorder_due_ms.is_some_and(|due_ms| due_ms <= now_ms))
            {
                self.snapshots.request(key, slot, SnapshotPriority::Routine);
            }
            if is_listening && !slot.scheduled {
                entries.extend(timers::due_entry(slot, state, now_ms));
            }
            forgotten.extend(timers::forgettable(slot, state, now_ms));
        }
        if !entries.is_empty() {
            drop(self.ingest.submit(entries.into_iter().map(Parsed::Entry)));
        }
        if is_listening && self.index == 0 {
            state.intakes.run_timers(&self.ingest, now_ms);
        }
        for id in forgotten {
            state.intakes.forget(&id);
            self.table.remove(&id);
            self.snapshots.send(ToCheckpointer::Forget(id));
        }
        (self.snapshots).report_coverage(self.index, &mut self.table, dispatched);
        state.lag_ms[self.index].store(std::mem::take(&mut self.longest_lag_ms), Relaxed);
    }

    fn next_backlog_task(&mut self) -> Option<BacklogTask> {
        if self.in_backlog.is_some() {
            return None;
        }
        // A subject that waits for a snapshot is saved first, or a long backlog would hold its
        // alerts back. A report's snapshot may be far off, so that one is made afterwards.
        let may_start = |slot: &Slot| slot.snapshot_request < Some(SnapshotPriority::Routine);
        let is_free = |&key: &Key| self.table.get(key).is_some_and(may_start);
        let key = (self.backlogs).remove(self.backlogs.iter().position(is_free)?)?;
        let slot = self.table.at(key);
        self.in_backlog = Some(key);
        Some(BacklogTask {
            subject: slot.subject.take().expect("only one task runs at a time"),
            jobs: slot.take_jobs(BACKLOG_TASK_WEIGHT),
            weight_behind: slot.queued_weight,
        })
    }
}
