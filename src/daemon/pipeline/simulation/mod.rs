//! Drives the real pipeline through seeded faults, on one thread and a simulated clock.
//!
//! A failure names its seed, and `HRVD_SEED=N cargo test --lib simulation` runs that one alone.

mod archive;
mod broker;
mod disk;
mod expected;
mod faults;
mod process;
mod traffic;
mod world;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::injected_panics::{ENGINE_RR_MS, PARSER_PAYLOAD};
use super::snapshot;
use super::state::Environment;
use crate::config::Config;
use crate::monitor::recording::StayRecording;
use crate::monitor::{Alert, AlertState, Subject, SubjectId};
use expected::Expected;
use faults::Faults;
use traffic::{Gateway, Sent, beats, discharge, heart};
use world::{Tally, World};

/// Runs `check` on the outcome of each seed.
fn simulate(
    seeds: Range<u64>,
    faults: impl Fn(u64) -> Faults,
    traffic: impl Fn(u64) -> Vec<Sent>,
    check: impl Fn(&Outcome<'_>),
) -> Tally {
    let env = Environment::new(Config::from_toml(traffic::SETTINGS).unwrap());
    let only = std::env::var("HRVD_SEED").map(|seed| seed.parse::<u64>().unwrap());
    let mut tally = Tally::default();
    for seed in seeds.filter(|seed| only.as_ref().is_ok_and(|only| only == seed) || only.is_err()) {
        let run = || {
            let world = World::run(&env, faults(seed), traffic(seed), &mut tally);
            check(&Outcome::of(world, &env, traffic(seed)));
        };
        let passed = catch_unwind(AssertUnwindSafe(run)).is_ok();
        assert!(passed, "the schedule of seed {seed} failed");
    }
    tally
}

struct Outcome<'a> {
    world: World<'a>,
    traffic: Vec<Sent>,
    expected: Expected,
    /// As a restart would find them.
    saved: BTreeMap<SubjectId, Subject>,
    alerts: Vec<Alert>,
}

impl<'a> Outcome<'a> {
    fn of(mut world: World<'a>, env: &Environment, traffic: Vec<Sent>) -> Self {
        let engine = env.engine.read();
        let saved = world.state.snapshots.iter().filter_map(|(id, saved)| {
            let (header, subject) = snapshot::decode(&saved.state, &engine).unwrap();
            let held = header.recorder.chunks(subject.as_ref(), true);
            held.iter().for_each(|chunk| world.archive.add(chunk));
            Some((id.clone(), subject?))
        });
        let alerts = (world.output.consumed.iter())
            .filter(|(topic, payload, _)| topic.contains("/alerts/") && !payload.is_empty());
        // Repeats are allowed.
        let mut seen = BTreeSet::new();
        let alerts = alerts.filter(|(_, payload, _)| seen.insert(payload));
        Self {
            expected: Expected::of(&world.journal.history, &engine),
            saved: saved.collect(),
            alerts: (alerts.map(|(_, json, _)| serde_json::from_slice(json).unwrap())).collect(),
            traffic,
            world,
        }
    }

    fn saved(&self, name: &str) -> Option<&Subject> {
        self.saved.get(&SubjectId::new("w", name).unwrap())
    }

    fn states_of(&self, name: &str, rule: &str) -> Vec<AlertState> {
        let alerts = self
            .alerts
            .iter()
            .filter(|a| a.subject == name && a.rule == rule);
        alerts.map(|alert| alert.state).collect()
    }

