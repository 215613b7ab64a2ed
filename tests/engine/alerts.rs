//! Alerts as timelines.

use hrvd::config::Config;
use hrvd::monitor::Input;

use crate::bed::*;

/// A baseline of 10 minutes and a 20-minute window keep these scenarios short.
const QUICK: &str = "stages.baseline = '10m'\nstages.fraction_window = '20m'\n";
const FAST_HEART: &str = "
dcwt.enabled = false
[rules.fast]
measure = 'heart.rate'
above = 100
clear = 90
delay = '30s'
priority = 'high'
";

/// Calm until 1,000 s, then `strong_s` at 7.3 times the baseline's LF energy.
fn responding(strong_s: f64) -> Bed {
    let mut bed = Bed::live(&format!("{LEAN}{QUICK}"));
    bed.play(
        &swinging(1000.0 + strong_s, |t| if t < 1000.0 { 1.0 } else { 2.7 }),
        5,
    );
    bed
}

fn glide(bed: &mut Bed, seconds: f64, from_ms: f64, to_ms: f64) {
    bed.play(
        &rhythm(seconds, |t| {
            from_ms + (to_ms - from_ms) * (t / 15.0).min(1.0)
        }),
        2,
    );
}

pub fn fast_heart() -> Bed {
    let mut bed = Bed::live(FAST_HEART);
    glide(&mut bed, 90.0, 700.0, 500.0);
    assert_eq!(bed.states("fast"), ["firing"]);
    bed
}

#[test]
fn lf_burden_fires_at_a_fifth_and_resolves_under_its_clear_level() {
    let mut bed = responding(400.0);
    bed.play(&swinging(1300.0, |_| 1.0), 5);
    let [fired, resolved] = &bed.seen.alerts[..] else {
        panic!("{:?}", bed.seen.alerts)
    };
    assert_eq!(
        (fired.rule.as_str(), fired.seq, resolved.seq),
        ("lf_burden", 1, 2)
    );
    assert_eq!((&fired.id, fired.since), (&resolved.id, resolved.since));
    assert_near(fired.value.unwrap(), 0.2025, 0.0026);
    assert_near(resolved.value.unwrap(), 0.1375, 0.0026);
    // 925 calm seconds and x strong ones make a fifth at x = 231; LF is 81 s behind the beats.
    assert_near(
        (fired.t - START_MS) as f64 / 1000.0,
        1000.0 + 231.0 + 81.0,
        15.0,
    );
    assert_eq!(
        fired.summary,
        "LF energy was over 5.5 times baseline for 20% of the last 20 min"
    );
}

#[test]
fn lost_signal_never_resolves_a_physiological_alert() {
    let mut bed = responding(400.0);
    bed.lose(7200.0);
    assert_eq!(bed.states("no_signal"), ["firing"]);
    bed.play(&swinging(400.0, |_| 1.0), 5);
    assert_eq!(bed.states("no_signal"), ["firing", "resolved"]);
    assert_eq!(bed.states("lf_burden"), ["firing"]);
    bed.play(&swinging(400.0, |_| 1.0), 5);
    assert_eq!(bed.states("lf_burden"), ["firing", "resolved"]);
}

