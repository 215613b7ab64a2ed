//! Times hrvd beside its peers, on the same beats. With an interpreter, the Python peers run too:
//! `cargo run --release --manifest-path benches/peers/Cargo.toml [-- PYTHON]`.

mod python;
#[path = "../../support/streams.rs"]
mod streams;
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
    let (_, theirs, ours) = rounds[ROUNDS / 2];

    let interpreter = std::env::args().nth(1);
    let in_python = interpreter.map(|interpreter| python::time(&interpreter, &intervals));
    let [mut window_peers, wavelet_peers] = in_python.unwrap_or_default();
    window_peers.insert(0, ("cardio-rs with hrv-algos".to_owned(), theirs));
    println!("A 5-minute window: time domain, Welch, Poincaré and entropies");
    print_times(ours, &window_peers);

    let (steps, mut transform) = (streams::steps(&day), streams::wavelet_transform());
    println!("A wavelet update; the peers transform 30 minutes at 64 scales");
    print_times(
        microseconds_each(&steps, |step| transform(step)),
        &wavelet_peers,
    );
}

fn print_times(ours_us: f64, peers: &python::Times) {
    println!("  {:26}{ours_us:8.1} µs of CPU", "hrvd");
    for (name, theirs_us) in peers {
        let ratio = theirs_us / ours_us;
        println!("  {name:26}{theirs_us:8.1} µs, {ratio:.0} times as long");
    }
}