    /// The subject's state, alerts and retained messages are those of a run with no faults.
    fn assert_undisturbed(&self, name: &str) {
        let id = SubjectId::new("w", name).unwrap();
        let expected = self.expected.subjects.get(&id);
        assert_eq!(
            self.saved(name).map(Subject::beats),
            expected.map(Subject::beats),
            "{name}"
        );
        assert!(
            self.saved(name).map(Subject::save) == expected.map(Subject::save),
            "{name}"
        );

        let own = |alerts: &[Alert]| {
            let mut own = Vec::from_iter(alerts.iter().filter(|a| a.subject == name).cloned());
            own.sort_by(|a, b| (&a.id, a.seq).cmp(&(&b.id, b.seq)));
            own
        };
        assert_eq!(own(&self.alerts), own(&self.expected.alerts));

        let parts = self
            .world
            .archive
            .chunks_of(&id)
            .filter(|it| it.part().is_some());
        let stay = StayRecording::join(&Vec::from_iter(parts.cloned())).unwrap();
        let (intervals, alerts) = stay.map(|it| (it.intervals, it.alerts)).unwrap_or_default();
        let given = self
            .expected
            .intervals
            .get(&id)
            .cloned()
            .unwrap_or_default();
        assert_eq!(intervals.len(), given.len(), "{name}");
        for (recorded, given) in intervals.iter().zip(given) {
            assert!((recorded.rr_ms - given.rr_ms).abs() <= 0.001 && recorded.lost == given.lost);
        }
        assert_eq!(own(&alerts), own(&self.expected.alerts));
        let commands = self
            .world
            .archive
            .chunks_of(&id)
            .filter_map(|it| it.event());
        assert_eq!(commands.count(), usize::from(name == "leaving"));

        let prefix = format!("hrv/w/{name}/alerts/");
        let retained = (self.world.output.retained.iter())
            .filter(|(topic, payload)| topic.starts_with(&prefix) && !payload.is_empty())
            .map(|(_, json)| serde_json::from_slice::<Alert>(json).unwrap());
        let latest = expected.into_iter().flat_map(Subject::alerts).cloned();
        assert_eq!(Vec::from_iter(retained), Vec::from_iter(latest));
    }

    /// For a gateway that sends `seq`.
    fn assert_counted_once(&self, name: &str) {
        let own = self.traffic.iter().filter(|sent| sent.is_for(name));
        let intervals: usize = own.map(|sent| sent.rr_ms.len()).sum();
        assert_eq!(self.saved(name).map_or(0, Subject::beats), intervals as u64);
    }

    fn has_error(&self, name: &str, reason: &str) -> bool {
        let topic = format!("hrv/w/{name}/errors");
        let mut errors = self.world.output.consumed.iter().filter(|m| m.0 == topic);
        errors.any(|(_, json, _)| String::from_utf8_lossy(json).contains(reason))
    }
}

fn ward(seed: u64) -> Vec<Sent> {
    let mut traffic = beats("numbered", Gateway::Numbered, &heart());
    traffic.extend(beats("bare", Gateway::Bare, &heart()));
    traffic.extend(beats("leaving", Gateway::Numbered, &heart()[..40]));
    traffic.push(discharge("leaving"));
    if seed.is_multiple_of(10) {
        let intervals_ms = Vec::from_iter((0..350).map(|n| 2900.0 + f64::from(n) / 1024.0));
        traffic.extend(beats("backlog", Gateway::Backlog, &intervals_ms));
    }
    traffic
}

fn assert_nothing_is_lost(seeds: Range<u64>) {
    let tally = simulate(seeds, Faults::new, ward, |outcome| {
        for name in ["numbered", "bare", "leaving", "backlog"] {
            outcome.assert_undisturbed(name);
        }
        outcome.assert_counted_once("numbered");
        outcome.assert_counted_once("backlog");
        let states = outcome.states_of("numbered", "fast");
        assert_eq!(states, [AlertState::Firing, AlertState::Resolved]);
        assert!(outcome.world.state.outbox.is_empty());
    });
    println!("{tally:?}");
    let counts = [
        tally.crashes,
        tally.clean_stops,
        tally.cuts,
        tally.full_queues,
        tally.rejections,
    ];
    let has_every_fault = counts.iter().all(|&count| count >= 100);
    assert!(has_every_fault || std::env::var_os("HRVD_SEED").is_some());
}

