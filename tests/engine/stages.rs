//! Stages, the baseline, fractions and the report.

use std::f64::consts::TAU;

use serde_json::Value;

use crate::bed::*;

fn stage<'a>(report: &'a Value, name: &str) -> &'a Value {
    report["stages"]
        .as_array()
        .unwrap()
        .iter()
        .find(|stage| stage["name"] == name)
        .unwrap()
}

fn report_of(rr_ms: &[f64], stages: &[&str]) -> Value {
    analysed(LEAN, rr_ms, stages).to_json(&engine(LEAN)).into()
}

/// In stage B the energy is 1 + 15·bell, so its mean, peak and half-height width are known.
#[test]
fn a_known_burst_gives_its_k_m_lag_width_and_time_over_threshold() {
    let sigma_s = 120.0;
    let bell = |t: f64| (-((t - 1500.0) / sigma_s).powi(2) / 2.0).exp();
    let gain = |t| {
        if t < 2200.0 {
            (1.0 + 15.0 * bell(t)).sqrt()
        } else {
            2f64.sqrt()
        }
    };
    let report = report_of(
        &swinging(3000.0, gain),
        &["A=0..900", "B=900..2100", "C=2300..2900"],
    );
    let full_width_s = |level: f64| 2.0 * sigma_s * (2.0 * (15.0 / (level - 1.0)).ln()).sqrt();

    assert_near(
        number(&report["k_m"]["lf"]),
        1.0 + 15.0 * sigma_s * TAU.sqrt() / 1200.0,
        0.05,
    );
    assert_near(number(&report["k_m"]["hf"]), 1.0, 0.05);
    assert_near(number(&report["k_r"]["lf"]), 2.0, 0.02);
    assert_eq!(report["cluster"], "H");
    let b = stage(&report, "B");
    assert_near(number(&b["energy"]["lf"]["tau_s"]), 600.0, 6.0);
    assert_near(
        number(&b["energy"]["lf"]["width_s"]),
        full_width_s(8.0),
        4.0,
    );
    assert_near(
        number(&b["over_threshold"]["lf"]),
        full_width_s(5.5) / 1200.0,
        0.005,
    );
    assert_near(
        number(&b["over_threshold"]["lf_high"]),
        full_width_s(9.5) / 1200.0,
        0.005,
    );
    assert!(number(&stage(&report, "A")["energy"]["lf"]["c_nst"]) < 1.0);
    // Stage A's own seconds count, less the first 75. The break counts only for the recording.
    let lf = &report["over_threshold"]["lf"];
    assert_near(
        number(&lf["staged"]),
        full_width_s(5.5) / (825.0 + 1200.0 + 600.0),
        0.003,
    );
    assert_near(
        number(&lf["recording"]),
        full_width_s(5.5) / (3000.0 - 150.0),
        0.003,
    );
}

#[test]
fn clusters_begin_at_the_papers_edges() {
    for (k_m, cluster) in [(5.2f64, "H"), (5.8, "M_D"), (7.8, "M_P"), (9.9, "I")] {
        let rr_ms = swinging(1100.0, |t| if t < 550.0 { 1.0 } else { k_m.sqrt() });
        let report = report_of(&rr_ms, &["A=0..450", "B=650..1000"]);
        assert_eq!(report["cluster"], cluster);
        let fired = report["alerts"]
            .as_array()
            .unwrap()
            .iter()
            .any(|alert| alert["rule"] == "strong_response");
        assert_eq!(fired, cluster == "I");
    }
}

#[test]
fn the_standing_test_gives_its_change_and_damping_time() {
    // LF power is 50 ms² at rest. From standing it is 25 times that, and the excess halves in 100 s.
    let gain = |t: f64| {
        if t < 300.0 {
            1.0
        } else {
            (1.0 + 24.0 * 0.5f64.powf((t - 300.0) / 100.0)).sqrt()
        }
    };
    let report = report_of(
        &swinging(900.0, gain),
        &["rest=0..270", "standing=300..800"],
    );
    assert_near(
        number(&stage(&report, "rest")["power"]["lf"]["mean"]),
        50.0,
        3.0,
    );
    let standing = stage(&report, "standing");
    let mean_excess = 50.0 * 24.0 * 100.0 / 2f64.ln() * (1.0 - 0.5f64.powi(5)) / 500.0;
    assert_near(
        number(&standing["power"]["lf"]["change"]),
        mean_excess,
        0.08 * mean_excess,
    );
    assert_near(number(&standing["power"]["hf"]["change"]), 0.0, 2.0);
    // The 64 s window has the whole rise in view, and so peaks, about 20 s after standing.
    assert_near(number(&standing["damping_s"]), 120.0, 8.0);
    assert!(standing["power"]["vlf"]["onset"].is_number());
}

