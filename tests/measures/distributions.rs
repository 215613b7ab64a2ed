//! The four time-frequency distributions.

use hrvd::measures::Withheld;

use crate::kit::{DISTRIBUTIONS, Meter, rhythm, sine};

#[test]
fn a_steady_tone_has_its_power() {
    let meter = Meter::with_distributions("");
    for family in DISTRIBUTIONS {
        let mut worst = 0.0_f64;
        for (hz, band) in [
            (0.07, "lf"),
            (0.1, "lf"),
            (0.2, "hf"),
            (0.25, "hf"),
            (0.33, "hf"),
        ] {
            let beats = rhythm(400.0, |t| 800.0 + 30.0 * sine(hz, t));
            let live = [200.0, 203.0, 311.0].map(|end_s| meter.sliding(&beats, end_s));
            for readings in live.iter().chain([&meter.whole(&beats)]) {
                let error = readings.assert_near(&format!("{family}.{band}"), 450.0, 0.1);
                worst = worst.max(error.abs());
            }
        }
        println!("{family}: within {:.1}%", 100.0 * worst);
    }
}

#[test]
fn a_long_window_separates_three_tones() {
    let tones = |t| 700.0 + 30.0 * sine(0.02, t) + 20.0 * sine(0.1, t) + 10.0 * sine(0.27, t);
    let (meter, beats) = (
        Meter::with_distributions("window = '256s'"),
        rhythm(400.0, tones),
    );
    for end_s in [300.0, 317.0, 361.0] {
        let readings = meter.sliding(&beats, end_s);
        for family in DISTRIBUTIONS {
            for (band, power) in [("vlf", 450.0), ("lf", 200.0), ("hf", 50.0)] {
                readings.assert_near(&format!("{family}.{band}"), power, 0.1);
            }
        }
    }
}

#[test]
fn the_peak_follows_a_chirp() {
    let hz_at = |t: f64| 0.05 + 0.33 * t / 1200.0;
    let beats = rhythm(1200.0, |t| 700.0 + 25.0 * sine(hz_at(t / 2.0), t));
    let meter = Meter::with_distributions("");
    for (family, window_s) in DISTRIBUTIONS.into_iter().zip([64.0, 128.0, 128.0, 128.0]) {
        let at = |centre_s: f64| meter.sliding(&beats, centre_s + window_s / 2.0);
        assert!(at(150.0).number(&format!("{family}.lf")) > 0.9 * 312.5);
        let mut worst_hz = 0.0_f64;
        for centre_s in (500..=1100).step_by(25).map(f64::from) {
            let readings = at(centre_s);
            readings.assert_near(&format!("{family}.hf"), 312.5, 0.1);
            let peak_hz = readings.number(&format!("{family}.hf_peak"));
            worst_hz = worst_hz.max((peak_hz - hz_at(centre_s)).abs());
        }
        println!("{family}: within {worst_hz:.4} Hz");
        // The chirp sweeps 0.035 Hz within a long window.
        assert!(worst_hz < 0.0175, "{family}: {worst_hz}");
    }
}

#[test]
fn stage_powers_carry_the_centres_of_their_windows() {
    let tones = |t| 700.0 + 30.0 * sine(0.02, t) + 20.0 * sine(0.1, t) + 10.0 * sine(0.27, t);
    let beats = rhythm(400.0, tones);
    for (family, centre_s) in DISTRIBUTIONS.into_iter().zip([368.0, 336.0, 336.0, 336.0]) {
        let meter = Meter::new(&format!("windows.stage_distribution = '{family}'")).0;
        let expected = [(272.0, 450.0), (centre_s, 200.0), (centre_s, 50.0)];
        for (found, (centre_s, power)) in meter.stage_powers(&beats, 400.0).iter().zip(expected) {
            assert_eq!(found.centre_s, centre_s);
            let error = found.power_ms2.unwrap() / power - 1.0;
            assert!(error.abs() < 0.15, "{family}: {found:?}");
        }
        let [vlf, lf, _] = meter.stage_powers(&beats, 255.0);
        assert_eq!(vlf.power_ms2, Err(Withheld::WarmingUp));
        assert!(lf.power_ms2.is_ok());
    }
}
