//! The thread that puts entries in one order, makes them durable, and hands them to the workers.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::entry::{Entry, Job};
use super::hub::Hub;
use super::worker::ToWorker;
use crate::daemon::now_unix_ms;
use crate::daemon::store::{Journal, Position};
use crate::monitor::Input;

const IDLE_WAKE: Duration = Duration::from_millis(250);
/// A longer spell of not listening could be mistaken for a sensor's silence.
const LONGEST_LAPSE_MS: i64 = 2000;
/// Keeps a batch to a few hundred kB, unless one submission is larger.
const BATCH_WEIGHT: usize = 10_000;
/// A lone writer waits for each commit and must not be slowed. With this many at once, a short
/// pause makes batches larger and saves far more CPU than it costs in time.
const CROWD: usize = 4;
const CROWD_PAUSE: Duration = Duration::from_millis(2);
/// Small steps, so that trimming never holds up a commit for long.
const TRIM_STEP: Position = 20_000;
const TRIM_PAUSE: Duration = Duration::from_millis(100);

pub(super) enum ToJournal {
    Write {
        entries: Vec<Entry>,
        done: oneshot::Sender<()>,
    },
    Stop,
}

#[derive(Default)]
struct Batch {
    entries: Vec<Entry>,
    waiting: Vec<oneshot::Sender<()>>,
    last: bool,
}

pub(super) struct Scribe<'a> {
    hub: &'a Hub,
    journal: &'a mut dyn Journal,
    encoded: Vec<u8>,
    listened_at_ms: Option<i64>,
    trimmed_at: Instant,
}

impl<'a> Scribe<'a> {
    pub fn new(hub: &'a Hub, journal: &'a mut dyn Journal) -> Self {
        Self {
            hub,
            journal,
            encoded: Vec::new(),
            listened_at_ms: None,
            trimmed_at: Instant::now(),
        }
    }

    pub fn run(mut self, inbox: Receiver<ToJournal>) {
        loop {
            let mut batch = gather(&inbox);
            self.account_for_lapse(&mut batch.entries);
            if !batch.entries.is_empty() && !self.commit(batch.entries) {
                return;
            }
            let crowded = batch.waiting.len() >= CROWD;
            for done in batch.waiting {
                let _ = done.send(());
            }
            if batch.last {
                return;
            }
            self.trim();
            if crowded {
                std::thread::sleep(CROWD_PAUSE);
            }
        }
    }

    /// After a restart, a lost connection, a full disk or a frozen process, every subject is told
    /// before anything else that the silence was ours.
    fn account_for_lapse(&mut self, entries: &mut Vec<Entry>) {
        let (vitals, now_ms) = (&self.hub.vitals, now_unix_ms());
        let is_listening = self.hub.is_listening();
        let lapsed = (self.listened_at_ms).is_none_or(|then| now_ms - then > LONGEST_LAPSE_MS);
        let resumes = lapsed && (is_listening || !entries.is_empty());
        if resumes {
            let before = entries.len();
            entries.retain(|entry| entry.input != Input::Tick && entry.idle_since.is_none());
            vitals.load.fetch_sub(before - entries.len(), Relaxed);
            entries.insert(0, Entry::new(None, now_ms, Input::Resumed));
            vitals.listening_since_ms.store(now_ms, Relaxed);
        }
        if resumes || is_listening {
            self.listened_at_ms = Some(now_ms);
        }
        // What waited out the lapse counts as arriving at its end.
        let earliest_ms = vitals.listening_since_ms.load(Relaxed).min(now_ms);
        for entry in entries {
            entry.at = entry.at.max(earliest_ms);
        }
    }

    fn commit(&mut self, entries: Vec<Entry>) -> bool {
        let (hub, vitals) = (self.hub, &self.hub.vitals);
        // Beats whose alerts could not be kept are not acknowledged either.
        while vitals.archive_failing.load(Relaxed) {
            if !hub.wait_for_store() {
                return false;
            }
        }
        self.encoded.clear();
        rmp_serde::encode::write_named(&mut self.encoded, &entries).expect("entries serialise");
        let last = vitals.dispatched.load(SeqCst) + entries.len() as Position;
        let append = || self.journal.append(last, &self.encoded);
        let timer = &hub.shared.stats.journal_commits;
        let durable = hub.persist(&vitals.journal_failing, timer, append);
        if durable {
            dispatch(hub, jobs(entries, last, false));
            vitals.dispatched.store(last, SeqCst);
        }
        durable
    }

    /// A failure is left for the next append to report.
    fn trim(&mut self) {
        let vitals = &self.hub.vitals;
        let trimmed = vitals.trimmed.load(SeqCst);
        let through = vitals.covered.load(SeqCst).min(trimmed + TRIM_STEP);
        if through > trimmed && self.trimmed_at.elapsed() >= TRIM_PAUSE {
            if self.journal.trim(through).is_ok() {
                vitals.trimmed.store(through, SeqCst);
            }
            self.trimmed_at = Instant::now();
        }
    }
}

/// Everything that came in during the last commit goes into the next.
fn gather(inbox: &Receiver<ToJournal>) -> Batch {
    let mut batch = Batch::default();
    let first = match inbox.recv_timeout(IDLE_WAKE) {
        Ok(message) => message,
        Err(RecvTimeoutError::Timeout) => return batch,
        Err(RecvTimeoutError::Disconnected) => ToJournal::Stop,
    };
    let mut weight = 0;
    for message in std::iter::once(first).chain(inbox.try_iter()) {
        let ToJournal::Write { entries, done } = message else {
            batch.last = true;
            break;
        };
        weight += entries.iter().map(Entry::weight).sum::<usize>();
        batch.entries.extend(entries);
        batch.waiting.push(done);
        if weight >= BATCH_WEIGHT {
            break;
        }
    }
    batch
}

/// Numbers a batch whose last entry is at `last`.
pub(super) fn jobs(
    entries: Vec<Entry>,
    last: Position,
    replayed: bool,
) -> impl Iterator<Item = Job> {
    let first = (last + 1).saturating_sub(entries.len() as Position);
    (first..).zip(entries).map(move |(position, entry)| Job {
        position,
        weight: entry.weight(),
        replayed,
        entry,
    })
}

/// One message to each worker, however many jobs there are.
pub(super) fn dispatch(hub: &Hub, jobs: impl IntoIterator<Item = Job>) {
    let mut shares = vec![Vec::new(); hub.to_workers.len()];
    for job in jobs {
        match &job.entry.id {
            Some(id) => shares[hub.worker_of(id)].push(job),
            None => shares.iter_mut().for_each(|share| share.push(job.clone())),
        }
    }
    for (worker, share) in hub.to_workers.iter().zip(shares) {
        if !share.is_empty() {
            let _ = worker.send(ToWorker::Jobs(share));
        }
    }
}