#[test]
fn the_baseline_ends_by_itself_after_thirty_valid_minutes() {
    let mut bed = Bed::backlog(LEAN);
    bed.play(&swinging(1000.0, |_| 1.0), 50);
    let latest = bed.latest();
    assert_eq!(latest["stage"], "A");
    assert_eq!(latest["withheld"]["dcwt_d_lf"], "collecting_baseline");
    assert_near(
        number(&latest["baseline_remaining_s"]),
        1800.0 - (1000.0 - 165.0),
        15.0,
    );
    bed.play(&swinging(1100.0, |_| 1.0), 50);
    assert_eq!(
        bed.seen.reports[0]["stages"][0]["energy"]["lf"]["valid_s"],
        1800.0
    );
    assert_eq!(bed.latest()["stage"], Value::Null);
    assert_near(number(&bed.latest()["dcwt"]["d_lf"]), 1.0, 0.05);
    assert_near(number(&bed.latest()["dcwt"]["d_lf_hf"]), 1.0, 0.05);
}

#[test]
fn a_short_or_flat_baseline_gives_no_ratios_and_says_so() {
    for (rr_ms, b_from_s, reason) in [
        (swinging(800.0, |_| 1.0), 300, "no_baseline"),
        (vec![1000.0; 800], 600, "flat_baseline"),
    ] {
        let mut bed = Bed::backlog(LEAN);
        bed.mark("B", b_from_s);
        bed.play(&rr_ms, 50);
        assert_eq!(bed.latest()["withheld"]["dcwt_d_lf"], reason);
        assert_eq!(bed.latest()["withheld"]["over_threshold"], reason);
    }
}

