//! Gaps, flags, short recordings and constant rhythms.

use std::iter::repeat_n;

use hrvd::beats::Flag;
use hrvd::config::PacketOrder;
use hrvd::measures::Withheld;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::kit::{Meter, beats, flagged_beats, resting, rhythm, sine};

#[test]
fn no_difference_is_taken_across_a_hole() {
    let beats = beats(
        repeat_n(800.0, 100)
            .chain([30_000.0])
            .chain(repeat_n(1000.0, 100)),
    );
    let meter = Meter::new("");
    for readings in [meter.whole(&beats), meter.sliding(&beats, 210.0)] {
        assert_eq!(readings.value("time.count"), Ok(200.0));
        for name in ["time.rmssd", "time.sdsd", "time.pnn50", "nonlinear.sd1"] {
            assert_eq!(readings.value(name), Ok(0.0), "{name}");
        }
    }
}

#[test]
fn up_to_three_beats_give_what_they_can() {
    let meter = Meter::with_distributions("");
    let one = [
        "count",
        "min_rr",
        "max_rr",
        "mean_rr",
        "median_rr",
        "mean_hr",
    ];
    let two = [&one[..], &["variance", "sdnn", "cv", "rmssd", "pnn50"]].concat();
    for (count, keys) in [(0, &[][..]), (1, &one), (2, &two)] {
        for (name, value) in meter.whole(&beats([800.0, 820.0][..count].to_vec())).0 {
            if keys.iter().any(|key| name == format!("time.{key}")) {
                assert!(value.is_ok(), "{name}");
            } else {
                assert_eq!(value, Err(Withheld::TooFewBeats), "{name}");
            }
        }
    }
}

#[test]
fn a_constant_rhythm_has_a_rate_and_nothing_else() {
    let meter = Meter::with_distributions("");
    for rr_ms in [400.0, 60_000.0 / 35.0, 833.3] {
        let beats = rhythm(600.0, |_| rr_ms);
        for readings in [meter.whole(&beats), meter.sliding(&beats, 600.0)] {
            readings.assert_near("time.mean_rr", rr_ms, 0.0);
            assert_eq!(readings.value("time.sdnn"), Ok(0.0));
            for (name, value) in readings.0 {
                let is_kept = name.starts_with("time.") || name.starts_with("nonlinear.sd");
                let is_alpha2 = name.ends_with("alpha2") && value == Err(Withheld::TooFewBeats);
                assert!(
                    is_kept || is_alpha2 || value == Err(Withheld::NoVariability),
                    "{name}"
                );
            }
        }
    }
}

#[test]
fn a_window_needs_four_fifths_of_normal_intervals() {
    let with_gap = |gap_ms| beats([resting(700, 1), vec![gap_ms], resting(300, 2)].concat());
    let at_end = |meter: &Meter, gap_ms| {
        let beats = with_gap(gap_ms);
        meter.sliding(&beats, beats[900].end_s)
    };
    let meter = Meter::new("");
    assert!(
        at_end(&meter, 59_000.0)
            .0
            .iter()
            .all(|(_, value)| value.is_ok())
    );
    for (name, value) in at_end(&meter, 61_000.0).0 {
        // These have windows of their own, which the gap does not fill.
        let is_spared = ["stft", "packets", "soft"]
            .iter()
            .any(|own| name.starts_with(own));
        assert_eq!(
            value.err(),
            (!is_spared).then_some(Withheld::LowCoverage),
            "{name}"
        );
    }
    let lenient = Meter::new("windows.min_coverage = 0.7");
    assert!(at_end(&lenient, 61_000.0).value("welch.lf").is_ok());
}

#[test]
fn a_file_full_of_gaps_gives_nothing() {
    let beats = beats([resting(10, 1), vec![5000.0]].concat().repeat(100));
    let meter = Meter::with_distributions("");
    for readings in [meter.whole(&beats), meter.sliding(&beats, 900.0)] {
        for (name, value) in readings.0 {
            assert_eq!(value, Err(Withheld::LowCoverage), "{name}");
        }
    }
}

#[test]
fn a_file_with_a_long_hole_is_measured_on_the_rest() {
    let half = rhythm(1800.0, |t| 1000.0 + 70.0 * sine(0.1, t));
    let half: Vec<f64> = half.iter().map(|beat| beat.rr_ms).collect();
    for hole_s in [600.0, 7200.0, 3e7] {
        let readings = Meter::new("").whole(&beats([&half[..], &[hole_s * 1e3], &half].concat()));
        for name in ["time.variance", "welch.lf", "ar.lf", "lomb.lf", "stft.lf"] {
            readings.assert_near(name, 2450.0, 0.03);
        }
    }
}

