//! The state that the threads and tasks of one pipeline share.

use std::collections::HashSet;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, AtomicUsize};
use std::sync::mpsc::Sender;
use std::time::Duration;

use futures_util::FutureExt;
use parking_lot::Mutex;
use prometheus::Histogram;
use tokio::sync::watch;

use super::complaints::Complaints;
use super::journal::ToJournal;
use super::keeper::ToKeeper;
use super::mailbox::Mailbox;
use super::worker::ToWorker;
use crate::daemon::store::{LetterId, WriteError};
use crate::daemon::{Shared, now_unix_ms};
use crate::monitor::SubjectId;

const STORE_RETRY: Duration = Duration::from_millis(250);
/// Thinning is reported for this long after it last happened, so that a scrape sees it.
const THINNING_HOLD_MS: i64 = 30_000;
const MOST_UNSENT_LETTERS: usize = 200_000;

pub struct Hub {
    pub shared: Arc<Shared>,
    pub mailbox: Mailbox,
    pub(super) to_journal: Sender<ToJournal>,
    pub(super) to_keeper: Sender<ToKeeper>,
    pub(super) to_workers: Vec<Sender<ToWorker>>,
    pub(super) vitals: Vitals,
    /// The subjects that count towards `daemon.max_subjects`.
    pub(super) roster: Mutex<HashSet<SubjectId>>,
    pub(super) complaints: Mutex<Complaints>,
    pub(super) lag_ms: Vec<AtomicI64>,
    pub(super) fault: watch::Sender<Option<String>>,
}

#[derive(Default)]
pub(super) struct Vitals {
    pub intake_connected: AtomicBool,
    pub output_connected: AtomicBool,
    pub journal_failing: AtomicBool,
    pub archive_failing: AtomicBool,
    pub stopping: AtomicBool,
    /// When the present spell of taking input began.
    pub listening_since_ms: AtomicI64,
    pub thinned_at_ms: AtomicI64,
    /// The weight of the entries that are taken and not yet analysed.
    pub load: AtomicUsize,
    /// Every entry up to this position has been sent to its worker.
    pub dispatched: AtomicU64,
    /// Every entry up to this position is in a snapshot on disk.
    pub covered: AtomicU64,
    pub trimmed: AtomicU64,
    pub snapshots_in_flight: AtomicUsize,
    pub outbox_messages: AtomicU64,
    pub store_bytes: AtomicU64,
}

/// How a pipeline is doing.
pub struct Condition {
    pub connected: bool,
    pub store_writable: bool,
    pub thinning: bool,
    pub queue_fill: f64,
    pub lag: Duration,
    pub subjects: u64,
    pub outbox_messages: u64,
    pub store_bytes: u64,
}

impl Hub {
    pub fn set_intake_connected(&self, connected: bool) {
        self.vitals.intake_connected.store(connected, SeqCst);
    }

    /// A new connection also has every subject's retained messages published again.
    pub fn set_output_connected(&self, connected: bool) {
        self.vitals.output_connected.store(connected, SeqCst);
        if connected {
            self.republish();
        }
    }

    pub fn republish(&self) {
        for worker in &self.to_workers {
            let _ = worker.send(ToWorker::Republish);
        }
    }

    /// The broker has these letters, so the store may forget them.
    pub fn release(&self, letters: Vec<LetterId>) {
        if !letters.is_empty() {
            let _ = self.to_keeper.send(ToKeeper::Delivered(letters));
        }
    }

    pub fn count_confirmed(&self, letters: u64) {
        self.vitals.outbox_messages.fetch_sub(letters, Relaxed);
    }

    /// At 1, intake must pause.
    pub fn queue_fill(&self) -> f64 {
        let inputs = self.vitals.load.load(Relaxed) as f64;
        let letters = self.mailbox.letter_count() as f64 / MOST_UNSENT_LETTERS as f64;
        letters.max(inputs / self.shared.config.daemon.queue_limit as f64)
    }

    fn store_writable(&self) -> bool {
        !self.vitals.journal_failing.load(Relaxed) && !self.vitals.archive_failing.load(Relaxed)
    }

    /// Whether a beat sent now would be taken now. If not, silence says nothing about a sensor.
    pub(super) fn is_listening(&self) -> bool {
        self.vitals.intake_connected.load(SeqCst)
            && self.store_writable()
            && self.queue_fill() < 0.9
    }

    pub(super) fn worker_of(&self, id: &SubjectId) -> usize {
        let names = id.ward.bytes().chain(id.subject.bytes());
        let hash = names.fold(0_u32, |hash, byte| {
            (hash ^ u32::from(byte)).wrapping_mul(0x9E37_79B1)
        });
        (hash >> 16) as usize % self.to_workers.len()
    }

    pub(super) fn note_thinning(&self) {
        self.shared.stats.thinned_inputs.inc();
        let now_ms = now_unix_ms();
        if now_ms - self.vitals.thinned_at_ms.swap(now_ms, Relaxed) > THINNING_HOLD_MS {
            tracing::warn!("overloaded: thinning metrics messages; beats and alerts are all kept");
        }
    }

    pub fn condition(&self) -> Condition {
        let vitals = &self.vitals;
        let lag_ms = self.lag_ms.iter().map(|lag| lag.load(Relaxed)).max();
        Condition {
            connected: vitals.intake_connected.load(SeqCst) && vitals.output_connected.load(SeqCst),
            store_writable: self.store_writable(),
            thinning: now_unix_ms() - vitals.thinned_at_ms.load(Relaxed) <= THINNING_HOLD_MS,
            queue_fill: self.queue_fill(),
            lag: Duration::from_millis(lag_ms.unwrap_or(0).max(0) as u64),
            subjects: self.roster.lock().len() as u64,
            outbox_messages: vitals.outbox_messages.load(Relaxed),
            store_bytes: vitals.store_bytes.load(Relaxed),
        }
    }

    pub(super) fn fail(&self, why: String) {
        self.fault
            .send_modify(|fault| *fault = fault.take().or(Some(why)));
    }

    /// A panic in `work` becomes the pipeline's fault, rather than a silent halt.
    pub fn supervise<F: Future<Output = ()>>(
        self: &Arc<Self>,
        name: &'static str,
        work: F,
    ) -> impl Future<Output = ()> + use<F> {
        let hub = Arc::clone(self);
        AssertUnwindSafe(work).catch_unwind().map(move |outcome| {
            if outcome.is_err() {
                hub.fail(format!("the {name} task stopped because of a bug"));
            }
        })
    }

    /// Writes until it works. False if it never will, or if the pipeline is stopped first.
    pub(super) fn persist(
        &self,
        failing: &AtomicBool,
        timer: &Histogram,
        mut write: impl FnMut() -> Result<(), WriteError>,
    ) -> bool {
        while let Err(error) = timer.observe_closure_duration(&mut write) {
            self.shared.stats.store_errors.inc();
            if !failing.swap(true, Relaxed) {
                tracing::error!("{error}; nothing is acknowledged until the store works again");
            }
            if let WriteError::Fatal(why) = error {
                self.fail(why);
            }
            if !self.wait_for_store() {
                return false;
            }
        }
        if failing.swap(false, Relaxed) {
            tracing::info!("the store works again");
        }
        true
    }

    /// Pauses before another try. False if there is to be none.
    pub(super) fn wait_for_store(&self) -> bool {
        let give_up = self.vitals.stopping.load(SeqCst) || self.fault.borrow().is_some();
        if !give_up {
            std::thread::sleep(STORE_RETRY);
        }
        !give_up
    }
}
