//! Whatever fails while 12 wards stream, the outcome is that of one undisturbed daemon.
//!
//! Each test checks that every interval is counted once, and that the figures and alerts are equal.

use std::time::{Duration, Instant};

use crate::support::{Hrvd, Mosquitto, Nats, wait_until};
use crate::traffic::Traffic;
use crate::{instance, wait_for_shares};

/// Few of these could stand in a NATS subject as they are.
#[rustfmt::skip]
const WARDS: [&str; 12] = [
    "w1", "W1", "w.1", "w_2e1", "*", ">", "ICU 2", "Süd", "病棟", "$JS", "a\\b",
    "éééééééééééééééééééééééééééééééé",
];
const NAMES: [&str; 3] = ["a", "b", "c"];
const EVEN: [(&str, usize); 3] = [("a", 4), ("b", 4), ("c", 4)];
/// No longer than the lease, so that a failover would raise it if that counted as silence.
const SETTINGS: &str = "alerts.no_signal.delay = '5s'";
const FAILOVER_LIMIT: Duration = Duration::from_secs(15);
/// nats-server's `maxElectionTimeoutDefault`.
const LONGEST_ELECTION: Duration = Duration::from_secs(9);

struct Hospital {
    daemons: [Hrvd; 3],
    traffic: Traffic,
    nats: Nats,
    broker: Mosquitto,
}

impl Hospital {
    fn start() -> Self {
        let (mut broker, nats) = (Mosquitto::prepare(), Nats::start());
        broker.configure(&format!(
            "listener {} 127.0.0.1\nallow_anonymous true\nmax_queued_messages 100000\n\
             set_tcp_nodelay true\nlog_type all\n",
            broker.port
        ));
        broker.start();
        let mut daemons = NAMES.map(|n| instance(n, &broker.url(), &nats.urls(), &WARDS, SETTINGS));
        daemons.iter_mut().for_each(Hrvd::spawn);
        daemons.iter_mut().for_each(Hrvd::wait_ready);
        wait_for_shares(&daemons[0], &EVEN);
        let traffic = Traffic::start(&broker.url(), &WARDS);
        traffic.wait_analysed();
        Self {
            daemons,
            traffic,
            nats,
            broker,
        }
    }

    /// Call it straight after the fault.
    #[track_caller]
    fn assert_analysed_in_time(&self, fault: &str) {
        self.assert_analysed_since(Instant::now(), fault);
    }

    #[track_caller]
    fn assert_analysed_since(&self, began: Instant, fault: &str) {
        self.traffic.wait_analysed();
        let took = began.elapsed();
        println!("{fault}: every ward was analysed again after {took:.1?}");
        assert!(took <= FAILOVER_LIMIT, "{fault} cost {took:?}");
    }

    /// How often the broker has logged `event` of a ward's client.
    fn broker_count(&self, event: &str, role: &str) -> usize {
        let log = std::fs::read_to_string(self.broker.path("mosquitto.log")).unwrap();
        let is_of_ward = |line: &&str| line.contains("hrv-hrvd-ward-") && line.contains(role);
        (log.lines().filter(is_of_ward))
            .filter(|line| line.contains(event))
            .count()
    }