#[test]
fn a_new_baseline_closes_the_alerts_of_the_old_one() {
    let mut bed = responding(400.0);
    bed.command(r#"{"command": "stage", "name": "A"}"#);
    bed.play(&swinging(120.0, |_| 2.7), 5);
    assert_eq!(bed.states("lf_burden"), ["firing", "closed"]);
    assert_eq!(
        bed.latest()["withheld"]["over_threshold"],
        "collecting_baseline"
    );
}

#[test]
fn strong_response_fires_as_stage_b_ends_when_the_cluster_is_beyond_doubt() {
    let mut bed = Bed::backlog(LEAN);
    bed.mark("B", 500);
    bed.play(&swinging(1100.0, |t| if t < 520.0 { 1.0 } else { 4.5 }), 20);
    assert!(bed.states("strong_response").is_empty());
    bed.command(r#"{"command": "end_stage"}"#);
    assert_eq!(bed.states("strong_response"), ["firing"]);
}

#[test]
fn a_rule_waits_out_its_delay_and_holds_between_its_levels() {
    let mut bed = Bed::live(FAST_HEART);
    glide(&mut bed, 25.0, 700.0, 500.0);
    glide(&mut bed, 60.0, 500.0, 700.0);
    assert!(bed.seen.alerts.is_empty());
    glide(&mut bed, 90.0, 700.0, 500.0);
    glide(&mut bed, 90.0, 500.0, 630.0);
    assert_eq!(bed.states("fast"), ["firing"]);
    assert_eq!(
        bed.seen.alerts[0].summary,
        "heart.rate is 120 bpm, at or above 100"
    );
    glide(&mut bed, 60.0, 630.0, 700.0);
    glide(&mut bed, 90.0, 700.0, 500.0);
    assert_eq!(bed.states("fast"), ["firing", "resolved", "firing"]);
    assert_ne!(bed.seen.alerts[0].id, bed.seen.alerts[2].id);
}

#[test]
fn a_rule_on_a_window_measure_fires_below_its_level_and_only_on_its_wards() {
    for (ward, expected) in [("w", vec!["firing"]), ("other", vec![])] {
        let mut bed = Bed::live(&format!(
            "[rules.flat]\nmeasure = 'time.sdnn'\nbelow = 5\nwards = ['{ward}']"
        ));
        bed.play(&[800.0; 150], 5);
        assert_eq!(bed.states("flat"), expected);
    }
}

#[test]
fn a_reload_that_removes_a_rule_closes_its_alert() {
    let mut bed = fast_heart();
    bed.engine = bed.engine.with_rules_of(&Config::default());
    bed.play(&[500.0; 20], 2);
    assert_eq!(bed.states("fast"), ["firing", "closed"]);
}

#[test]
fn no_signal_allows_for_batching_and_for_the_daemons_own_absence() {
    let mut bed = Bed::live("");
    bed.play(&[1000.0; 50], 25);
    bed.play(&[1000.0; 100], 50);
    bed.now_ms += HOUR_MS;
    bed.restart();
    bed.apply(&Input::Resumed);
    bed.wait(79);
    assert!(bed.seen.alerts.is_empty());
    bed.wait(1);
    assert_eq!(bed.states("no_signal"), ["firing"]);
    assert_eq!(bed.latest()["no_signal"], true);
}

#[test]
fn poor_signal_needs_lasting_trouble() {
    let mut bed = Bed::backlog("");
    bed.play(
        &[vec![800.0; 100], vec![60_000.0], vec![800.0; 200]].concat(),
        5,
    );
    assert!(bed.seen.alerts.is_empty());
    bed.play(&[vec![800.0; 12], vec![6000.0]].concat().repeat(15), 5);
    assert_eq!(bed.states("poor_signal"), ["firing"]);
    bed.play(&[800.0; 320], 5);
    assert_eq!(bed.states("poor_signal"), ["firing", "resolved"]);
}

#[test]
fn fibrillation_raises_its_own_alert_and_no_physiological_one() {
    let mut bed = responding(0.0);
    let mut random = fastrand::Rng::with_seed(7);
    let chaos: Vec<f64> = (0..1200).map(|_| 450.0 + 600.0 * random.f64()).collect();
    bed.play(&chaos, 5);
    assert_eq!(bed.latest()["quality"]["irregular"], true);
    assert_eq!(bed.latest()["withheld"]["dcwt_lf"], "irregular_rhythm");
    bed.play(&swinging(600.0, |_| 1.0), 5);
    assert_eq!(bed.states("irregular_rhythm"), ["firing", "resolved"]);
    assert_eq!(bed.seen.alerts.len(), 2, "{:?}", bed.seen.alerts);
    assert!(number(&bed.latest()["over_threshold"]["lf"]["recording"]) < 0.02);
}
