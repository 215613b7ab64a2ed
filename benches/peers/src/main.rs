//! Times hrvd's window measures beside cardio-rs and hrv-algos, on the same 5-minute windows:
//! `cargo run --release --manifest-path benches/peers/Cargo.toml`.

#[path = "../../support/windows.rs"]
mod windows;

use std::hint::black_box;

use cardio_rs::frequency_domain::FrequencyMetrics;
use cardio_rs::non_linear::NonLinearMetrics;
use cardio_rs::time_domain::TimeMetrics;
use cpu_time::ProcessTime;
use hrv_algos::analysis::nonlinear::calc_poincare_metrics;

const ROUNDS: usize = 15;

/// The time domain, Welch, the Poincaré plot and SampEn. The peers have no ApEn.
fn peers(rr_ms: &[f64]) {
    black_box(TimeMetrics::compute(rr_ms));
    black_box(FrequencyMetrics::compute(rr_ms, 4.0));
    black_box(NonLinearMetrics::compute_samp_en(rr_ms, &0.2));
    black_box(calc_poincare_metrics(rr_ms).expect("the window has beats"));
}

fn microseconds_each<T>(inputs: &[T], work: impl FnMut(&T)) -> f64 {
    let start = ProcessTime::now();
    inputs.iter().for_each(work);
    start.elapsed().as_secs_f64() * 1e6 / inputs.len() as f64
}

fn main() {
    let day = windows::day();
    let windows = windows::windows(&day);
    let intervals = windows.iter().map(|(beats, end_s)| {
        let inside = beats
            .iter()
            .filter(|beat| (end_s - 300.0..*end_s).contains(&beat.end_s));
        inside.map(|beat| beat.rr_ms).collect()
    });
    let intervals: Vec<Vec<f64>> = intervals.collect();
    let measures = windows::only(&["time", "welch", "nonlinear"]);
    let mut out = vec![Ok(0.0); measures.measures().len()];
    // The contenders take turns, so that both meet the same noise.
    let mut rounds = [(); ROUNDS].map(|()| {
        let theirs = microseconds_each(&intervals, |rr_ms| peers(rr_ms));
        let ours = microseconds_each(&windows, |(beats, end_s)| {
            measures.sliding(beats, *end_s, black_box(&mut out));
        });
        (theirs / ours, theirs, ours)
    });
    rounds.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (ratio, theirs, ours) = rounds[ROUNDS / 2];
    println!("cardio-rs with hrv-algos:     {theirs:7.1} µs of CPU a window");
    println!("hrvd, with ApEn and DFA too:  {ours:7.1} µs");
    println!("ratio: {ratio:.1}, the median of {ROUNDS} rounds");
}
