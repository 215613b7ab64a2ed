//! What every part of one daemon shares.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Result;
use parking_lot::RwLock;

use super::archive::Archive;
use super::cluster_status::ClusterStatus;
use super::pipeline::{Environment, Pipeline, Subjects};
use super::stats::Stats;
use super::store::Store;
use crate::config::Config;
use crate::monitor::Engine;
use crate::mqtt::Topics;

const READINESS_POLL: Duration = Duration::from_millis(10);
const LONGEST_ALERT_WAIT: Duration = Duration::from_secs(30);

pub struct Shared {
    /// As at the start. After a reload, the engine has the current rules.
    pub config: Arc<Config>,
    pub topics: Topics,
    pub stats: Arc<Stats>,
    pub subjects: Subjects,
    pub cluster: Option<Arc<ClusterStatus>>,
    archive: Archive,
    engine: Arc<RwLock<Arc<Engine>>>,
    reaches_broker: AtomicBool,
    started: AtomicBool,
}

impl Shared {
    pub fn new(config: Config) -> Self {
        let cluster = (config.cluster.is_enabled()).then(|| Arc::new(ClusterStatus::new(&config)));
        let env = Environment::new(config);
        let subjects = Subjects::default();
        Self {
            archive: Archive::new(&env, subjects.clone()),
            config: env.config,
            topics: env.topics,
            stats: env.stats,
            engine: env.engine,
            subjects,
            cluster,
            reaches_broker: AtomicBool::new(false),
            started: AtomicBool::new(false),
        }
    }

    /// Runs a pipeline on `store`, with the workers divided among this many `pipelines`.
    pub(super) async fn start_pipeline(&self, store: Store, pipelines: usize) -> Result<Pipeline> {
        let env = Environment {
            config: Arc::clone(&self.config),
            topics: self.topics.clone(),
            stats: Arc::clone(&self.stats),
            engine: Arc::clone(&self.engine),
            archive: self.archive.queue(),
        };
        let threads = match self.config.daemon.workers {
            0 => std::thread::available_parallelism().map_or(1, usize::from),
            count => count,
        };
        let workers = threads.div_ceil(pipelines.max(1));
        let subjects = self.subjects.clone();
        tokio::task::spawn_blocking(move || Pipeline::start(env, subjects, store, workers)).await?
    }

    pub fn archive(&self) -> &Archive {
        &self.archive
    }

    pub fn engine(&self) -> Arc<Engine> {
        Arc::clone(&self.engine.read())
    }

    pub(super) fn adopt_rules_of(&self, config: &Config) {
        let engine = Arc::new(self.engine().with_rules_of(config));
        *self.engine.write() = engine;
    }

    /// False during recovery and shutdown, when the list of subjects would be incomplete.
    pub fn has_started(&self) -> bool {
        self.started.load(Ordering::Acquire)
    }

    pub(super) fn set_started(&self, started: bool) {
        self.started.store(started, Ordering::Release);
    }

    /// Whether the status topic's connection to an external broker is up.
    pub fn reaches_broker(&self) -> bool {
        self.reaches_broker.load(Ordering::Acquire)
    }

    pub(super) fn set_reaches_broker(&self, reaches: bool) {
        self.reaches_broker.store(reaches, Ordering::Release);
    }

    /// Whether the broker is reached by every pipeline, of which a cluster's instance may have none.
    pub fn is_connected(&self) -> bool {
        let pipelines = self.subjects.conditions();
        pipelines.iter().all(|health| health.connected)
            && (self.cluster.is_none() || self.reaches_broker())
    }

    /// Whether beats are being taken, and why not.
    pub fn readiness(&self) -> Result<(), &'static str> {
        let pipelines = self.subjects.conditions();
        if !self.has_started() {
            Err("starting or stopping")
        } else if let Some(Err(why)) = self.cluster.as_ref().map(|cluster| cluster.readiness()) {
            Err(why)
        } else if !pipelines.iter().all(|health| health.store_writable) {
            Err("the store cannot be written")
        } else if !self.is_connected() {
            Err("not connected to the broker")
        } else {
            Ok(())
        }
    }

    /// Each ward that another instance serves, in order, with that instance and the URL of its
    /// ward page, which ends with a slash. An older hrvd announces none.
    pub(crate) fn wards_elsewhere(&self) -> Vec<(String, String, Option<String>)> {
        (self.cluster.as_ref()).map_or_else(Vec::new, |cluster| cluster.wards_elsewhere())
    }

    /// How long it has waited for the broker. Zero if there is none.
    pub fn oldest_undelivered_alert(&self) -> Duration {
        let pipelines = self.subjects.conditions();
        let waits = pipelines.iter().map(|it| it.oldest_undelivered_alert);
        waits.max().unwrap_or_default()
    }

    /// Whether an alert has waited for longer than sending it again takes.
    pub fn has_stuck_alerts(&self) -> bool {
        self.oldest_undelivered_alert() > LONGEST_ALERT_WAIT
    }

    pub async fn ready(&self) {
        while self.readiness().is_err() {
            tokio::time::sleep(READINESS_POLL).await;
        }
    }
}
