//! What the parts of one pipeline know of one another, besides their messages.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::time::Duration;

use parking_lot::{Mutex, RwLock};
use tokio::sync::watch;

use super::archive_queue::ArchiveQueue;
use super::intakes::Intakes;
use super::load::Load;
use super::outbound::OutboundQueue;
use super::refusals::RefusalLimiter;
use super::undelivered::Undelivered;
use crate::config::Config;
use crate::daemon::stats::Stats;
use crate::daemon::store::WriteError;
use crate::formats::Refusal;
use crate::monitor::{Engine, SubjectId};
use crate::mqtt::Topics;

pub const STORE_RETRY: Duration = Duration::from_millis(250);
/// Thinning is reported for this long after it last happened, so that a scrape sees it.
const THINNING_HOLD_MS: i64 = 30_000;
const MOST_UNSENT_MESSAGES: usize = 200_000;

/// What every pipeline of a daemon is given.
#[derive(Clone)]
pub struct Environment {
    pub config: Arc<Config>,
    pub topics: Topics,
    pub stats: Arc<Stats>,
    /// Replaced by a reload.
    pub engine: Arc<RwLock<Arc<Engine>>>,
    pub archive: Arc<ArchiveQueue>,
}

impl Environment {
    pub fn new(config: Config) -> Self {
        Self {
            topics: Topics::new(&config.mqtt.prefix),
            stats: Arc::default(),
            engine: Arc::new(RwLock::new(Arc::new(Engine::new(&config)))),
            archive: Arc::new(ArchiveQueue::new(&config)),
            config: Arc::new(config),
        }
    }
}

pub struct PipelineState {
    pub env: Environment,
    pub outbound: OutboundQueue,
    pub(super) undelivered: Undelivered,
    pub(super) positions: Positions,
    pub(super) gauges: Gauges,
    /// The weight of the entries that are taken and not yet analysed.
    pub(super) input_load: Load,
    /// The snapshots that are made and not yet on disk.
    pub(super) snapshot_load: Load,
    /// The subjects that count towards `daemon.max_subjects`.
    pub(super) admitted: Mutex<HashSet<SubjectId>>,
    pub(super) intakes: Intakes,
    /// One for each worker.
    pub(super) lag_ms: Vec<AtomicI64>,
    pub(super) fault: watch::Sender<Option<String>>,
    refusals: Mutex<RefusalLimiter>,
}

/// In the journal. None is ever past the one before it.
#[derive(Default)]
pub(super) struct Positions {
    /// Every entry up to here is on disk, and has been sent to its worker.
    pub dispatched: AtomicU64,
    /// Every entry up to here is in a snapshot on disk.
    pub covered: AtomicU64,
    pub trimmed: AtomicU64,
}

#[derive(Default)]
pub(super) struct Gauges {
    pub ingest_connected: AtomicBool,
    pub output_connected: AtomicBool,
    pub journal_failing: AtomicBool,
    pub state_store_failing: AtomicBool,
    pub stopping: AtomicBool,
    /// Since when input has been taken without a break.
    pub listening_since_ms: AtomicI64,
    pub thinned_at_ms: AtomicI64,
    pub store_bytes: AtomicU64,
}

pub struct Health {
    pub connected: bool,
    pub store_writable: bool,
    pub thinning: bool,
    pub queue_fill: f64,
    pub lag: Duration,
    pub subjects: u64,
    pub outbox_messages: u64,
    /// Zero if no alert waits for the broker.
    pub oldest_undelivered_alert: Duration,
    pub store_bytes: u64,
}

pub(super) enum AfterWrite {
    Written,
    /// After [`STORE_RETRY`].
    Retry,
    GiveUp,
}

impl PipelineState {
    pub(super) fn new(env: Environment, worker_count: usize) -> Self {
        Self {
            env,
            outbound: Default::default(),
            undelivered: Default::default(),
            positions: Default::default(),
            gauges: Default::default(),
            input_load: Default::default(),
            snapshot_load: Default::default(),
            admitted: Default::default(),
            intakes: Default::default(),
            lag_ms: (0..worker_count).map(|_| Default::default()).collect(),
            fault: watch::Sender::new(None),
            refusals: Default::default(),
        }
    }

