//! What every part of one daemon shares.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime};

use parking_lot::RwLock;

use super::cluster::Board;
use super::exporter::Stats;
use super::pipeline::Subjects;
use crate::config::Config;
use crate::monitor::Engine;
use crate::mqtt::Topics;

const READINESS_POLL: Duration = Duration::from_millis(10);

pub struct Shared {
    /// As at the start. After a reload, the engine has the current rules.
    pub config: Config,
    pub topics: Topics,
    pub stats: Stats,
    pub subjects: Subjects,
    pub cluster: Option<Arc<Board>>,
    engine: RwLock<Arc<Engine>>,
    reaches_broker: AtomicBool,
    started: AtomicBool,
}

impl Shared {
    pub fn new(config: Config) -> Self {
        Self {
            topics: Topics::new(&config.mqtt.prefix),
            stats: Stats::default(),
            subjects: Subjects::default(),
            cluster: (config.cluster.is_enabled()).then(|| Arc::new(Board::new(&config))),
            reaches_broker: AtomicBool::new(false),
            engine: RwLock::new(Arc::new(Engine::new(&config))),
            started: AtomicBool::new(false),
            config,
        }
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

    /// Whether the status topic's connection to an outside broker is up.
    pub fn reaches_broker(&self) -> bool {
        self.reaches_broker.load(Ordering::Acquire)
    }

    pub(super) fn set_reaches_broker(&self, reaches: bool) {
        self.reaches_broker.store(reaches, Ordering::Release);
    }

    /// Whether the broker is reached by every pipeline, of which a cluster's instance may have none.
    pub fn is_connected(&self) -> bool {
        let conditions = self.subjects.conditions();
        conditions.iter().all(|condition| condition.connected)
            && (self.cluster.is_none() || self.reaches_broker())
    }

    /// Whether beats are being taken, and why not.
    pub fn readiness(&self) -> Result<(), &'static str> {
        let conditions = self.subjects.conditions();
        if !self.has_started() {
            Err("starting or stopping")
        } else if let Some(Err(why)) = self.cluster.as_ref().map(|board| board.readiness()) {
            Err(why)
        } else if !conditions.iter().all(|condition| condition.store_writable) {
            Err("the store cannot be written")
        } else if !self.is_connected() {
            Err("not connected to the broker")
        } else {
            Ok(())
        }
    }

    pub async fn ready(&self) {
        while self.readiness().is_err() {
            tokio::time::sleep(READINESS_POLL).await;
        }
    }
}

pub fn now_unix_ms() -> i64 {
    let since_epoch = SystemTime::UNIX_EPOCH.elapsed();
    since_epoch.map_or(0, |elapsed| elapsed.as_millis() as i64)
}
