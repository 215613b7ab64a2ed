//! Who owns what, and how that shows.

use std::time::Duration;

use hrvd::daemon::now_unix_ms;

use crate::support::{Client, Probe, Relay, hrvd, run_ok, wait_until};
use crate::traffic::Traffic;
use crate::{TRIAL, Trial, instance, overview, wait_for_shares};

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn wards_without_an_owner_and_unlisted_ones_are_visible() {
    let trial = Trial::start("");
    let mut a = trial.instance("a", &["both", "only-a"], "").started();
    let mut b = trial.instance("b", &["both", "only-b", "b2"], "").started();
    let owners = wait_for_shares(&a, &[("a", 2), ("b", 2)]).wards;
    assert_eq!(owners["only-b"].as_deref(), Some("b"));
    b.wait_for_metric(r#"hrvd_cluster_ward_owner{owner="b",ward="b2"}"#, 1.0);

    let mut gateway = Client::to(&trial.broker.url());
    wait_until("the unlisted ward to show", || {
        gateway.publish("hrv/only-b/s/beats", "800");
        gateway.publish("hrv/ty\"po/s/beats", "800");
        !overview(&a).unlisted_wards.is_empty()
    });
    assert_eq!(overview(&a).unlisted_wards, ["ty\"po"]);
    assert_eq!(
        a.metric(r#"hrvd_cluster_unlisted_ward{ward="ty\"po"}"#),
        1.0
    );

    let mut retire = hrvd();
    retire.args(["cluster", "retire", "only-b", "--config"]);
    retire.arg(a.path("hrvd.toml"));
    let refusal = String::from_utf8(retire.output().unwrap().stderr).unwrap();
    assert!(refusal.contains("instance \"b\" lists"), "{refusal}");

    b.kill();
    wait_for_shares(&a, &[("a", 2)]);
    assert_eq!(a.metric(r#"hrvd_cluster_ward_owned{ward="only-b"}"#), 0.0);
    a.wait_for_metric(r#"hrvd_cluster_ward_owned{ward="both"}"#, 1.0);
    a.wait_ready();
    let status = run_ok(hrvd().args(["status", "--http", &a.http_address()]));
    let owners = "Owned by a: both, only-a\nWITHOUT AN OWNER: b2, only-b\n\
                  SENDING BEATS BUT NOT LISTED: ty\"po";
    assert!(status.contains(owners), "{status}");
    run_ok(&mut retire);
    wait_until("the ward to go", || {
        !overview(&a).wards.contains_key("only-b")
    });
}

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn silence_counts_from_the_takeover_in_a_ward_with_nothing_queued() {
    let (trial, settings) = (Trial::start(""), "alerts.no_signal.delay = '3s'");
    let mut a = trial.instance("a", &["w"], settings).started();
    let b = trial.instance("b", &["w"], settings).started();
    let probe = Probe::on(&trial.broker.url(), "hrv/w/s/alerts/no_signal");
    Client::to(&trial.broker.url()).publish("hrv/w/s/beats", r#"{"rr": [800], "seq": 0}"#);
    a.wait_for_beats("s", 1);
    a.kill();
    let mut ownerless_ms = now_unix_ms();
    wait_until("the takeover", || {
        let asked_ms = now_unix_ms();
        let is_taken = b.metric("hrvd_cluster_takeovers_total") > 0.0;
        ownerless_ms = if is_taken { ownerless_ms } else { asked_ms };
        is_taken
    });
    let alert = probe.wait_for("#", |alert| alert["state"] == "firing");
    assert!(alert["t"].as_i64() >= Some(ownerless_ms + 3000), "{alert}");
}

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn an_instance_that_alone_loses_nats_or_the_broker_gives_up_its_wards() {
    let (trial, wards) = (Trial::start(""), ["w1", "w2"]);
    let a = trial.instance("a", &wards, "").started();
    let to_nats = Relay::to(trial.nats.port, Duration::ZERO);
    let to_broker = Relay::to(trial.broker.port, Duration::ZERO);
    let nats_url = format!("nats://127.0.0.1:{}", to_nats.port);
    let b = instance("b", &to_broker.url(), &nats_url, &wards, TRIAL).started();
    let traffic = Traffic::start(&trial.broker.url(), &wards);
    for relay in [&to_nats, &to_broker] {
        traffic.wait_analysed();
        relay.close();
        wait_for_shares(&a, &[("a", 2)]);
        wait_until("the stale subject to go", || b.subjects().is_empty());
        assert_eq!(b.status("/readyz"), Some(503));
        relay.open();
        wait_for_shares(&a, &[("a", 1), ("b", 1)]);
    }
    // Cut off from NATS, the other could not know that its ward was gone. It took no session back.
    assert_eq!(a.metric("hrvd_broker_connection_failures_total"), 0.0);
    traffic.assert_undisturbed([&a, &b]);
}
