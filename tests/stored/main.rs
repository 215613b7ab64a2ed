//! What each release stored carries on under today's code. See docs/stored-formats.md.
//!
//! `releases/VERSION` holds what that release's binary wrote from simulated beats: a state directory,
//! a cluster's streams, a model and a users file. The same binary then carried on with the messages in
//! `next.json`, and `*.expected.json` records its figures, alerts, reports and results. Today's code
//! must give the same, with fractions within 0.01%. It may add keys and reword texts.
//!
//! A fixture is never written again, and the writer refuses a folder that exists. For a new release,
//! add any new kind of state to `scenario.rs`. Then, with `nats-server` and Mosquitto installed, set
//! `HRVD_RELEASE_BINARY` to its binary and `HRVD_RELEASE_FIXTURE` to `tests/stored/releases/VERSION`,
//! and run `cargo test --test stored a_new_fixture -- --ignored`.
//!
//! The folder `statement` is compiled as part of the library's own tests.

#[path = "../support/mod.rs"]
mod support;

mod fixture;
mod scenario;
#[path = "statement/file.rs"]
mod statement_file;
mod writer;

use std::collections::BTreeSet;

use hrvd::beats::BeatBatch;
use hrvd::config::Config;
use hrvd::daemon::{Role, Users};
use hrvd::monitor::{Engine, Input, Output, Sink, Subject};

use fixture::{Fixture, assert_includes};
use support::{Mosquitto, Probe, wait_until};

const TODAY: &str = env!("CARGO_BIN_EXE_hrvd");

#[test]
fn a_store_and_a_model_carry_on_as_under_their_release() {
    for fixture in Fixture::released() {
        let found = fixture.carry_on_alone(TODAY);
        assert_includes(
            &found,
            &fixture.json("store.expected.json"),
            &fixture.name(),
        );
    }
}

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn a_cluster_carries_on_as_under_its_release() {
    for fixture in Fixture::released() {
        let found = fixture.carry_on_in_cluster(TODAY);
        assert_includes(
            &found,
            &fixture.json("cluster.expected.json"),
            &fixture.name(),
        );
    }
}

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn every_message_of_an_outbox_is_published() {
    for fixture in Fixture::released() {
        let outbox = BTreeSet::from_iter(fixture.rows("SELECT topic, payload FROM outbox"));
        assert!(!outbox.is_empty());
        for is_cluster in [false, true] {
            let broker = Mosquitto::open();
            let probe = Probe::on(&broker.url(), "hrv/#");
            let nats = is_cluster.then(|| fixture.nats());
            let mut daemon = match &nats {
                Some(nats) => fixture.member(&broker, nats, &["w"]),
                None => fixture.alone(Some(&broker.url())),
            };
            daemon.start();
            for (topic, payload) in &outbox {
                wait_until(topic, || {
                    (probe.messages(topic).iter()).any(|heard| heard.payload == payload[..])
                });
            }
        }
    }
}

#[test]
fn users_keep_their_passwords_roles_and_wards() {
    for fixture in Fixture::released() {
        let daemon = fixture.alone(None);
        let old = Users::read(&fixture.path("users.toml")).unwrap();
        old.write(&daemon.path("users.toml")).unwrap();
        let users = Users::read(&daemon.path("users.toml")).unwrap().users;
        assert_eq!(users.len(), 3);
        for (name, role, wards) in [
            ("gateway", Role::Gateway, &["w", "Süd 2"][..]),
            ("operator", Role::Operator, &["w"]),
            ("consumer", Role::Consumer, &["+"]),
        ] {
            let user = &users[name];
            assert!(user.role == role && user.wards == wards, "{name}");
            assert!(user.has_password(scenario::PASSWORD) && !user.has_password("another"));
        }
    }
}

#[derive(Default)]
struct AlertedRules(Vec<String>);

impl Sink for AlertedRules {
    fn emit(&mut self, output: Output<'_>) {
        if let Output::Alert(alert) = output {
            self.0.push(alert.rule.clone());
        }
    }
}

/// A pause lasts three days at most, so only the engine, which is told the time, can show it.
#[test]
fn a_pause_holds_until_its_end() {
    for fixture in Fixture::released() {
        let config = Config::load(Some(&fixture.path("hrvd.toml")), |_, _| {}).unwrap();
        let engine = Engine::new(&config);
        let rows = fixture.rows("SELECT subject, state FROM snapshots WHERE subject = 'paused'");
        let mut saved = rows[0].1.as_slice();
        // A version byte of the header would read as a number.
        while !rmpv::decode::read_value(&mut saved).unwrap().is_map() {}
        let paused = Subject::restore(&engine, saved).unwrap();
        let expected = fixture.json("store.expected.json");
        let mut restored = expected["restored"].as_array().unwrap().iter();
        let end_ms = restored.find_map(|it| it["paused_until"].as_i64()).unwrap();

        let next = fixture.next_messages();
        let alerts_at = |now_ms| {
            let (mut subject, mut rules) = (paused.clone(), AlertedRules::default());
            subject.apply(&engine, &Input::Resumed, now_ms, &mut rules);
            for (_, payload) in next.iter().filter(|it| it.0 == "hrv/w/paused/beats") {
                let message: serde_json::Value = serde_json::from_str(payload).unwrap();
                let beats = BeatBatch {
                    rr_ms: serde_json::from_value(message["rr"].clone()).unwrap(),
                    t_unix_ms: message["t"].as_i64(),
                    stream: message["stream"].as_str().map(str::to_owned),
                    seq: message["seq"].as_u64(),
                    ..BeatBatch::default()
                };
                subject.apply(&engine, &Input::Beats(beats), now_ms, &mut rules);
            }
            rules.0
        };
        assert_eq!(alerts_at(end_ms - 1), [""; 0]);
        assert!(alerts_at(end_ms).contains(&"lf_burden".to_owned()));
    }
}

/// With `HRVD_RELEASE_BINARY` and `HRVD_RELEASE_FIXTURE`, it writes a release's fixture.
#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn a_new_fixture_is_written_and_carries_on() {
    let scratch = tempfile::TempDir::new().unwrap();
    let (binary, folder) = match std::env::var("HRVD_RELEASE_FIXTURE") {
        Ok(folder) => {
            let binary = std::env::var("HRVD_RELEASE_BINARY").expect("HRVD_RELEASE_BINARY");
            (binary, folder.into())
        }
        Err(_) => (TODAY.into(), scratch.path().join("fixture")),
    };
    let fixture = writer::write(&binary, folder);
    let found = fixture.carry_on_alone(TODAY);
    assert_includes(
        &found,
        &fixture.json("store.expected.json"),
        &fixture.name(),
    );
}
