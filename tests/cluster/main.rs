//! `hrvd run --cluster`, as the real binary on real NATS servers and a real Mosquitto.

#[path = "../support/mod.rs"]
mod support;

mod advice;
mod ecg;
mod faults;
mod migration;
mod pages;
mod recordings;
mod setup;
mod sharing;
mod storage;
mod traffic;

use std::collections::BTreeMap;

use hrvd::daemon::cluster::Overview;
use support::{Hrvd, Mosquitto, NatsServer, wait_for};

/// Short stages and few measures, so that minutes of beats raise alerts at little cost.
const LIGHT: &str = "
    daemon.snapshot_interval = '3m'
    stages = { baseline = '5m', min_baseline = '2m', fraction_window = '3m', min_fraction_window = '1m' }
    measures.nonlinear.enabled = false
    measures.welch.enabled = false
    measures.ar.enabled = false
    measures.lomb.enabled = false
    measures.packets.enabled = false
    measures.soft_decision.enabled = false
    measures.stft.enabled = false
";

/// For tests on one NATS server.
const TRIAL: &str = "
    cluster.replicas = 1
    cluster.lease = '3s'
";

/// Not started yet.
fn instance(name: &str, broker: &str, nats: &str, wards: &[&str], settings: &str) -> Hrvd {
    let cluster = format!("daemon.instance = '{name}'\ncluster.servers = '{nats}'");
    let settings = format!("{LIGHT}{settings}\n{cluster}\ncluster.wards = {wards:?}\n");
    Hrvd::prepare(Some(broker), &settings)
}

/// A broker and one NATS server.
struct Trial {
    broker: Mosquitto,
    nats: NatsServer,
}

impl Trial {
    fn start(nats_settings: &str) -> Self {
        Self {
            broker: Mosquitto::open(),
            nats: NatsServer::alone(nats_settings),
        }
    }

    fn instance(&self, name: &str, wards: &[&str], settings: &str) -> Hrvd {
        let settings = format!("{TRIAL}{settings}");
        instance(name, &self.broker.url(), &self.nats.url(), wards, &settings)
    }
}

fn overview(daemon: &Hrvd) -> Overview {
    serde_json::from_str(&daemon.get("/api/cluster")).unwrap()
}

/// Waits until `observer` sees just these instances serve, with this many wards each.
#[track_caller]
fn wait_for_shares(observer: &Hrvd, shares: &[(&str, usize)]) -> Overview {
    wait_for(&format!("the shares {shares:?}"), || {
        let (overview, mut counts) = (overview(observer), BTreeMap::new());
        for owner in overview.wards.values().flatten() {
            *counts.entry(owner.as_str()).or_insert(0) += 1;
        }
        counts
            .into_iter()
            .eq(shares.iter().copied())
            .then_some(overview)
    })
}