#[test]
fn the_fill_of_a_hole_does_not_overshoot() {
    // A spline would carry the steep slopes at the edges far into the hole.
    let edges = [700.0, 900.0, 20_000.0, 900.0, 700.0];
    let beats = beats([&[800.0; 180][..], &edges, &[800.0; 180]].concat());
    let packets = Meter::new("")
        .0
        .packet_powers(&beats, PacketOrder::Frequency);
    // 100 ms off the level for under 25 s of 256 s.
    let power: f64 = packets.unwrap().iter().sum();
    assert!((600.0..1000.0).contains(&power), "{power}");
}

#[test]
fn beats_outside_the_history_and_earlier_updates_make_no_difference() {
    let (meter, beats) = (Meter::with_distributions(""), beats(resting(2000, 5)));
    for end_s in [35.0, 300.0, 525.0, 1500.0] {
        let first = beats.partition_point(|beat| beat.end_s <= end_s - meter.0.history_s());
        let last = beats.partition_point(|beat| beat.end_s < end_s);
        let least = &beats[first..=last];
        let fresh = std::thread::scope(|scope| scope.spawn(|| meter.sliding(least, end_s)).join());
        meter.sliding(&beats[..100], 70.0);
        assert_eq!(fresh.unwrap(), meter.sliding(&beats, end_s));
        assert_eq!(
            meter.0.stage_powers(least, end_s),
            meter.0.stage_powers(&beats, end_s)
        );
    }
}

#[test]
fn a_measure_computed_alone_equals_the_same_among_all() {
    let meter = Meter::new("");
    let mut with_gap = resting(800, 5);
    with_gap[600] = 150_000.0;
    for beats in [beats(resting(800, 5)), beats(with_gap)] {
        for end_s in [1.0, 35.0, 600.0] {
            let mut all = vec![Ok(0.0); meter.0.measures().len()];
            meter.0.sliding(&beats, end_s, &mut all);
            for (position, value) in all.into_iter().enumerate() {
                assert_eq!(meter.0.sliding_one(&beats, end_s, position), value);
            }
        }
    }
}

fn wild_run() -> impl Strategy<Value = Vec<(f64, Flag)>> {
    let flag = prop_oneof![6 => Just(Flag::Normal), 1 => Just(Flag::Ectopic)];
    let normal = (
        prop_oneof![1e-4..5.0, 200.0..3500.0],
        0.0..1.0,
        1..200_usize,
        flag,
    );
    let run = normal.prop_map(|(rr_ms, spread, count, flag)| {
        let mut random = fastrand::Rng::with_seed(count as u64);
        let spread = if spread < 0.3 { 0.0 } else { spread };
        (0..count)
            .map(|_| (rr_ms * (1.0 - spread * random.f64()), flag))
            .collect()
    });
    let gap = prop_oneof![3500.0..6e4, 6e4..1e11].prop_map(|gap_ms| vec![(gap_ms, Flag::Gap)]);
    prop_oneof![5 => run, 1 => gap]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 96,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_beats_give_finite_values_or_reasons(
        runs in prop::collection::vec(wild_run(), 0..8),
        share in 0.0..1.1_f64,
        choice in 0..3_usize,
    ) {
        static METERS: std::sync::LazyLock<[Meter; 3]> = std::sync::LazyLock::new(|| [
            Meter::with_distributions(""),
            Meter::new("preset = 'bilgin'\nsub_bands.top = [0.9, 1.0]"),
            Meter::new("preset = 'naraghi'\nwindows.stage_distribution = 'stft'"),
        ]);
        let (meter, beats) = (&METERS[choice], flagged_beats(runs.concat()));
        let end_s = (share * beats.last().map_or(10.0, |last| last.end_s)).round();
        for (name, value) in meter.whole(&beats).0.into_iter().chain(meter.sliding(&beats, end_s).0) {
            let may_be_negative = name.ends_with("apen") || name.contains("dfa");
            prop_assert!(may_be_negative || value.unwrap_or(0.0) >= 0.0, "{name}: {value:?}");
        }
        for band in meter.0.stage_powers(&beats, end_s) {
            prop_assert!(band.power_ms2.map_or(true, f64::is_finite));
        }
    }
}
