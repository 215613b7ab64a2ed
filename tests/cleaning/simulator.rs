//! The simulator makes what it is asked for.

use hrvd::beats::simulate::{Heart, Simulator};

use crate::{clean, flags};

fn mean_and_variance(heart: &mut Simulator) -> (f64, f64) {
    let rr_ms: Vec<_> = heart.take(20_000).collect();
    let mean = rr_ms.iter().sum::<f64>() / 20_000.0;
    let squares: f64 = rr_ms.iter().map(|rr| (rr - mean).powi(2)).sum();
    (mean, squares / 20_000.0)
}

#[test]
fn a_seed_fixes_the_beats() {
    let beats = |seed| Vec::from_iter(Simulator::new(Heart::default(), seed).take(100));
    assert_eq!(beats(1), beats(1));
    assert_ne!(beats(1), beats(2));
}

#[test]
fn each_swing_adds_half_its_squared_amplitude_to_the_variance() {
    let heart = Heart {
        wander: 0.0,
        ..Heart::default()
    };
    let mut simulator = Simulator::new(heart.clone(), 1);
    for gain in [1.0, 3.0] {
        simulator.set_lf_gain(gain);
        let (mean, variance) = mean_and_variance(&mut simulator);
        let lf_ms = gain * heart.lf.amplitude_ms;
        let amplitudes = [heart.vlf.amplitude_ms, lf_ms, heart.breathing.amplitude_ms];
        let expected = amplitudes.map(|a| a * a / 2.0).iter().sum::<f64>() + heart.noise_ms.powi(2);
        assert!(
            (mean * heart.rate_bpm / 60_000.0 - 1.0).abs() < 0.01,
            "{mean}"
        );
        assert!((variance / expected - 1.0).abs() < 0.03, "{variance}");
    }
}

#[test]
fn ectopic_beats_come_at_the_given_rate() {
    let heart = Heart {
        ectopic_share: 0.01,
        ..Heart::default()
    };
    let rr_ms: Vec<_> = Simulator::new(heart, 1).take(40_000).collect();
    // 400 are due, with a standard deviation of 20, and each spoils two intervals.
    let found = flags(&clean(&rr_ms)).len() / 2;
    assert!((340..460).contains(&found), "{found}");
}