    pub(super) fn engine(&self) -> Arc<Engine> {
        Arc::clone(&self.env.engine.read())
    }

    /// At 1, ingest must pause.
    pub fn queue_fill(&self) -> f64 {
        let inputs = self.input_load.total() as f64 / self.env.config.daemon.queue_limit as f64;
        inputs.max(self.outbound.qos1_count() as f64 / MOST_UNSENT_MESSAGES as f64)
    }

    pub fn is_connected(&self) -> bool {
        self.gauges.ingest_connected.load(SeqCst) && self.gauges.output_connected.load(SeqCst)
    }

    pub fn is_store_writable(&self) -> bool {
        !self.gauges.journal_failing.load(Relaxed) && !self.gauges.state_store_failing.load(Relaxed)
    }

    /// Whether a beat sent now would be taken now. If not, silence says nothing about a sensor.
    pub(super) fn is_listening(&self) -> bool {
        self.gauges.ingest_connected.load(SeqCst)
            && self.is_store_writable()
            && self.queue_fill() < 0.9
    }

    pub fn health(&self, now_ms: i64) -> Health {
        let lag_ms = self.lag_ms.iter().map(|lag| lag.load(Relaxed)).max();
        let alert_wait_ms = (self.undelivered.oldest_alert_since_ms()).map_or(0, |at| now_ms - at);
        Health {
            connected: self.is_connected(),
            store_writable: self.is_store_writable(),
            thinning: now_ms - self.gauges.thinned_at_ms.load(Relaxed) <= THINNING_HOLD_MS,
            queue_fill: self.queue_fill(),
            lag: Duration::from_millis(lag_ms.unwrap_or(0).max(0) as u64),
            subjects: self.admitted.lock().len() as u64,
            outbox_messages: self.undelivered.count(),
            oldest_undelivered_alert: Duration::from_millis(alert_wait_ms.max(0) as u64),
            store_bytes: self.gauges.store_bytes.load(Relaxed),
        }
    }

    pub(super) fn note_thinning(&self, now_ms: i64) {
        self.env.stats.thinned_inputs.inc();
        if now_ms - self.gauges.thinned_at_ms.swap(now_ms, Relaxed) > THINNING_HOLD_MS {
            tracing::warn!("overloaded: thinning metrics messages; beats and alerts are all kept");
        }
    }

    /// `id` is `None` when the topic names no valid subject.
    pub fn refuse(&self, id: Option<&SubjectId>, refusal: &Refusal, now_ms: i64) {
        self.env.stats.count_rejection(refusal.reason);
        let message = (self.refusals.lock()).explain(&self.env.topics, id, refusal, now_ms);
        self.outbound.push(message);
    }

    /// The pipeline cannot go on. The first reason is kept.
    pub(super) fn fail(&self, why: String) {
        (self.fault).send_modify(|fault| *fault = fault.take().or(Some(why)));
    }

    /// Whether it is no longer worth waiting for a store that fails.
    pub(super) fn is_ending(&self) -> bool {
        self.gauges.stopping.load(SeqCst) || self.fault.borrow().is_some()
    }

    /// `failing` is the gauge of the half of the store that was written.
    pub(super) fn note_write(
        &self,
        failing: &AtomicBool,
        result: Result<(), WriteError>,
    ) -> AfterWrite {
        let was_failing = failing.swap(result.is_err(), Relaxed);
        let Err(error) = result else {
            if was_failing {
                tracing::info!("the store works again");
            }
            return AfterWrite::Written;
        };
        self.env.stats.store_errors.inc();
        if !was_failing {
            tracing::error!("{error}; nothing is acknowledged until the store works again");
        }
        if let WriteError::Fatal(why) = error {
            self.fail(why);
        }
        match self.is_ending() {
            true => AfterWrite::GiveUp,
            false => AfterWrite::Retry,
        }
    }
}