    fn assert_undisturbed(self) {
        wait_for_shares(&self.daemons[0], &EVEN);
        self.traffic.assert_undisturbed(&self.daemons);
    }
}

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn a_daemon_is_killed() {
    let mut hospital = Hospital::start();
    hospital.daemons[2].kill();
    hospital.assert_analysed_in_time("kill -9 of a daemon");
    wait_for_shares(&hospital.daemons[0], &[("a", 6), ("b", 6)]);
    (hospital.traffic.probe).wait_for("hrv/status/c", |status| status == "offline");
    hospital.daemons[2].start();

    // As under systemd, this one is back before its lease has run out.
    hospital.daemons[1].kill();
    hospital.daemons[1].spawn();
    hospital.assert_analysed_in_time("kill -9 and an immediate restart");
    hospital.daemons[1].wait_ready();
    hospital.assert_undisturbed();
}

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn the_nats_leader_is_killed() {
    let mut hospital = Hospital::start();
    for stream in [None, Some("KV_hrvd_leases")] {
        let port = {
            let leader = hospital.nats.leader(stream);
            leader.kill();
            leader.port
        };
        let killed_at = Instant::now();
        hospital.nats.wait_for_elections();
        // By chance a vote is split, and NATS holds another. That is not hrvd's time.
        let further_elections = killed_at.elapsed().saturating_sub(LONGEST_ELECTION);
        hospital.assert_analysed_since(killed_at + further_elections, "kill -9 of a NATS leader");
        if stream.is_none() {
            let mut servers = hospital.nats.servers.iter_mut();
            let killed = servers.find(|server| server.port == port).unwrap();
            killed.start();
            killed.wait_healthy();
        }
    }
    hospital.daemons.iter_mut().for_each(Hrvd::wait_ready);
    hospital.assert_undisturbed();
}

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn a_daemon_is_frozen_past_its_lease_and_woken() {
    let mut hospital = Hospital::start();
    hospital.daemons[2].process().signal("STOP");
    hospital.assert_analysed_in_time("a frozen daemon");
    wait_for_shares(&hospital.daemons[0], &[("a", 6), ("b", 6)]);
    let connections = |h: &Hospital| ["-in ", "-out "].map(|r| h.broker_count("New client", r));
    let takeovers = |h: &Hospital| -> f64 {
        let count = |daemon: &Hrvd| daemon.metric("hrvd_cluster_takeovers_total");
        h.daemons[..2].iter().map(count).sum()
    };
    let (connections_before, takeovers_before) = (connections(&hospital), takeovers(&hospital));

    hospital.daemons[2].process().signal("CONT");
    hospital.daemons[2].wait_for_log("has lost its wards");
    wait_for_shares(&hospital.daemons[0], &EVEN);
    // It took no session back, bar those of the four wards that were handed to it.
    assert_eq!(connections(&hospital), connections_before.map(|n| n + 4));
    assert_eq!(takeovers(&hospital), takeovers_before);
    hospital.assert_undisturbed();
}

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn all_three_daemons_are_restarted_in_turn() {
    let mut hospital = Hospital::start();
    for index in 0..NAMES.len() {
        hospital.daemons[index].stop();
        hospital.assert_analysed_in_time("SIGTERM");
        hospital.daemons[index].start();
    }
    for (daemon, name) in hospital.daemons.iter().zip(NAMES) {
        // Every ward was handed over, and none was taken.
        let log = daemon.log();
        for sign in ["silent", "taken over", "lost a ward"] {
            assert!(!log.contains(sign), "{log}");
        }
        let is_slow_disk = |line: &str| line.contains("NATS gave no answer");
        let mut errors = log.lines().filter(|line| line.contains("ERROR"));
        assert!(errors.all(is_slow_disk), "{log}");
        let topic = format!("hrv/status/{name}");
        let statuses = hospital.traffic.probe.wait_for_count(&topic, 3);
        assert_eq!(statuses, ["online", "offline", "online"]);
    }
    hospital.assert_undisturbed();
}

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn without_a_quorum_nothing_is_acknowledged_until_it_is_back() {
    let mut hospital = Hospital::start();
    let acknowledged = |h: &Hospital| h.broker_count("Received PUBACK", "-in ");
    // No message may be under way: one that was stored just before the fault, and whose answer
    // was lost, is rightly acknowledged seconds into it.
    let pause = hospital.traffic.pause();
    let sent = hospital.traffic.sent();
    wait_until("every message to be acknowledged", || {
        acknowledged(&hospital) >= sent * WARDS.len()
    });
    hospital.nats.servers[0].kill();
    hospital.nats.servers[1].kill();
    drop(pause);

    for daemon in &hospital.daemons {
        wait_until("/readyz to fail", || daemon.status("/readyz") == Some(503));
        daemon.wait_for_metric("hrvd_cluster_connected", 0.0);
        assert_eq!(daemon.status("/healthz"), Some(200));
    }
    hospital.traffic.wait_sent(sent + 32);
    assert_eq!(acknowledged(&hospital), sent * WARDS.len());

    hospital.nats.servers[0].start();
    hospital.daemons.iter_mut().for_each(Hrvd::wait_ready);
    hospital.assert_undisturbed();
}
