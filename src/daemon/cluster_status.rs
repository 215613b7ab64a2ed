//! What this instance knows of the cluster, for `/readyz`, `/api/cluster` and `/metrics`.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use prometheus::proto::MetricFamily;
use prometheus::{IntCounter, IntGaugeVec, Opts, Registry};
use serde::{Deserialize, Serialize};

use crate::config::Config;

/// Long, because on a busy site only a sample of the messages is checked.
const UNLISTED_MEMORY: Duration = Duration::from_secs(15 * 60);
/// Bounds the series that a gateway with made-up ward names can cause.
const MOST_UNLISTED: usize = 100;

/// The bucket as a renewal found it.
pub(super) struct LeaseView {
    pub at: Instant,
    pub instances: Vec<String>,
    /// By instance.
    pub page_urls: BTreeMap<String, String>,
    pub listed: BTreeSet<String>,
    pub owners: BTreeMap<String, Option<String>>,
}

/// What `/api/cluster` serves.
#[derive(Debug, Serialize, Deserialize)]
pub struct Overview {
    pub instance: String,
    /// If not, `instances` is empty and no ward has a known owner.
    pub connected: bool,
    pub instances: Vec<String>,
    /// Each ward, with the instance that is taking its beats.
    pub wards: BTreeMap<String, Option<String>>,
    /// Wards that have lately sent beats, and that no instance lists.
    pub unlisted_wards: Vec<String>,
}

#[derive(Default)]
struct Known {
    view: Option<LeaseView>,
    has_had_share: bool,
    /// A renewal has failed for want of space, and none has succeeded since.
    is_store_full: bool,
    unlisted: BTreeMap<String, Instant>,
}

pub struct ClusterStatus {
    instance: String,
    wards: BTreeSet<String>,
    lease: Duration,
    known: Mutex<Known>,
    /// This instance's own, once its port is open.
    pub(super) page_url: OnceLock<String>,
    pub(super) takeovers: IntCounter,
    unlisted_messages: IntCounter,
}

impl ClusterStatus {
    pub fn new(config: &Config) -> Self {
        let counter = |name, help| IntCounter::new(name, help).expect("the name is valid");
        Self {
            instance: config.daemon.instance.clone(),
            wards: config.cluster.wards.clone(),
            lease: config.cluster.lease.duration(),
            known: Mutex::default(),
            page_url: OnceLock::new(),
            takeovers: counter(
                "hrvd_cluster_takeovers_total",
                "Wards that this instance has taken over.",
            ),
            unlisted_messages: counter(
                "hrvd_cluster_unlisted_messages_total",
                "Beats messages for wards that no instance lists, among those sampled.",
            ),
        }
    }

    pub(super) fn note_renewal(&self, view: LeaseView, has_share: bool) {
        let mut known = self.known.lock();
        (known.unlisted).retain(|ward, heard_at| {
            heard_at.elapsed() < UNLISTED_MEMORY && !view.listed.contains(ward)
        });
        known.view = Some(view);
        known.has_had_share |= has_share;
        known.is_store_full = false;
    }

    pub(super) fn note_full_store(&self) {
        self.known.lock().is_store_full = true;
    }

    pub(super) fn note_beats_message(&self, ward: &str) {
        let mut known = self.known.lock();
        if (known.view.as_ref()).is_none_or(|view| view.listed.contains(ward)) {
            return;
        }
        self.unlisted_messages.inc();
        let has_room = known.unlisted.len() < MOST_UNLISTED || known.unlisted.contains_key(ward);
        if has_room && (known.unlisted.insert(ward.to_owned(), Instant::now())).is_none() {
            tracing::warn!(
                ward,
                "no instance lists this ward, so nobody analyses its beats"
            );
        }
    }

    fn is_fresh(&self, view: &LeaseView) -> bool {
        view.at.elapsed() < self.lease
    }

    /// Whether the lease has been renewed in time.
    pub(super) fn has_lease(&self) -> bool {
        (self.known.lock().view.as_ref()).is_some_and(|view| self.is_fresh(view))
    }

    pub fn readiness(&self) -> Result<(), &'static str> {
        if self.known.lock().is_store_full {
            Err("the JetStream store is full; make room in NATS, or raise its limit")
        } else if !self.has_lease() {
            Err(
                "no lease: NATS is unreachable, full or without a quorum, or the name is still taken",
            )
        } else if !self.known.lock().has_had_share {
            Err("waiting for this instance's share of the wards")
        } else {
            Ok(())
        }
    }

    pub fn overview(&self) -> Overview {
        let known = self.known.lock();
        let fresh = known.view.as_ref().filter(|s| self.is_fresh(s));
        let leased = known.view.iter().flat_map(|s| s.owners.keys());
        let owner = |ward: &String| fresh.and_then(|s| s.owners.get(ward)?.clone());
        let wards = leased.chain(&self.wards);
        Overview {
            instance: self.instance.clone(),
            connected: fresh.is_some(),
            instances: fresh.map(|s| s.instances.clone()).unwrap_or_default(),
            wards: wards.map(|ward| (ward.clone(), owner(ward))).collect(),
            unlisted_wards: known.unlisted.keys().cloned().collect(),
        }
    }

    pub(super) fn wards_elsewhere(&self) -> Vec<(String, String, Option<String>)> {
        let known = self.known.lock();
        let Some(view) = known.view.as_ref().filter(|view| self.is_fresh(view)) else {
            return Vec::new();
        };
        let elsewhere = |(ward, owner): (&String, &Option<String>)| {
            let owner = owner.as_ref().filter(|owner| **owner != self.instance)?;
            Some((
                ward.clone(),
                owner.clone(),
                view.page_urls.get(owner).cloned(),
            ))
        };
        view.owners.iter().filter_map(elsewhere).collect()
    }

    /// The series are made afresh for each scrape, so that none outlives its ward.
    #[rustfmt::skip] // A table reads best with one series to a line.
    pub fn gather(&self) -> prometheus::Result<Vec<MetricFamily>> {
        let overview = self.overview();
        let registry = Registry::new();
        let gauges = |name: &str, help: &str, labels: &[&str]| {
            let gauges = IntGaugeVec::new(Opts::new(name, help), labels)?;
            registry.register(Box::new(gauges.clone())).map(|()| gauges)
        };
        let connected = gauges("hrvd_cluster_connected", "1 while this instance renews its lease in NATS.", &[])?;
        let instances = gauges("hrvd_cluster_instances", "Live instances, as this one sees them.", &[])?;
        let owned = gauges("hrvd_cluster_ward_owned", "1 if this instance knows of one that is taking the ward's beats, else 0.", &["ward"])?;
        let owners = gauges("hrvd_cluster_ward_owner", "1 for each ward that this instance owns.", &["ward", "owner"])?;
        let unlisted = gauges("hrvd_cluster_unlisted_ward", "1 for each ward that no instance lists, and that sent beats in the last 15 min.", &["ward"])?;
        connected.with_label_values::<&str>(&[]).set(overview.connected.into());
        if overview.connected {
            instances.with_label_values::<&str>(&[]).set(overview.instances.len() as i64);
        }
        for (ward, owner) in &overview.wards {
            owned.with_label_values(&[ward]).set(owner.is_some().into());
            if owner.as_ref() == Some(&self.instance) {
                owners.with_label_values(&[ward, &self.instance]).set(1);
            }
        }
        for ward in &overview.unlisted_wards {
            unlisted.with_label_values(&[ward]).set(1);
        }
        registry.register(Box::new(self.takeovers.clone()))?;
        registry.register(Box::new(self.unlisted_messages.clone()))?;
        Ok(registry.gather())
    }
}