#[test]
fn a_late_mark_lands_where_it_belongs() {
    let rr_ms = swinging(3100.0, |t| if t < 1700.0 { 1.0 } else { 2.0 });
    let outcome = |sent_at_beat: usize| {
        let mut bed = Bed::backlog(LEAN);
        bed.play(&rr_ms[..sent_at_beat], 25);
        assert!(bed.mark("B", 1700).ok);
        bed.play(&rr_ms[sent_at_beat..], 25);
        bed.command(r#"{"command": "end_stage"}"#);
        (bed.seen.reports.pop().unwrap(), bed.latest())
    };
    let punctual = outcome(1700);
    assert_near(number(&punctual.0["k_m"]["lf"]), 4.0, 0.1);
    // By the last of these, the unmarked baseline has already ended by itself.
    for sent_at_beat in [0, 1900, 2500] {
        assert_eq!(outcome(sent_at_beat), punctual);
    }
}

#[test]
fn a_mark_that_is_too_late_is_refused() {
    let mut bed = Bed::backlog(LEAN);
    bed.play(&swinging(1500.0, |_| 1.0), 50);
    assert!(
        bed.mark("B", 500)
            .reason
            .unwrap()
            .contains("stages.late_mark")
    );
    assert_eq!(bed.latest()["stage"], "A");
}

#[test]
fn a_report_comes_at_the_stages_end_and_again_as_it_settles() {
    let mut bed = Bed::backlog(LEAN);
    bed.mark("B", 1200);
    bed.play(&swinging(2300.0, |_| 1.0), 10);
    let steps: Vec<_> = bed
        .seen
        .reports
        .iter()
        .map(|report| {
            let after_s = (number(&report["t"]) - START_MS as f64) / 1000.0 - 1200.0;
            (
                stage(report, "A")["progress"].as_str().unwrap(),
                report["complete"] == true,
                after_s,
            )
        })
        .collect();
    assert_eq!(steps.len(), 3);
    for (step, expected) in steps.iter().zip([
        ("ended", false, 0.0),
        ("settled", false, 85.0),
        ("complete", true, 1010.0),
    ]) {
        assert_eq!((step.0, step.1), (expected.0, expected.1));
        assert_near(step.2, expected.2, 15.0);
    }
    assert!(stage(&bed.seen.reports[2], "A")["energy"]["vlf"]["mean"].is_number());
}

fn spans(report: &Value) -> Vec<(&str, f64, f64)> {
    let stages = report["stages"].as_array().unwrap().iter();
    stages
        .map(|stage| {
            (
                stage["name"].as_str().unwrap(),
                number(&stage["start_s"]),
                number(&stage["end_s"]),
            )
        })
        .collect()
}

#[test]
fn one_command_runs_the_glucose_test_and_a_late_drink_moves_the_rest() {
    for drink_s in [None, Some(1920)] {
        let mut bed = Bed::backlog(&format!("{LEAN}dcwt.enabled = false"));
        assert!(
            bed.command(r#"{"command": "protocol", "name": "glucose"}"#)
                .ok
        );
        bed.play(&[1000.0; 2100], 100);
        drink_s.map(|at_s| bed.mark("B", at_s));
        bed.play(&[1000.0; 5400], 100);
        let b_s = drink_s.unwrap_or(1800) as f64;
        let expected = [
            ("A", 0.0, b_s),
            ("B", b_s, b_s + 1800.0),
            ("C", b_s + 3600.0, b_s + 5400.0),
        ];
        assert_eq!(spans(bed.seen.reports.last().unwrap()), expected);
    }
}

#[test]
fn ending_a_stage_ends_its_protocol() {
    let mut bed = Bed::backlog(LEAN);
    bed.command(r#"{"command": "protocol", "name": "deep_breathing"}"#);
    bed.play(&[1000.0; 150], 10);
    bed.command(r#"{"command": "end_stage"}"#);
    bed.play(&[1000.0; 300], 10);
    assert_eq!(
        spans(bed.seen.reports.last().unwrap()),
        [("rest", 0.0, 120.0), ("deep_breathing", 120.0, 150.0)]
    );
}

#[test]
fn saved_state_stops_growing() {
    let mut bed = Bed::backlog(LEAN);
    let mut size_after_hours = |hours: f64| {
        bed.play(
            &swinging(3600.0 * hours, |t| 1.0 + (t / 300.0).sin().abs()),
            500,
        );
        bed.subject.save().len() as f64
    };
    let early = size_after_hours(2.0);
    assert!(size_after_hours(3.0) < 1.05 * early);
}

#[test]
fn a_baseline_stands_until_a_planned_one_begins() {
    let mut bed = Bed::backlog(LEAN);
    bed.play(&swinging(500.0, |_| 1.0), 50);
    bed.mark("B", 500);
    bed.mark("A", 10_000);
    bed.play(&swinging(200.0, |_| 2.0), 50);
    assert_near(number(&bed.latest()["dcwt"]["d_lf"]), 4.0, 0.3);
}

#[test]
fn a_protocol_that_began_before_the_first_beat_keeps_its_times() {
    let mut bed = Bed::backlog(LEAN);
    let t = START_MS - 130_000;
    bed.command(&format!(
        r#"{{"command": "protocol", "name": "deep_breathing", "t": {t}}}"#
    ));
    bed.play(&[1000.0; 200], 10);
    let expected = [("deep_breathing", 0.0, 50.0), ("recovery", 50.0, 170.0)];
    assert_eq!(spans(bed.seen.reports.last().unwrap()), expected);
}

#[test]
fn marks_sent_ahead_survive_an_absurd_first_stamp() {
    let mut bed = Bed::backlog(LEAN);
    bed.mark("B", 100);
    let mut first = bed.message(&[1000.0; 10]);
    first.t_unix_ms = Some(4_070_908_800_000);
    bed.send(&first);
    bed.mark("C", 150);
    bed.play(&[1000.0; 190], 10);
    bed.command(r#"{"command": "end_stage"}"#);
    let expected = [("A", 0.0, 100.0), ("B", 100.0, 150.0), ("C", 150.0, 200.0)];
    assert_eq!(spans(bed.seen.reports.last().unwrap()), expected);
}
