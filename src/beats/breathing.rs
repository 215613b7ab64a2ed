//! Tells the swing of deep breathing from ectopy.
//!
//! A slow heart beats only two to four times a breath, so that each dip looks like a premature
//! beat. What sets breathing apart is that it is one smooth tone, slow and of bounded depth.

use std::f64::consts::TAU;

/// How many consecutive intervals to look at: two breaths or more, where it matters.
pub const SPAN: usize = 17;
/// Any shorter stretch fits some tone.
const FEWEST: usize = 7;
/// 21 breaths a minute. Faster breathing is too shallow to be taken for ectopy.
const FASTEST_HZ: f64 = 0.35;
/// (longest - shortest) / (longest + shortest).
const DEEPEST: f64 = 0.26;
/// The RMS and the largest misfit, in standard deviations of the intervals. White noise has an
/// RMS of 1.4.
const RMS_MISFIT: f64 = 0.9;
const WORST_MISFIT: f64 = 2.0;

/// Whether these consecutive intervals, in either order, swing as breathing does.
pub fn explains(rr_ms: &[f64]) -> bool {
    if rr_ms.len() < FEWEST || depth(rr_ms) > DEEPEST {
        return false;
    }
    // A tone of ω radians a beat obeys x[n-1] + x[n+1] = 2 cos(ω) x[n], about its mean.
    let count = (rr_ms.len() - 2) as f64;
    let points = || rr_ms.windows(3).map(|rr| (rr[1], rr[0] + rr[2]));
    let (mean_ms, mean_sides_ms) = sums(points().map(|(x, y)| (x / count, y / count)));
    let centred = || points().map(|(x, y)| (x - mean_ms, y - mean_sides_ms));
    let (power, cross) = sums(centred().map(|(x, y)| (x * x, x * y)));
    if power <= 0.0 {
        return false;
    }
    let slope = cross / power;
    let misfits = || centred().map(|(x, y)| (y - slope * x).powi(2));
    let hz = || (slope / 2.0).clamp(-1.0, 1.0).acos() / TAU / (mean_ms / 1000.0);

    misfits().sum::<f64>() < RMS_MISFIT.powi(2) * power
        && misfits().all(|misfit| misfit < WORST_MISFIT.powi(2) * power / count)
        && hz() < FASTEST_HZ
}

fn depth(rr_ms: &[f64]) -> f64 {
    let shortest = rr_ms.iter().copied().fold(f64::INFINITY, f64::min);
    let longest = rr_ms.iter().copied().fold(0.0, f64::max);
    (longest - shortest) / (longest + shortest)
}

fn sums(pairs: impl Iterator<Item = (f64, f64)>) -> (f64, f64) {
    pairs.fold((0.0, 0.0), |sum, pair| (sum.0 + pair.0, sum.1 + pair.1))
}
