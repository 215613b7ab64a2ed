//! The CPU time of the window measures: `cargo bench --bench measures`.

mod support;
#[path = "support/windows.rs"]
mod windows;

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};

use support::CpuTime;
use windows::{DEFAULT_FAMILIES, day, only, windows};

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
    time("defaults", &DEFAULT_FAMILIES);
    time("none", &[]);
    let optional = ["forward_backward_ar", "choi_williams", "bessel"];
    for family in DEFAULT_FAMILIES.into_iter().chain(optional) {
        time(family, &[family]);
    }
}

fn stage_powers(criterion: &mut Criterion<CpuTime>) {
    let (day, measures) = (day(), only(&DEFAULT_FAMILIES));
    let mut windows = windows(&day).into_iter().cycle();
    criterion.bench_function("stage_powers", |bencher| {
        bencher.iter(|| {
            let (beats, end_s) = windows.next().expect("a cycle has no end");
            measures.stage_powers(beats, end_s)
        });
    });
}

fn whole_day(criterion: &mut Criterion<CpuTime>) {
    let (day, measures) = (day(), only(&DEFAULT_FAMILIES));
    let mut out = vec![Ok(0.0); measures.measures().len()];
    criterion.bench_function("whole_day", |bencher| {
        bencher.iter(|| measures.whole(&day, black_box(&mut out)));
    });
}

criterion_group! {
    name = benches;
    config = support::criterion();
    targets = sliding, stage_powers, whole_day
}
criterion_main!(benches);
