//! Whose a message is, when one bed has several people in turn.

use hrvd::beats::BeatBatch;
use hrvd::formats::Reason;
use hrvd::monitor::{AlertState, Command, Input, Stays};

use crate::bed::{Bed, START_MS};

/// Times are in seconds from the start.
#[derive(Default)]
struct Gateway(Stays);

impl Gateway {
    /// Sends one interval of a second, and tells whether it was taken.
    fn send(&mut self, admission: Option<&str>, stamp_s: Option<i64>, now_s: i64) -> bool {
        let t_unix_ms = stamp_s.map(|stamp_s| START_MS + 1000 * stamp_s);
        let now_ms = START_MS + 1000 * now_s;
        if let Err(refusal) = self.0.check(admission, t_unix_ms, now_ms) {
            assert_eq!(refusal.reason, Reason::Late);
            return false;
        }
        let batch = BeatBatch {
            rr_ms: vec![1000.0],
            t_unix_ms,
            ..BeatBatch::default()
        };
        self.0.follow(admission, &Input::Beats(batch), now_ms);
        true
    }

    fn takes(&mut self, admission: &str, stamp_s: i64, now_s: i64) -> bool {
        self.send(Some(admission), Some(stamp_s), now_s)
    }

    /// Each stay has a message a second for 100 s, on a clock that is ahead by `ahead_s`.
    fn after(admissions: &[&str], ahead_s: i64) -> Self {
        let mut gateway = Self::default();
        for (stay, admission) in (0..).zip(admissions) {
            for now_s in 100 * stay + 1..=100 * (stay + 1) {
                assert!(gateway.takes(admission, now_s + ahead_s, now_s));
            }
        }
        gateway
    }
}

#[test]
fn only_another_name_changes_the_stay() {
    assert!(!Stays::default().is_changed_by(Some("a")));
    let mut gateway = Gateway::after(&["a"], 0);
    assert!(gateway.send(None, Some(101), 101));
    let changes = [None, Some("a"), Some("b")].map(|name| gateway.0.is_changed_by(name));
    assert_eq!(changes, [false, false, true]);
}

#[test]
fn a_former_admission_is_late_until_it_is_over_30_s_newer() {
    for ahead_s in [0, 3600, -3600] {
        let mut gateway = Gateway::after(&["a", "b", "c"], ahead_s);
        assert!(gateway.send(None, Some(310 + ahead_s), 310));
        for former in ["a", "b"] {
            for stamp_s in [50, 150, 310, 340] {
                assert!(!gateway.takes(former, stamp_s + ahead_s, 400));
            }
            assert!(!gateway.send(Some(former), None, 400));
            assert!(!gateway.takes(former, 365 * 86_400, 400));
        }
        assert!(gateway.takes("a", 341 + ahead_s, 400));
        assert!(!gateway.takes("c", 342 + ahead_s, 400));
    }
}

#[test]
fn a_resend_from_a_faster_clock_is_no_return() {
    let mut gateway = Gateway::after(&["a"], 600);
    assert!(gateway.takes("b", 200, 200));
    assert!(!gateway.takes("a", 700, 201));
}

#[test]
fn sixteen_former_admissions_are_remembered() {
    let names = Vec::from_iter((0..18).map(|number| number.to_string()));
    let mut gateway = Gateway::after(&Vec::from_iter(names.iter().map(String::as_str)), 0);
    assert!(!gateway.takes("1", 1801, 1801));
    assert!(gateway.takes("0", 1801, 1801));
}

#[test]
fn an_unknown_admission_from_before_a_live_stay_is_a_backlog() {
    let mut gateway = Gateway::after(&["a"], 0);
    assert!(!gateway.takes("z", 0, 101));
    gateway.0.restart_wait(START_MS + 500_000);
    assert!(!gateway.takes("z", -50, 501));
    assert!(gateway.takes("z", 1, 502));
}

#[test]
fn a_faulty_clock_keeps_the_next_person_out_for_30_s_at_most() {
    let mut gateway = Gateway::after(&["a"], 0);
    let first_taken_s = (101..1000).find(|&now_s| {
        assert!(gateway.send(None, Some(now_s - 3600), now_s));
        gateway.takes("b", now_s - 3600, now_s)
    });
    // The next message of `a` was due at 101 s.
    assert_eq!(first_taken_s, Some(132));
    assert!(Gateway::after(&["a"], 3600).takes("b", 101, 101));
    assert!(Gateway::after(&["a"], 0).takes("b", -START_MS / 1000, 101));
}

#[test]
fn a_discharged_admission_comes_back_only_with_newer_beats() {
    let mut gateway = Gateway::after(&["a", "b"], 0);
    gateway.0.discharge();
    assert!(!gateway.takes("b", 200, 300) && !gateway.takes("a", 100, 300));
    assert!(gateway.takes("b", 201, 300));
    assert!(gateway.takes("b", 150, 300));
}

#[test]
fn every_output_names_the_stay_and_so_does_an_alert_id() {
    let alert_ids = [None, Some("a"), Some("b")].map(|admission| {
        let mut bed = Bed::live("").with_metrics();
        admission.inspect(|name| bed.subject.adopt_admission(name));
        bed.play(&[800.0; 40], 1);
        bed.wait_until(bed.now_ms + 60_000);
        assert!(bed.command(r#"{"command": "discharge"}"#).ok);
        let seen = &bed.seen;
        for message in [&seen.metrics[0], &seen.reports[0]] {
            assert_eq!(
                message.get("admission").map(|name| name.as_str().unwrap()),
                admission
            );
        }
        assert_eq!(seen.alerts.last().unwrap().state, AlertState::Closed);
        assert!(
            seen.alerts
                .iter()
                .all(|alert| alert.admission.as_deref() == admission)
        );
        seen.alerts[0].id.clone()
    });
    assert_eq!(std::collections::BTreeSet::from(alert_ids).len(), 3);
}

#[test]
fn a_discharge_of_another_admission_does_nothing() {
    let mut bed = Bed::live("");
    bed.subject.adopt_admission("7");
    bed.play(&[800.0; 5], 1);
    let result = bed.command(r#"{"command": "discharge", "admission": "6"}"#);
    assert!(!result.ok && result.reason.unwrap().contains("another admission"));
    assert!(!bed.seen.discharged && bed.subject.deadline_unix_ms().is_some());
    assert!(
        bed.command(r#"{"command": "discharge", "admission": 7}"#)
            .ok
    );
    assert!(bed.seen.discharged);
    assert!(Command::parse(br#"{"command": "discharge", "admission": []}"#).is_err());
}

#[test]
fn a_discharge_takes_in_the_beats_that_wait_behind_a_hole() {
    let mut bed = Bed::live("");
    for seq in [0, 2] {
        let batch = bed.message(&[800.0; 3]);
        bed.send(&BeatBatch {
            seq: Some(seq),
            ..batch
        });
    }
    assert_eq!(bed.subject.beats(), 3);
    bed.command(r#"{"command": "discharge"}"#);
    assert_eq!(bed.subject.beats(), 6);
}
