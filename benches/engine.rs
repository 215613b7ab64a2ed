//! The whole engine for one subject: its time, its heap and its allocations.

mod support;

use std::alloc::System;
use std::hint::black_box;

use hrvd::beats::BeatBatch;
use hrvd::beats::simulate::{Heart, Simulator};
use hrvd::config::Config;
use hrvd::monitor::{Engine, Input, Output, Sink, Subject, SubjectId};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// Writes each `metrics` message as the daemon does.
struct Publisher {
    json: Vec<u8>,
    wants_metrics: bool,
}

impl Sink for Publisher {
    fn emit(&mut self, output: Output<'_>) {
        if let Output::Metrics(message) = output {
            self.json.clear();
            message.write_json(&mut self.json);
            black_box(&self.json);
        }
    }

    fn wants_metrics(&self) -> bool {
        self.wants_metrics
    }
}

/// A subject at 72 bpm with one ectopic beat in 500, which gets a message for each beat.
struct Ward {
    engine: Engine,
    subject: Subject,
    rr_ms: std::iter::Cycle<std::vec::IntoIter<f64>>,
    input: Input,
    publisher: Publisher,
    now_ms: i64,
    until_ms: i64,
}

impl Ward {
    fn new() -> Self {
        let engine = Engine::new(&Config::default());
        let heart = Simulator::new(
            Heart {
                ectopic_share: 0.002,
                ..Heart::default()
            },
            1,
        );
        let now_ms = 1_767_225_600_000;
        Self {
            subject: Subject::new(SubjectId::new("w", "s").unwrap(), &engine),
            engine,
            rr_ms: heart
                .map(f64::round)
                .take(20_000)
                .collect::<Vec<_>>()
                .into_iter()
                .cycle(),
            input: Input::Beats(BeatBatch {
                rr_ms: vec![0.0],
                ..BeatBatch::default()
            }),
            publisher: Publisher {
                json: Vec::new(),
                wants_metrics: true,
            },
            now_ms,
            until_ms: now_ms,
        }
    }

    fn run(&mut self, seconds: i64) {
        self.until_ms += 1000 * seconds;
        while self.now_ms < self.until_ms {
            if let Input::Beats(batch) = &mut self.input {
                batch.rr_ms[0] = self.rr_ms.next().unwrap();
                self.now_ms += batch.rr_ms[0] as i64;
                batch.t_unix_ms = Some(self.now_ms);
            }
            self.subject
                .apply(&self.engine, &self.input, self.now_ms, &mut self.publisher);
        }
    }
}

/// A subject's heap is what dropping it gives back, which leaves out the thread's scratch space.
fn print_memory(minutes: i64) {
    let mut ward = Ward::new();
    ward.run(30 * minutes);
    let (calls, beats_before) = (Region::new(ALLOCATOR), ward.subject.beats());
    ward.run(30 * minutes);
    let (calls, beats) = (calls.change(), ward.subject.beats() - beats_before);
    let saved_bytes = ward.subject.save().len();
    let heap = Region::new(ALLOCATOR);
    drop(ward.subject);
    let bytes = size_of::<Subject>() + heap.change().bytes_deallocated;
    println!(
        "after {minutes:4} min: {:.1} KiB in memory, {:.1} KiB saved; {} allocations in the last {beats} beats",
        bytes as f64 / 1024.0,
        saved_bytes as f64 / 1024.0,
        calls.allocations + calls.reallocations,
    );
}

fn main() {
    [45, 120, 24 * 60, 48 * 60]
        .into_iter()
        .for_each(print_memory);
    let mut ward = Ward::new();
    ward.run(7200);
    let mut criterion = support::criterion().configure_from_args();
    criterion.bench_function("subject-second", |b| b.iter(|| ward.run(1)));
    ward.publisher.wants_metrics = false;
    criterion.bench_function("subject-second without window measures", |b| {
        b.iter(|| ward.run(1))
    });
    criterion.bench_function("save", |b| b.iter(|| ward.subject.save()));
    let saved = ward.subject.save();
    criterion.bench_function("restore", |b| {
        b.iter(|| Subject::restore(&ward.engine, &saved).unwrap())
    });
    criterion.final_summary();
}
