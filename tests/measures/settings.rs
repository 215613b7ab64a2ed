//! Switches, presets and refused settings.

use hrvd::config::Config;

use crate::kit::{DISTRIBUTIONS, Meter, beats, resting, rhythm, sine};

const DEFAULT_FAMILIES: [&str; 8] = [
    "time",
    "nonlinear",
    "welch",
    "ar",
    "lomb",
    "packets",
    "soft_decision",
    "stft",
];

#[test]
fn each_family_can_be_switched_off() {
    for off in DEFAULT_FAMILIES {
        let meter = Meter::new(&format!("measures.{off}.enabled = false"));
        let mut families: Vec<&str> = meter.0.measures().iter().map(|m| m.family).collect();
        families.dedup();
        let rest: Vec<&str> = DEFAULT_FAMILIES.into_iter().filter(|&f| f != off).collect();
        assert_eq!(families, rest);
        let readings = meter.sliding(&beats(resting(800, 1)), 600.0);
        assert!(readings.0.iter().all(|(_, value)| value.is_ok()));
    }
}

#[test]
fn only_a_long_stft_has_vlf() {
    for (window_s, has_vlf) in [(255, false), (256, true)] {
        let meter = Meter::new(&format!("measures.stft.window = '{window_s}s'")).0;
        assert_eq!(
            meter.measures().iter().any(|m| m.name == "stft.vlf"),
            has_vlf
        );
    }
}

#[test]
fn every_preset_measures_a_resting_heart() {
    for preset in ["bozhokin", "bilgin", "hossen", "naraghi", "hypertension"] {
        let readings = Meter::new(&format!("preset = '{preset}'")).whole(&beats(resting(700, 1)));
        for (name, value) in readings.0 {
            assert!(value.is_ok(), "{preset}: {name} is {value:?}");
        }
    }
}

#[test]
fn the_short_windows_of_naraghi_still_weigh_breathing() {
    let beats = rhythm(120.0, |t| 800.0 + 30.0 * sine(0.28, t));
    let readings = Meter::new("preset = 'naraghi'").whole(&beats);
    for family in DISTRIBUTIONS {
        readings.assert_near(&format!("{family}.hf"), 450.0, 0.15);
    }
}

#[test]
fn the_short_segments_of_the_hypertension_paper_lose_vlf() {
    let beats = rhythm(600.0, |t| 3000.0 + 280.0 * sine(1.0 / 30.0, t));
    let readings = Meter::new("preset = 'hypertension'").whole(&beats);
    readings.assert_near("welch.vlf", 0.77 * 39_200.0, 0.02);
}

#[test]
fn bad_settings_are_named() {
    for (setting, value) in [
        ("windows.step", "'1500ms'"),
        ("windows.min_coverage", "80.0"),
        ("sub_bands.Mayer", "[0.09, 0.11]"),
        ("sub_bands.lf", "[0.09, 0.11]"),
        ("sub_bands.backwards", "[0.11, 0.09]"),
        ("measures.welch.rate_hz", "nan"),
        ("measures.nonlinear.dfa_short", "[16, 4]"),
        ("measures.packets.window", "'100s'"),
        ("measures.soft_decision.stages", "6"),
        ("measures.bessel.window", "'1h'"),
        ("measures.forward_backward_ar.order", "400"),
    ] {
        let problems = Config::from_toml(&format!("{setting} = {value}")).unwrap_err();
        assert!(problems.to_string().starts_with(setting), "{problems}");
    }
}
