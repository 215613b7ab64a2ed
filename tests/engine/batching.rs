//! Properties: how beats are cut into messages, or interrupted by restarts, changes nothing.

use hrvd::beats::simulate::{Heart, Simulator};
use hrvd::beats::{BeatBatch, Label};
use hrvd::monitor::Input;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::bed::*;

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::with_cases(cases)
    }
}

/// A dirty heart with a gap, which responds strongly from about 430 s.
fn responding_heart(seed: u64) -> Vec<f64> {
    let mut heart = Simulator::new(
        Heart {
            ectopic_share: 0.01,
            ..Heart::default()
        },
        seed,
    );
    let mut rr_ms: Vec<f64> = heart.by_ref().take(520).collect();
    heart.set_lf_gain(4.0);
    rr_ms.extend(heart.take(600));
    rr_ms[900] = 7000.0;
    rr_ms
}

proptest! {
    #![proptest_config(seeded(3))]

    #[test]
    fn live_messages_equal_the_analysis_of_the_file(seed: u64, size in 2usize..200) {
        let rr_ms = responding_heart(seed);
        let live = |per_message: usize, restarts: bool| {
            let mut bed = Bed::backlog("").with_metrics();
            bed.mark("A", 0);
            bed.mark("B", 420);
            for part in rr_ms.chunks(if restarts { per_message } else { rr_ms.len() }) {
                bed.play(part, per_message);
                bed.restart();
            }
            bed
        };
        let one_by_one = live(1, false);
        for other in [live(500, false), live(size, true)] {
            prop_assert_eq!(&other.seen.metrics, &one_by_one.seen.metrics);
            prop_assert_eq!(&other.seen.alerts, &one_by_one.seen.alerts);
            prop_assert_eq!(&other.seen.reports, &one_by_one.seen.reports);
            prop_assert_eq!(other.latest(), one_by_one.latest());
        }

        let file = analysed("", &rr_ms, &["A=0..420", "B=420.."]);
        prop_assert_eq!(one_by_one.states("lf_burden"), ["firing"]);
        prop_assert_eq!(&file.alerts, &one_by_one.seen.alerts);
        let series = file.series.unwrap();
        prop_assert_eq!(series.steps.len(), one_by_one.seen.metrics.len());
        let measures = one_by_one.engine.catalogue().measures();
        for (step, message) in series.steps.iter().zip(&one_by_one.seen.metrics) {
            prop_assert_eq!(&message["t"], START_MS + 1000 * step.second as i64);
            for (measure, value) in measures.iter().zip(step.values()) {
                let published = measure.name.split('.').fold(message, |json, key| {
                    key.parse::<usize>().map_or(&json[key], |item| &json[item - 1])
                });
                prop_assert_eq!(published.as_f64(), value, "{}", measure.name);
            }
            if let Some(d_lf) = message["dcwt"]["d_lf"].as_f64() {
                let second = (message["dcwt"]["t"].as_i64().unwrap() - START_MS) / 1000;
                prop_assert_eq!(series.seconds[second as usize].d_lf, Some(d_lf));
            }
        }
    }
}

fn wild_batch() -> impl Strategy<Value = BeatBatch> {
    let rr_ms = prop_oneof![8 => 300.0..1500.0, 2 => 10.0..5000.0, 1 => Just(86_400_000.0)];
    let t = prop_oneof![any::<i64>(), START_MS - HOUR_MS..START_MS + HOUR_MS];
    let seq = prop_oneof![0u64..12, Just(u64::MAX), any::<u64>()];
    let stream = prop::option::of("[ab]");
    let rr_ms = prop::collection::vec(rr_ms, 0..12);
    (
        rr_ms,
        prop::option::of(t),
        prop::option::of(seq),
        stream,
        0u8..10,
    )
        .prop_map(|(rr_ms, t_unix_ms, seq, stream, die)| {
            let labels = if die == 1 {
                vec![Label::Ectopic; rr_ms.len()]
            } else {
                Vec::new()
            };
            BeatBatch {
                rr_ms,
                labels,
                t_unix_ms,
                stream,
                seq,
                contact_lost: die == 0,
            }
        })
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn no_mess_leaves_a_subject_deaf(
        mess in prop::collection::vec((wild_batch(), -5_000i64..20_000, 0u8..8), 1..12),
        numbered: bool,
    ) {
        let mut bed = Bed::live(&format!("{LEAN}bands.vlf = [0.02, 0.04]")).with_metrics();
        for (batch, wait_ms, die) in mess {
            bed.now_ms += wait_ms;
            bed.send(&batch);
            match die {
                0 => drop(bed.mark("A", wait_ms / 100)),
                1 => drop(bed.command(r#"{"command": "protocol", "name": "standing"}"#)),
                2 => bed.apply(&Input::Resumed),
                _ => bed.restart(),
            }
        }
        bed.lose(300.0);
        let before = bed.subject.beats();
        for (seq, rr_ms) in swinging(60.0, |_| 1.0).into_iter().enumerate() {
            let batch = bed.message(&[rr_ms]);
            bed.send(&BeatBatch { seq: numbered.then_some(seq as u64), stream: Some("good".into()), ..batch });
        }
        prop_assert!(bed.subject.beats() >= before + 60);
        prop_assert!(bed.clock_error_ms().abs() < 2000, "{} ms off", bed.clock_error_ms());
        prop_assert!((number(&bed.latest()["heart"]["rate"]) - 60.0).abs() < 1.0);
    }
}
