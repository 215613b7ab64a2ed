//! The CPU time of each measure, for one update: `cargo bench --bench measures`.

#[path = "support/streams.rs"]
mod streams;
mod support;
#[path = "support/windows.rs"]
mod windows;

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use hrvd::beats::{Cleaner, Interval};
use hrvd::config::Config;
use hrvd::formats::payload::{Format, decode};
use hrvd::measures::stages::{Condition, Extent, Stages};
use hrvd::measures::{Classifier, Scaling, WaveBand};

use support::CpuTime;
use windows::{day, default_families, only, windows};

/// Each figure includes the work that families share, which `none` shows alone.
fn sliding(criterion: &mut Criterion<CpuTime>) {
    let day = day();
    let windows = windows(&day);
    let mut time = |name: &str, families: &[&str]| {
        let measures = only(families);
        let mut out = vec![Ok(0.0); measures.measures().len()];
        let mut windows = windows.iter().cycle();
        criterion.bench_function(&format!("sliding/{name}"), |bencher| {
            bencher.iter(|| {
                let (beats, end_s) = windows.next().expect("a cycle has no end");
                measures.sliding(beats, *end_s, black_box(&mut out));
            });
        });
    };
    time("defaults", &default_families());
    time("none", &[]);
    let optional = ["forward_backward_ar", "choi_williams", "bessel"];
    for family in default_families().into_iter().chain(optional) {
        time(family, &[family]);
    }
}

fn stage_powers(criterion: &mut Criterion<CpuTime>) {
    let (day, measures) = (day(), only(&default_families()));
    let mut windows = windows(&day).into_iter().cycle();
    criterion.bench_function("stage_powers", |bencher| {
        bencher.iter(|| {
            let (beats, end_s) = windows.next().expect("a cycle has no end");
            measures.stage_powers(beats, end_s)
        });
    });
}

fn whole_day(criterion: &mut Criterion<CpuTime>) {
    let (day, measures) = (day(), only(&default_families()));
    let mut out = vec![Ok(0.0); measures.measures().len()];
    criterion.bench_function("whole_day", |bencher| {
        bencher.iter(|| measures.whole(&day, black_box(&mut out)));
    });
}

fn wavelet_transform(criterion: &mut Criterion<CpuTime>) {
    let (day, mut transform) = (day(), streams::wavelet_transform());
    let mut steps = streams::steps(&day).into_iter().cycle();
    criterion.bench_function("dcwt", |bencher| {
        bencher.iter(|| transform(steps.next().expect("a cycle has no end")));
    });
}

fn cleaning(criterion: &mut Criterion<CpuTime>) {
    let (day, settings) = (day(), Config::default().cleaning);
    let mut steps = streams::steps(&day).into_iter().cycle();
    let mut cleaner = Cleaner::new(&settings);
    criterion.bench_function("cleaning", |bencher| {
        bencher.iter(|| {
            for beat in steps.next().expect("a cycle has no end") {
                let interval = Interval::unlabelled(beat.rr_ms);
                cleaner.push(interval, &settings, &mut |beat| _ = black_box(beat));
            }
        });
    });
}

/// Books five seconds of energies, and reads the time over threshold.
fn fractions(criterion: &mut Criterion<CpuTime>) {
    let (config, mut stages, mut now_s) = (Config::default(), Stages::default(), 0);
    let mut random = fastrand::Rng::with_seed(1);
    stages.start_automatic_baseline();
    criterion.bench_function("fractions", |bencher| {
        bencher.iter(|| {
            for second in now_s..now_s + 5 {
                for band in WaveBand::ALL.into_iter().rev() {
                    stages.take_energy(band, second, Ok(random.f64().powi(8)));
                }
            }
            now_s += 5;
            stages.set_now(now_s as f64);
            stages.update(&config, &mut |_, _| {});
            Condition::ALL.map(|it| Extent::ALL.map(|extent| stages.fraction(it, extent, &config)))
        });
    });
}

/// All 13 features, and as many support vectors as a cohort of 100 can give.
fn model_score(criterion: &mut Criterion<CpuTime>) {
    let mut random = fastrand::Rng::with_seed(1);
    let mut numbers = |count| Vec::from_iter((0..count).map(|_| random.f64()));
    let features = numbers(13);
    let classifier = Classifier {
        scaling: Scaling {
            minimum: vec![0.0; features.len()],
            maximum: vec![1.0; features.len()],
        },
        c: 1.0,
        gamma: 1.0,
        intercept: 0.0,
        weights: numbers(100),
        support_vectors: (0..100).map(|_| numbers(features.len())).collect(),
    };
    criterion.bench_function("model_score", |bencher| {
        bencher.iter(|| classifier.score(black_box(&features)));
    });
}

fn payload(criterion: &mut Criterion<CpuTime>) {
    let settings = Config::default().input;
    let message = br#"{"t":1767225600123,"rr":[812,797],"stream":"boot-1","seq":41}"#;
    criterion.bench_function("payload", |bencher| {
        bencher.iter(|| decode(Format::Json, black_box(message), &settings).unwrap());
    });
}

criterion_group! {
    name = benches;
    config = support::criterion();
    targets = sliding, stage_powers, whole_day, wavelet_transform, cleaning, fractions,
        model_score, payload
}
criterion_main!(benches);
