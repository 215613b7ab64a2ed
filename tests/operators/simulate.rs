use serde_json::Value;

use crate::kit::*;
use crate::support::{Hrvd, run_ok};

fn folder() -> Hrvd {
    Hrvd::prepare(None, BARE)
}

fn read(folder: &Hrvd, name: &str) -> String {
    std::fs::read_to_string(folder.path(name)).unwrap()
}

fn first_column(folder: &Hrvd, name: &str) -> Vec<f64> {
    let number = |row: &str| row.split(',').next()?.parse().ok();
    read(folder, name).lines().filter_map(number).collect()
}

fn simulated_ms(flags: &str) -> Vec<f64> {
    let folder = folder();
    run_ok(&mut client(&folder, &format!("simulate rr {flags}")));
    assert!(read(&folder, "rr").starts_with("# Simulated"));
    first_column(&folder, "rr")
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The periodogram from 0.04 to 0.15 Hz, summed, of intervals that are a second apart.
fn lf_power(rr_ms: &[f64]) -> f64 {
    let (count, mean_ms) = (rr_ms.len(), mean(rr_ms));
    let power = |bin: usize| {
        let (mut real, mut imaginary) = (0.0, 0.0);
        for (index, rr) in rr_ms.iter().enumerate() {
            let angle = std::f64::consts::TAU * (bin * index) as f64 / count as f64;
            real += (rr - mean_ms) * angle.cos();
            imaginary += (rr - mean_ms) * angle.sin();
        }
        2.0 * (real * real + imaginary * imaginary) / (count * count) as f64
    };
    (count * 4 / 100..count * 15 / 100).map(power).sum()
}

#[test]
fn the_length_the_rate_and_the_seed_are_kept() {
    for rate_bpm in [40.0, 72.0, 180.0] {
        let rr_ms = simulated_ms(&format!("--length 1h --heart-rate {rate_bpm}"));
        let mean_ms = 60_000.0 / rate_bpm;
        assert!((mean(&rr_ms) / mean_ms - 1.0).abs() < 0.005);
        let short_ms = 3_600_000.0 - rr_ms.iter().sum::<f64>();
        assert!((0.0..1.2 * mean_ms).contains(&short_ms), "{short_ms}");
    }
    assert_eq!(simulated_ms("--seed 7"), simulated_ms("--seed 7"));
    assert_ne!(simulated_ms("--seed 7"), simulated_ms("--seed 8"));
}

#[test]
fn the_given_share_of_beats_comes_early() {
    let flags = "--length 4h --heart-rate 60 --variability 0.1 --ectopic 0.05";
    let rr_ms = simulated_ms(flags);
    let early = rr_ms.iter().filter(|&&rr| rr < 900.0).count() as f64;
    // The beat after an early one is never early. The margin is three standard errors.
    assert!((early / rr_ms.len() as f64 - 0.05 / 1.05).abs() < 0.0055);
}

#[test]
fn lf_power_rises_by_the_square_of_the_gain_from_the_given_time() {
    let flags = "--length 1h --heart-rate 60";
    let calm = simulated_ms(flags);
    let risen = simulated_ms(&format!("{flags} --lf-gain 3 --lf-from 20m"));
    let first_change = calm.iter().zip(&risen).position(|(a, b)| a != b);
    assert!((1195..1210).contains(&first_change.unwrap()));
    let ratio = lf_power(&risen[1300..3500]) / lf_power(&calm[1300..3500]);
    assert!((ratio / 9.0 - 1.0).abs() < 0.05, "{ratio}");

    let doubled = simulated_ms(&format!("{flags} --variability 2"));
    let ratio = lf_power(&doubled[..2000]) / lf_power(&calm[..2000]);
    assert!((ratio / 4.0 - 1.0).abs() < 0.05, "{ratio}");
}

#[test]
fn the_beats_found_in_the_ecg_are_those_simulated() {
    let folder = folder();
    run_ok(&mut client(&folder, "simulate e --length 2m --ecg"));
    assert_eq!(first_column(&folder, "e").len(), 120 * 250);
    run_ok(&mut client(
        &folder,
        "analyze e --config hrvd.toml --peaks p",
    ));
    let mut time_s = 0.0;
    let beats_s = simulated_ms("--length 2m").into_iter().map(|rr_ms| {
        time_s += rr_ms / 1000.0;
        time_s
    });
    // A beat at the very end is cut off.
    let is_whole = |time_s: &f64| *time_s < 119.0;
    let simulated_s = Vec::from_iter(beats_s.filter(is_whole));
    let found_s = Vec::from_iter(first_column(&folder, "p").into_iter().filter(is_whole));
    assert_eq!(found_s.len(), simulated_s.len());
    for (found, simulated) in found_s.iter().zip(simulated_s) {
        assert!((found - simulated).abs() <= 0.004, "{found}, {simulated}");
    }
}

#[test]
fn the_groups_of_a_study_differ_and_overlap() {
    let folder = folder();
    run_ok(&mut client(&folder, "simulate s --study 8 --length 5m"));
    let words = "cohort s/manifest.csv --config hrvd.toml --positive case --only time.sdnn --json";
    let study: Value = serde_json::from_str(&run_ok(&mut client(&folder, words))).unwrap();
    assert_eq!(study["rows"].as_array().unwrap().len(), 16);
    let area = study["parameters"][0]["roc"]["auc"].as_f64().unwrap();
    assert!((0.8..1.0).contains(&area), "{area}");
}

#[test]
fn nothing_is_overwritten_unasked_and_mistakes_name_their_cause() {
    let folder = folder();
    folder.write("case-02.csv", "kept");
    for (words, complaint) in [
        ("case-02.csv", "--force"),
        (". --study 2", "case-02.csv exists"),
        ("case-02.csv --study 2", "cannot write"),
        ("absent/a", "cannot write"),
        ("a --length 8d", "from 1m to 7days"),
        ("a --length 30", "with a unit"),
        ("a --heart-rate NaN", "from 40 to 180"),
        ("a --ectopic -1", "from 0 to 0.2"),
        ("a --lf-gain 3", "--lf-from"),
        ("a --lf-gain 3 --lf-from 1h", "ends at 30m"),
        ("a --study 1", "2..=1000"),
    ] {
        assert_fails(
            client(&folder, "simulate").args(words.split(' ')),
            complaint,
        );
    }
    assert_eq!(read(&folder, "case-02.csv"), "kept");
    assert!(!folder.path("control-01.csv").exists() && !folder.path("a").exists());
    run_ok(&mut client(&folder, "simulate . --study 2 --force"));
    assert!(read(&folder, "case-02.csv").starts_with("# Simulated"));
}
