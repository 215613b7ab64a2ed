//! The double wavelet transform, against what mathematics says of simple rhythms.

use std::f64::consts::TAU;

use hrvd::monitor::Second;

use crate::bed::*;

fn seconds(rr_ms: &[f64]) -> Vec<Second> {
    analysed(LEAN, rr_ms, &[]).series.unwrap().seconds
}

fn mean_energy(seconds: &[Second], band: usize) -> f64 {
    let valid: Vec<f64> = seconds
        .iter()
        .filter_map(|second| second.energy[band])
        .collect();
    assert!(valid.len() > 100);
    valid.iter().sum::<f64>() / valid.len() as f64
}

#[test]
fn a_constant_rhythm_has_its_rate_and_no_energy() {
    for bpm in [35.0, 60.0, 200.0] {
        let seconds = seconds(&rhythm(2200.0, |_| 60_000.0 / bpm));
        assert_near(seconds[600].f_max_hz.unwrap(), bpm / 60.0, 1e-4);
        for band in 0..3 {
            assert!(
                mean_energy(&seconds, band) < 1e-11,
                "band {band} at {bpm} bpm"
            );
        }
    }
}

/// By Parseval, a band's mean energy density times its width is the power of F_max in it. The
/// first transform is a Gaussian one beat wide, and passes exp(-(2πf)²/2) of a swing at f.
#[test]
fn a_swing_gives_its_power_to_its_own_band() {
    for (band, hz, width_hz) in [(0, 0.012, 0.037), (1, 0.08, 0.11), (2, 0.24, 0.25)] {
        let seconds = seconds(&rhythm(2300.0, |t| 1000.0 + 10.0 * (TAU * hz * t).sin()));
        // Beat times sum the intervals, which gains x/sin(x) over integrating them. Faster
        // beats are also denser pulses, and that swing in height pulls the peak by a further f².
        let x = TAU * hz / 2.0;
        let amplitude_hz = 0.01 * (-(TAU * hz).powi(2) / 2.0).exp() * x / x.sin() * (1.0 + hz * hz);
        let power = mean_energy(&seconds, band) * width_hz;
        assert_near(power / (amplitude_hz.powi(2) / 2.0), 1.0, 0.04);
        for other in (0..3).filter(|&other| other != band) {
            assert!(mean_energy(&seconds, other) < 0.01 * mean_energy(&seconds, band));
        }
    }
}

#[test]
fn each_band_is_final_three_cycles_of_its_lower_edge_later() {
    let seconds = seconds(&rhythm(2100.0, |_| 1000.0));
    for (band, delay_s) in [(0, 1000.0), (1, 75.0), (2, 20.0)] {
        let last = seconds
            .iter()
            .rposition(|second| second.energy[band].is_some())
            .unwrap();
        assert_near(2100.0 - last as f64, delay_s, 4.0);
    }
}

#[test]
fn a_change_of_rate_across_a_gap_does_not_ring_into_valid_seconds() {
    for gap_s in [4.0, 30.0, 600.0, 20_000.0] {
        let rr_ms = [vec![800.0; 500], vec![1000.0 * gap_s], vec![1000.0; 400]].concat();
        let seconds = seconds(&rr_ms);
        let (before, after) = seconds.split_at(400);
        for band in [1, 2] {
            assert!(
                mean_energy(before, band) < 1e-10 && mean_energy(after, band) < 1e-10,
                "{gap_s} s"
            );
        }
        assert_eq!(seconds[402].f_max_hz, None);
        let resumed = 400 + gap_s as usize;
        assert_near(seconds[resumed + 100].f_max_hz.unwrap(), 1.0, 1e-4);
    }
}

#[test]
fn beats_after_a_long_gap_keep_their_place_in_time() {
    let burst = swinging(900.0, |t| {
        1.0 + 4.0 * (-((t - 500.0) / 40.0f64).powi(2)).exp()
    });
    let seconds = seconds(&[vec![1000.0; 100], vec![9_900_000.0], burst].concat());
    let energy = |second: &usize| seconds[*second].energy[1].unwrap_or(0.0);
    let top = (0..seconds.len())
        .max_by(|a, b| energy(a).total_cmp(&energy(b)))
        .unwrap();
    assert_near(top as f64, 10_500.0, 3.0);
}

#[test]
fn premature_beats_that_reset_the_rhythm_are_repaired() {
    let clean = swinging(1500.0, |_| 2.0);
    let mut dirty = clean.clone();
    dirty
        .iter_mut()
        .skip(50)
        .step_by(100)
        .for_each(|rr_ms| *rr_ms *= 0.7);
    let expected = mean_energy(&seconds(&clean), 1);
    assert_near(mean_energy(&seconds(&dirty), 1) / expected, 1.0, 0.05);
    let unrepaired = analysed(&format!("{LEAN}cleaning.method = 'off'"), &dirty, &[]);
    assert!(mean_energy(&unrepaired.series.unwrap().seconds, 1) > 1.5 * expected);
}

#[test]
fn a_few_beats_give_reasons_and_no_figures() {
    for count in 0..=3 {
        let result = analysed("", &vec![800.0; count], &[]);
        let json = result.to_json(&engine(""));
        assert_eq!(json["beats"], count);
        assert_eq!(json["welch"], serde_json::json!({}));
        assert!(json["withheld"]["welch"].is_string());
        assert!(json["cluster"].is_null());
    }
}

#[test]
fn a_recording_that_opens_with_gaps_is_analysed_from_where_it_beats() {
    let result = analysed("", &[vec![10_000.0; 2], vec![400.0; 1000]].concat(), &[]);
    let json = result.to_json(&engine(""));
    assert_eq!(json["quality"]["flags"]["gap"], 2);
    assert_eq!(json["time"]["count"], 1000);
    assert_eq!(json["time"]["mean_hr"], 150.0);
    assert!(mean_energy(&result.series.unwrap().seconds, 1) < 1e-11);
}
