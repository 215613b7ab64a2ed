//! What this instance knows of the cluster, for `/readyz`, `/api/cluster` and `/metrics`.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use prometheus::proto::MetricFamily;
use prometheus::{IntCounter, IntGaugeVec, Opts, Registry};
use serde::{Deserialize, Serialize};

use crate::config::Config;

/// Long, because on a busy site the look-out hears only a sample of the messages.
const STRAY_MEMORY: Duration = Duration::from_secs(15 * 60);
/// Bounds the series that a gateway with made-up ward names can cause.
const MOST_STRAYS: usize = 100;

/// The bucket as a renewal found it.
pub(super) struct Sighting {
    pub at: Instant,
    pub instances: Vec<String>,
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
struct Notes {
    sighting: Option<Sighting>,
    has_had_share: bool,
    strays: BTreeMap<String, Instant>,
}

pub struct Board {
    instance: String,
    wards: BTreeSet<String>,
    lease: Duration,
    notes: Mutex<Notes>,
    pub(super) takeovers: IntCounter,
    stray_messages: IntCounter,
}

impl Board {
    pub fn new(config: &Config) -> Self {
        let counter = |name, help| IntCounter::new(name, help).expect("the name is valid");
        Self {
            instance: config.daemon.instance.clone(),
            wards: config.cluster.wards.clone(),
            lease: config.cluster.lease.duration(),
            notes: Mutex::default(),
            takeovers: counter(
                "hrvd_cluster_takeovers_total",
                "Wards that this instance has taken over.",
            ),
            stray_messages: counter(
                "hrvd_cluster_unlisted_messages_total",
                "Beats messages for wards that no instance lists, among those sampled.",
            ),
        }
    }

    pub(super) fn post(&self, sighting: Sighting, has_share: bool) {
        let mut notes = self.notes.lock();
        (notes.strays).retain(|ward, heard_at| {
            heard_at.elapsed() < STRAY_MEMORY && !sighting.listed.contains(ward)
        });
        notes.sighting = Some(sighting);
        notes.has_had_share |= has_share;
    }

    /// Notes a beats message for any ward.
    pub(super) fn overhear(&self, ward: &str) {
        let mut notes = self.notes.lock();
        if (notes.sighting.as_ref()).is_none_or(|sighting| sighting.listed.contains(ward)) {
            return;
        }
        self.stray_messages.inc();
        let has_room = notes.strays.len() < MOST_STRAYS || notes.strays.contains_key(ward);
        if has_room && (notes.strays.insert(ward.to_owned(), Instant::now())).is_none() {
            tracing::warn!(
                ward,
                "no instance lists this ward, so nobody analyses its beats"
            );
        }
    }

    fn is_fresh(&self, sighting: &Sighting) -> bool {
        sighting.at.elapsed() < self.lease
    }

    /// Whether the lease has been renewed in time.
    pub(super) fn is_in_touch(&self) -> bool {
        (self.notes.lock().sighting.as_ref()).is_some_and(|sighting| self.is_fresh(sighting))
    }

    pub fn readiness(&self) -> Result<(), &'static str> {
        if !self.is_in_touch() {
            Err("no lease: NATS is unreachable or has no quorum, or the name is still taken")
        } else if !self.notes.lock().has_had_share {
            Err("waiting for this instance's share of the wards")
        } else {
            Ok(())
        }
    }

    pub fn overview(&self) -> Overview {
        let notes = self.notes.lock();
        let fresh = notes.sighting.as_ref().filter(|s| self.is_fresh(s));
        let known = notes.sighting.iter().flat_map(|s| s.owners.keys());
        let owner = |ward: &String| fresh.and_then(|s| s.owners.get(ward)?.clone());
        let wards = known.chain(&self.wards);
        Overview {
            instance: self.instance.clone(),
            connected: fresh.is_some(),
            instances: fresh.map(|s| s.instances.clone()).unwrap_or_default(),
            wards: wards.map(|ward| (ward.clone(), owner(ward))).collect(),
            unlisted_wards: notes.strays.keys().cloned().collect(),
        }
    }

    /// The series are made afresh for each scrape, so that none outlives its ward.
    #[rustfmt::skip] // A table reads best with one series to a line.
    pub fn gather(&self) -> prometheus::Result<Vec<MetricFamily>> {
        let (overview, registry) = (self.overview(), Registry::new());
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
        registry.register(Box::new(self.stray_messages.clone()))?;
        Ok(registry.gather())
    }
}
