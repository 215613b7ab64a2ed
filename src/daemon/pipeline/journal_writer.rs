//! Puts entries in one order, makes them durable, and hands them to the workers.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::entry::{Entry, encode_batch};
use super::ingest::ToJournal;
use super::load::LoadGuard;
use super::state::{AfterWrite, PipelineState, STORE_RETRY};
use super::step::{Inbox, Step};
use super::worker::{Origin, Workers};
use crate::daemon::store::{Position, WriteError};
use crate::monitor::Input;
use crate::service::clock::Now;

const IDLE_WAKE: Duration = Duration::from_millis(250);
/// If the daemon does not listen for longer, that could be mistaken for a sensor's silence.
pub(super) const LONGEST_OUTAGE_MS: i64 = 2000;
/// Keeps a batch to a few hundred kB, unless one submission is larger.
const BATCH_WEIGHT: usize = 10_000;
/// A lone client waits for each commit and must not be slowed. With this many at once, a short
/// pause makes batches larger and saves far more CPU than it costs in time.
const MANY_SUBMISSIONS: usize = 4;
const GROUP_COMMIT_PAUSE: Duration = Duration::from_millis(2);
/// Small steps, so that trimming never holds up a commit for long.
const TRIM_STEP: Position = 20_000;
const TRIM_PAUSE: Duration = Duration::from_millis(100);

pub enum JournalWrite<'a> {
    Append { last: Position, batch: &'a [u8] },
    Trim { through: Position },
}

struct Batch {
    entries: Vec<Entry>,
    load: LoadGuard,
    durable: Vec<oneshot::Sender<()>>,
}

enum Phase {
    Idle,
    Appending { batch: Batch, last: Position },
    Trimming { through: Position },
}

pub struct JournalWriter {
    pub(super) inbox: Inbox<ToJournal>,
    state: Arc<PipelineState>,
    workers: Workers,
    phase: Phase,
    encoded: Vec<u8>,
    listened_at_ms: Option<i64>,
    next_trim: Option<Instant>,
    stopping: bool,
}

impl JournalWriter {
    pub(super) fn new(
        state: Arc<PipelineState>,
        inbox: Inbox<ToJournal>,
        workers: Workers,
    ) -> Self {
        Self {
            inbox,
            state,
            workers,
            phase: Phase::Idle,
            encoded: Vec::new(),
            listened_at_ms: None,
            next_trim: None,
            stopping: false,
        }
    }

    pub fn step(&mut self, now: Now) -> Step<JournalWrite<'_>> {
        if matches!(self.phase, Phase::Idle) && !self.stopping {
            self.phase = self.next_phase(now);
        }
        match self.phase {
            Phase::Idle if self.stopping => Step::Finished,
            Phase::Idle => Step::AwaitInput(IDLE_WAKE),
            Phase::Trimming { through } => Step::Write(JournalWrite::Trim { through }),
            // Beats whose alerts could not be stored are not acknowledged either.
            Phase::Appending { .. } if self.state.gauges.state_store_failing.load(Relaxed) => {
                match self.state.is_ending() {
                    true => Step::Finished,
                    false => Step::Sleep(STORE_RETRY),
                }
            }
            Phase::Appending { last, .. } => {
                let batch = &self.encoded;
                Step::Write(JournalWrite::Append { last, batch })
            }
        }
    }

    /// Takes the result of the last [`Step::Write`], and gives how long to sleep.
    pub fn note_write(&mut self, result: Result<(), WriteError>, now: Now) -> Duration {
        let state = &self.state;
        match std::mem::replace(&mut self.phase, Phase::Idle) {
            Phase::Idle => {}
            // A failure is left for the next append to report.
            Phase::Trimming { through } => {
                if result.is_ok() {
                    state.positions.trimmed.store(through, SeqCst);
                }
                self.next_trim = Some(now.instant + TRIM_PAUSE);
            }
            Phase::Appending { batch, last } => {
                match state.note_write(&state.gauges.journal_failing, result) {
                    AfterWrite::Written => return self.dispatch_and_acknowledge(batch, last),
                    AfterWrite::GiveUp => self.stopping = true,
                    AfterWrite::Retry => {
                        self.phase = Phase::Appending { batch, last };
                        return STORE_RETRY;
                    }
                }
            }
        }
        Duration::ZERO
    }

    /// The batch is on disk, so it may be analysed and acknowledged.
    fn dispatch_and_acknowledge(&self, batch: Batch, last: Position) -> Duration {
        (self.workers).dispatch(batch.entries, batch.load, last, Origin::Live);
        self.state.positions.dispatched.store(last, SeqCst);
        let is_busy = batch.durable.len() >= MANY_SUBMISSIONS;
        acknowledge(batch.durable);
        GROUP_COMMIT_PAUSE * u32::from(is_busy)
    }

    fn next_phase(&mut self, now: Now) -> Phase {
        let positions = &self.state.positions;
        let trimmed = positions.trimmed.load(SeqCst);
        let through = positions.covered.load(SeqCst).min(trimmed + TRIM_STEP);
        if through > trimmed && self.next_trim.is_none_or(|at| now.instant >= at) {
            return Phase::Trimming { through };
        }
        let mut batch = self.collect_batch();
        self.account_for_outage(&mut batch.entries, now.unix_ms);
        if batch.entries.is_empty() {
            acknowledge(batch.durable);
            return Phase::Idle;
        }
        encode_batch(&batch.entries, &mut self.encoded);
        let last = self.state.positions.dispatched.load(SeqCst) + batch.entries.len() as Position;
        Phase::Appending { batch, last }
    }

    /// Everything that came in during the last commit goes into the next.
    fn collect_batch(&mut self) -> Batch {
        let mut batch = Batch {
            entries: Vec::new(),
            load: self.state.input_load.add(0),
            durable: Vec::new(),
        };
        while batch.load.amount() < BATCH_WEIGHT && !self.stopping {
            match self.inbox.take() {
                Some(ToJournal::Append {
                    entries,
                    load,
                    durable,
                }) => {
                    batch.entries.extend(entries);
                    batch.load.merge(load);
                    batch.durable.push(durable);
                }
                Some(ToJournal::Stop) => self.stopping = true,
                None => break,
            }
        }
        batch
    }

    /// After a restart, a lost connection, a full disk or a frozen process, every subject is told
    /// before anything else that the silence was the daemon's.
    fn account_for_outage(&mut self, entries: &mut Vec<Entry>, now_ms: i64) {
        let listening_since_ms = &self.state.gauges.listening_since_ms;
        let is_listening = self.state.is_listening();
        let was_away = (self.listened_at_ms).is_none_or(|then| now_ms - then > LONGEST_OUTAGE_MS);
        let resumes = was_away && (is_listening || !entries.is_empty());
        if resumes {
            entries.retain(|entry| entry.input != Input::Tick && entry.idle_since.is_none());
            entries.insert(0, Entry::new(None, now_ms, Input::Resumed));
            listening_since_ms.store(now_ms, Relaxed);
        }
        if resumes || is_listening {
            self.listened_at_ms = Some(now_ms);
        }
        // What waited out the outage counts as arriving at its end.
        let earliest_ms = listening_since_ms.load(Relaxed).min(now_ms);
        for entry in entries {
            entry.at = entry.at.max(earliest_ms);
        }
    }
}

fn acknowledge(submissions: Vec<oneshot::Sender<()>>) {
    for durable in submissions {
        let _ = durable.send(());
    }
}
