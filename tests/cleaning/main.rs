//! The beat cleaner, the rhythm detector and the beat simulator.

mod artifacts;
mod average;
#[path = "../../examples/cleaning/figures/mod.rs"]
mod figures;
mod labels;
mod recordings;
mod rhythm;
mod simulator;
mod sinus;
mod stream;

use std::f64::consts::TAU;

use hrvd::beats::{Beat, Flag, Interval};
use hrvd::config::{CleanMethod, Cleaning};

const METHODS: [CleanMethod; 3] = [
    CleanMethod::Adaptive,
    CleanMethod::Average,
    CleanMethod::Off,
];

fn settings(method: CleanMethod) -> Cleaning {
    Cleaning {
        method,
        ..Cleaning::default()
    }
}

fn clean_with(method: CleanMethod, rr_ms: &[f64]) -> Vec<Beat> {
    let intervals = rr_ms.iter().copied().map(Interval::unlabelled);
    figures::clean(intervals, &settings(method))
}

fn clean(rr_ms: &[f64]) -> Vec<Beat> {
    clean_with(CleanMethod::Adaptive, rr_ms)
}

/// The intervals that are not normal, by position.
fn flags(beats: &[Beat]) -> Vec<(usize, Flag)> {
    let all = beats.iter().map(|beat| beat.flag).enumerate();
    all.filter(|(_, flag)| *flag != Flag::Normal).collect()
}

fn run_of(flag: Flag, from: usize, count: usize) -> Vec<(usize, Flag)> {
    (from..from + count).map(|at| (at, flag)).collect()
}

/// `middle` with 50 intervals of 800 ms on each side.
fn amid_steady(middle: &[f64]) -> Vec<f64> {
    [&[800.0; 50], middle, &[800.0; 50]].concat()
}

/// Each interval is what `rr_ms_at` gives for the second at which it starts.
fn beats_of(duration_s: f64, mut rr_ms_at: impl FnMut(f64) -> f64) -> Vec<f64> {
    let mut rr_ms = Vec::new();
    let mut t_s = 0.0;
    while t_s < duration_s {
        let next_ms = rr_ms_at(t_s);
        t_s += next_ms / 1000.0;
        rr_ms.push(next_ms);
    }
    rr_ms
}

fn swing(depth: f64, hz: f64, t_s: f64) -> f64 {
    1.0 + depth * (TAU * hz * t_s).sin()
}
