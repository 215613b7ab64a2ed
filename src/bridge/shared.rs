//! What the bridge's tasks have in common: settings, series and readiness.

use std::collections::BTreeSet;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use tokio::sync::watch;

use super::stats::Stats;
use crate::config::Bridge;

pub struct Shared {
    pub settings: Bridge,
    pub stats: Stats,
    /// The wards that have a stay.
    pub fed_wards: watch::Sender<BTreeSet<String>>,
    subscribed: watch::Sender<bool>,
    store_fails: AtomicBool,
}

impl Shared {
    pub fn new(settings: Bridge) -> Self {
        Self {
            settings,
            stats: Stats::default(),
            fed_wards: watch::Sender::default(),
            subscribed: watch::Sender::new(false),
            store_fails: AtomicBool::new(false),
        }
    }

    /// The error says what is lacking.
    pub fn readiness(&self) -> Result<(), &'static str> {
        if self.store_fails.load(Relaxed) {
            Err("cannot write the store")
        } else if !*self.subscribed.borrow() {
            Err("not connected to the broker")
        } else {
            Ok(())
        }
    }

    pub fn set_subscribed(&self, is_subscribed: bool) {
        self.stats.broker_connected.set(is_subscribed.into());
        let set = |was: &mut bool| std::mem::replace(was, is_subscribed) != is_subscribed;
        if self.subscribed.send_if_modified(set) && is_subscribed {
            tracing::info!("connected to the broker");
        }
    }

    pub fn watch_subscribed(&self) -> watch::Receiver<bool> {
        self.subscribed.subscribe()
    }

    pub fn note_commit(&self, outcome: &anyhow::Result<()>) {
        self.stats.store_failures.inc_by(outcome.is_err().into());
        match (self.store_fails.swap(outcome.is_err(), Relaxed), outcome) {
            (false, Err(error)) => {
                tracing::error!("cannot write the store, so no stay can begin or end: {error:#}");
            }
            (true, Ok(())) => tracing::info!("the store can be written again"),
            _ => {}
        }
    }
}