// Two halves, so that they can run at once.
#[test]
fn every_acknowledged_interval_counts_once_and_every_alert_is_published() {
    assert_nothing_is_lost(0..500);
}

#[test]
fn the_same_holds_for_500_more_schedules() {
    assert_nothing_is_lost(500..1000);
}

#[test]
fn topics_that_the_broker_never_takes_hold_up_no_other_alert() {
    let faults = |seed| {
        let mut faults = Faults::new(seed);
        faults.intensity = 0.0;
        let parts = ["hrv/barred/", "hrv/barred/s0/", "/metrics", "/receipt"];
        faults.always_rejected = Some(parts[seed as usize % parts.len()]);
        faults
    };
    let traffic = |_| {
        let subject = |n| beats(&format!("s{n}"), Gateway::Numbered, &heart());
        let mut traffic = Vec::from_iter((0..8).flat_map(subject));
        for sent in &mut traffic {
            sent.topic = sent.topic.replace("hrv/w/", "hrv/barred/");
        }
        traffic.extend(beats("free", Gateway::Numbered, &heart()));
        traffic
    };
    simulate(0..48, faults, traffic, |outcome| {
        outcome.assert_undisturbed("free");
        let consumed = &outcome.world.output.consumed;
        let first_heard_ms = |state: &str| {
            let (.., at_ms) = (consumed.iter())
                .filter(|(topic, ..)| topic == "hrv/w/free/alerts/fast")
                .find(|(_, json, _)| String::from_utf8_lossy(json).contains(state))?;
            Some(at_ms - faults::START_UNIX_MS)
        };
        // The heart is fast from the 10th second, which shows within two messages of 2 s.
        assert!(first_heard_ms("firing").is_some_and(|ms| ms < 14_000 + 15_000));
        for n in 0..8 {
            let states = outcome.states_of(&format!("s{n}"), "fast");
            assert_eq!(states, [AlertState::Firing, AlertState::Resolved]);
        }
        assert!(outcome.world.state.outbox.is_empty());
    });
}

#[test]
fn a_panic_in_the_engine_restarts_one_subject_and_tells_its_ward() {
    let traffic = |_| {
        let mut intervals_ms = heart();
        // In the fast phase, while the subject's alert is firing.
        intervals_ms[47] = ENGINE_RR_MS;
        let healthy = beats("healthy", Gateway::Numbered, &heart());
        [healthy, beats("struck", Gateway::Numbered, &intervals_ms)].concat()
    };
    simulate(0..50, Faults::new, traffic, |outcome| {
        outcome.assert_undisturbed("healthy");
        outcome.assert_counted_once("healthy");
        let states = outcome.states_of("struck", "fast");
        assert_eq!(states[..2], [AlertState::Firing, AlertState::Closed]);
        let states = outcome.states_of("struck", "not_watched");
        assert_eq!(states, [AlertState::Firing]);
        let struck = outcome.saved("struck").unwrap();
        let mut open = struck.alerts().filter(|alert| alert.state.is_open());
        assert!(open.any(|alert| alert.rule == "not_watched"));
        // The beats after the panic are analysed, and the half-updated state is gone.
        assert!((1..heart().len() as u64).contains(&struck.beats()));
    });
}

#[test]
fn a_panic_in_a_parser_refuses_one_message() {
    let traffic = |_| {
        let mut traffic = beats("same", Gateway::Numbered, &heart());
        traffic.extend(beats("other", Gateway::Numbered, &heart()));
        // `errors` is QoS 0, so the last of these is sent when the faults are over.
        let times_ms = [20_000, traffic::DURATION_MS];
        traffic.extend(times_ms.map(|at_ms| Sent::new(at_ms, "same/beats", PARSER_PAYLOAD)));
        traffic
    };
    simulate(0..50, Faults::new, traffic, |outcome| {
        for name in ["same", "other"] {
            outcome.assert_undisturbed(name);
            outcome.assert_counted_once(name);
        }
        assert!(outcome.has_error("same", "internal_error"));
    });
}
