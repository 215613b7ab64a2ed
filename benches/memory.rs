//! A subject's heap and allocations as it ages, for a simulated heart or for each recording.
//!
//! `cargo bench --bench memory [-- FILE...]`

#[path = "support/bed.rs"]
mod bed;
#[path = "support/hearts.rs"]
mod hearts;

use std::alloc::System;
use std::path::PathBuf;

use hrvd::config::Config;
use hrvd::monitor::{Engine, Subject};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

use bed::Bed;
use hearts::{Hearts, Intervals};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const AGES_MINUTES: [i64; 5] = [45, 120, 24 * 60, 48 * 60, 120 * 60];

struct Weighing {
    heap_kib: f64,
    saved_kib: f64,
    /// In the second half of its life.
    allocations_per_1000_beats: f64,
}

/// A subject's heap is what dropping it gives back, which leaves out the thread's scratch space.
fn weigh(engine: &Engine, intervals_ms: Intervals, minutes: i64) -> Weighing {
    let mut bed = Bed::new(engine, intervals_ms);
    bed.run(30 * minutes);
    let (calls, beats_before) = (Region::new(ALLOCATOR), bed.subject.beats());
    bed.run(30 * minutes);
    let (calls, beats) = (calls.change(), bed.subject.beats() - beats_before);
    let saved_bytes = bed.subject.save().len();
    let heap = Region::new(ALLOCATOR);
    drop(bed.subject);
    let allocations = calls.allocations + calls.reallocations;
    Weighing {
        heap_kib: (size_of::<Subject>() + heap.change().bytes_deallocated) as f64 / 1024.0,
        saved_kib: saved_bytes as f64 / 1024.0,
        allocations_per_1000_beats: 1000.0 * allocations as f64 / beats as f64,
    }
}

fn main() {
    let arguments = std::env::args_os().skip(1).filter(|it| it != "--bench");
    let recordings = Vec::from_iter(arguments.map(PathBuf::from));
    let (engine, hearts) = (Engine::new(&Config::default()), Hearts::new(&recordings));
    println!("minutes  mean KiB  most KiB  saved KiB  allocations in 1,000 beats");
    for minutes in AGES_MINUTES {
        let seeds = 0..recordings.len().max(1) as u32;
        let all = Vec::from_iter(seeds.map(|seed| weigh(&engine, hearts.intervals(seed), minutes)));
        let mean = |of: fn(&Weighing) -> f64| all.iter().map(of).sum::<f64>() / all.len() as f64;
        println!(
            "{minutes:7} {:9.1} {:9.1} {:10.1} {:12.2}",
            mean(|it| it.heap_kib),
            all.iter().map(|it| it.heap_kib).fold(0.0, f64::max),
            mean(|it| it.saved_kib),
            mean(|it| it.allocations_per_1000_beats),
        );
    }
}
