//! The time domain, the Poincaré plot, the entropies and DFA.

use hrvd::beats::simulate::gaussian;
use hrvd::beats::{Beat, Flag};
use hrvd::measures::Withheld;

use crate::kit::{Meter, beats, flagged_beats, resting};

fn white_noise(count: usize) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(7);
    (0..count).map(|_| gaussian(&mut random)).collect()
}

#[test]
fn five_intervals_by_hand() {
    let readings = Meter::new("").whole(&beats([800.0, 850.0, 790.0, 860.0, 700.0]));
    for (name, expected) in [
        ("time.count", 5.0),
        ("time.min_rr", 700.0),
        ("time.max_rr", 860.0),
        ("time.mean_rr", 800.0),
        ("time.median_rr", 800.0),
        ("time.mean_hr", 75.0),
        ("time.variance", 4050.0),
        ("time.sdnn", 4050_f64.sqrt()),
        ("time.cv", 4050_f64.sqrt() / 8.0),
        ("time.rmssd", 9150_f64.sqrt()),
        ("time.sdsd", (34_100.0_f64 / 3.0).sqrt()),
        ("time.pnn50", 75.0),
        ("nonlinear.sd1", (34_100.0_f64 / 6.0).sqrt()),
        ("nonlinear.sd2", 950_f64.sqrt()),
    ] {
        readings.assert_near(name, expected, 1e-12);
    }
}

#[test]
fn alternation_has_no_spread_along_the_diagonal() {
    let readings = Meter::new("").whole(&beats([570.0, 1140.0].repeat(200)));
    assert_eq!(readings.value("nonlinear.sd2"), Ok(0.0));
    assert_eq!(readings.value("nonlinear.sampen"), Ok(0.0));
    readings.assert_near("nonlinear.sd1", 570.0 / 2_f64.sqrt(), 0.01);
}

/// ApEn and SampEn straight from their definitions.
fn plain_entropies(beats: &[Beat], m: usize, r: f64) -> [f64; 2] {
    let counts = |span: usize, length: usize| -> Vec<f64> {
        let templates = beats
            .windows(span)
            .filter(|run| run.iter().all(Beat::is_normal));
        let is_close =
            |a: &[Beat], b: &[Beat]| (0..length).all(|k| (a[k].rr_ms - b[k].rr_ms).abs() <= r);
        let count = |a| templates.clone().filter(|b| is_close(a, b)).count() as f64;
        templates.clone().map(count).collect()
    };
    let phi = |length| {
        let counts = counts(length, length);
        let total = counts.len() as f64;
        counts
            .iter()
            .map(|count| (count / total).ln() / total)
            .sum::<f64>()
    };
    let others = |length| {
        counts(m + 1, length)
            .iter()
            .map(|count| count - 1.0)
            .sum::<f64>()
    };
    [phi(m) - phi(m + 1), (others(m) / others(m + 1)).ln()]
}

#[test]
fn entropies_equal_their_definitions_across_flags_and_ties() {
    for (count, m) in [(62, 1), (355, 2), (497, 2), (1100, 2), (600, 3), (1000, 5)] {
        for flag_every in [17, usize::MAX] {
            let flag = |index| {
                if index % flag_every == 0 {
                    Flag::Ectopic
                } else {
                    Flag::Normal
                }
            };
            let rr_ms = resting(count, 4)
                .into_iter()
                .map(|rr_ms| (rr_ms / 4.0).round() * 4.0);
            let beats = flagged_beats(rr_ms.zip((1..).map(flag)));
            let toml = format!("measures.nonlinear.entropy_dimension = {m}");
            let readings = Meter::new(&toml).whole(&beats);
            let [apen, sampen] = plain_entropies(&beats, m, 0.2 * readings.number("time.sdnn"));
            readings.assert_near("nonlinear.apen", apen, 1e-9);
            readings.assert_near("nonlinear.sampen", sampen, 1e-9);
        }
    }
}

#[test]
fn a_long_file_has_the_mean_entropy_of_its_windows() {
    // Against the SDNN of the whole, which the step sets, everything on either side would match.
    let level = |index: usize| if index < 6000 { 500.0 } else { 1000.0 };
    let noise = white_noise(9000).into_iter().enumerate();
    let beats = beats(noise.map(|(index, noise)| level(index) + 0.1 * noise));
    // Two Gaussian values lie within 0.2 deviations with probability erf(0.1). One window of the
    // twenty may hold the step.
    let expected = -0.112_463_f64.ln();
    Meter::new("")
        .whole(&beats)
        .assert_near("nonlinear.sampen", expected, 0.07);
}

#[test]
fn sample_entropy_without_matches_is_withheld() {
    let meter = Meter::new("measures.nonlinear.entropy_tolerance = 0.01");
    let readings = meter.whole(&beats((0..50).map(|index| 700.0 + f64::from(index))));
    assert_eq!(readings.value("nonlinear.sampen"), Err(Withheld::NoMatches));
}

/// The least-squares slope of log F, for a known F², over every box size in a range.
fn exponent(sizes: std::ops::RangeInclusive<u32>, mean_square: impl Fn(f64) -> f64) -> f64 {
    let logs: Vec<f64> = sizes.map(|size| f64::from(size).ln()).collect();
    let mean = logs.iter().sum::<f64>() / logs.len() as f64;
    let rise = logs
        .iter()
        .map(|log| (log - mean) * mean_square(log.exp()).ln() / 2.0);
    rise.sum::<f64>() / logs.iter().map(|log| (log - mean).powi(2)).sum::<f64>()
}

#[test]
fn dfa_of_white_noise_follows_theory() {
    let beats = beats(white_noise(50_000).iter().map(|noise| 800.0 + 20.0 * noise));
    let readings = Meter::new("").whole(&beats);
    // The exact expectation, whose slope tends to 0.5 but is 0.58 over the smallest boxes.
    let mean_square = |n: f64| (n * n - 4.0) / (15.0 * n);
    readings.assert_near("nonlinear.dfa_alpha1", exponent(4..=16, mean_square), 0.02);
    readings.assert_near("nonlinear.dfa_alpha2", exponent(16..=64, mean_square), 0.03);
}

#[test]
fn dfa_of_a_random_walk_is_one_and_a_half() {
    let walk = white_noise(50_000).into_iter().scan(1000.0, |rr_ms, step| {
        *rr_ms += step;
        Some(*rr_ms)
    });
    let readings = Meter::new("").whole(&beats(walk));
    readings.assert_near("nonlinear.dfa_alpha1", 1.5, 0.02);
    readings.assert_near("nonlinear.dfa_alpha2", 1.5, 0.02);
}

#[test]
fn dfa_of_a_ramp_is_exact() {
    // Its profile is a parabola, of which a line leaves the same in every box.
    let mean_square = |n: f64| (n * n - 1.0) * (n * n - 4.0);
    let readings = Meter::new("").whole(&beats((0..3000).map(|k| 500.0 + 0.25 * f64::from(k))));
    readings.assert_near("nonlinear.dfa_alpha1", exponent(4..=16, mean_square), 1e-4);
    readings.assert_near("nonlinear.dfa_alpha2", exponent(16..=64, mean_square), 1e-6);
}
