//! The CPU time of the whole engine for one subject: `cargo bench --bench engine`.

#[path = "support/bed.rs"]
mod bed;
#[path = "support/hearts.rs"]
mod hearts;
mod support;

use hrvd::config::Config;
use hrvd::monitor::{Engine, Subject};

use bed::Bed;
use hearts::Hearts;

const HEART_AT_72_BPM: u32 = 6;

fn main() {
    let engine = Engine::new(&Config::default());
    // Simulated beforehand, so that only the engine is timed.
    let intervals_ms = Vec::from_iter(Hearts::new(&[]).intervals(HEART_AT_72_BPM).take(20_000));
    let mut bed = Bed::new(&engine, intervals_ms.into_iter().cycle());
    bed.run(7200);
    let mut criterion = support::criterion().configure_from_args();
    criterion.bench_function("subject-second", |b| b.iter(|| bed.run(1)));
    bed.publisher.wants_metrics = false;
    criterion.bench_function("subject-second without window measures", |b| {
        b.iter(|| bed.run(1))
    });
    criterion.bench_function("save", |b| b.iter(|| bed.subject.save()));
    let saved = bed.subject.save();
    criterion.bench_function("restore", |b| {
        b.iter(|| Subject::restore(&engine, &saved).unwrap())
    });
    criterion.final_summary();
}
