//! What operators send.

use hrvd::formats::Reason;
use hrvd::monitor::{Action, Command};

use crate::alerts::fast_heart;
use crate::bed::*;

#[test]
fn an_acknowledgement_names_its_episode_and_survives_a_restart() {
    let mut bed = fast_heart();
    let id = bed.seen.alerts[0].id.clone();
    assert!(
        !bed.command(r#"{"command": "acknowledge", "rule": "lf_burden"}"#)
            .ok
    );
    assert!(
        !bed.command(r#"{"command": "acknowledge", "rule": "fast", "alert": "older"}"#)
            .ok
    );
    assert!(
        bed.command(&format!(
            r#"{{"command": "acknowledge", "rule": "fast", "alert": "{id}"}}"#
        ))
        .ok
    );
    bed.restart();
    bed.play(&rhythm(90.0, |t| (500.0 + 10.0 * t).min(800.0)), 2);
    assert_eq!(bed.states("fast"), ["firing", "acknowledged", "resolved"]);
    assert!(
        bed.seen
            .alerts
            .iter()
            .zip(1..)
            .all(|(alert, seq)| alert.id == id && alert.seq == seq)
    );
}

#[test]
fn a_pause_holds_new_alerts_back_and_ends_by_itself() {
    let mut bed = Bed::live("");
    bed.play(&[800.0; 20], 1);
    assert!(!bed.command(r#"{"command": "pause", "for": "3d"}"#).ok);
    assert!(bed.command(r#"{"command": "pause", "for": "15m"}"#).ok);
    bed.restart();
    assert_eq!(bed.latest()["paused_until"], bed.now_ms + 900_000);
    bed.wait(899);
    assert!(bed.seen.alerts.is_empty());
    bed.wait(1);
    assert_eq!(bed.states("no_signal"), ["firing"]);
}

#[test]
fn resume_lets_out_what_a_pause_held_back() {
    let mut bed = Bed::live("");
    bed.play(&[800.0; 20], 1);
    bed.command(r#"{"command": "pause", "for": "1h"}"#);
    bed.wait(100);
    bed.command(r#"{"command": "resume"}"#);
    assert_eq!(bed.states("no_signal"), ["firing"]);
}

#[test]
fn discharge_reports_closes_and_lets_go() {
    let mut bed = fast_heart();
    assert!(bed.command(r#"{"command": "discharge"}"#).ok);
    assert_eq!(bed.states("fast"), ["firing", "closed"]);
    assert_eq!(bed.seen.reports.last().unwrap()["complete"], true);
    assert!(bed.seen.discharged && bed.subject.deadline_unix_ms().is_none());
}

#[test]
fn a_command_with_a_known_id_is_answered_again_but_not_applied() {
    let mut bed = Bed::backlog("");
    let command = r#"{"id": "c-1", "command": "stage", "name": "B"}"#;
    bed.play(&[1000.0; 20], 5);
    let first = bed.command(command);
    bed.play(&[1000.0; 20], 5);
    bed.restart();
    assert_eq!(bed.command(command), first);
    let stages = bed.subject.stages().summary(bed.engine.config()).stages;
    assert_eq!(
        stages.iter().map(|stage| stage.start_s).collect::<Vec<_>>(),
        [0.0, 20.0]
    );
}

#[test]
fn commands_that_cannot_be_carried_out_say_why() {
    let mut bed = Bed::backlog("");
    bed.play(&[1000.0; 20], 5);
    for (command, cause) in [
        (r#"{"command": "stage", "name": ""}"#, "stage name"),
        (
            r#"{"command": "stage", "name": "B", "t": 1767225610}"#,
            "Unix ms",
        ),
        (
            r#"{"command": "stage", "name": "B", "t": "2099-01-01T00:00:00Z"}"#,
            "a day ahead",
        ),
        (r#"{"command": "protocol", "name": "sugar"}"#, "glucose"),
    ] {
        assert!(
            bed.command(command).reason.unwrap().contains(cause),
            "{command}"
        );
    }
    assert_eq!(bed.latest()["stage"], "A");
}

#[test]
fn a_malformed_command_is_refused_with_its_id() {
    let refused = |json: &str| Command::parse(json.as_bytes()).unwrap_err();
    let (id, refusal) = refused(r#"{"id": 7, "command": "stag"}"#);
    assert_eq!(
        (id.as_deref(), refusal.reason),
        (Some("7"), Reason::Malformed)
    );
    assert!(
        refused(r#"{"command": "pause", "for": 15}"#)
            .1
            .detail
            .contains("unit")
    );
    assert_eq!(refused(&"[".repeat(2000)).1.reason, Reason::TooDeep);
    assert_eq!(refused(&" ".repeat(5000)).1.reason, Reason::TooLarge);
    let parsed =
        Command::parse(br#"{"command": "end_stage", "t": "2026-01-01T00:00:00Z", "by": "x"}"#);
    assert_eq!(
        parsed.unwrap().action,
        Action::EndStage { t: Some(START_MS) }
    );
}
