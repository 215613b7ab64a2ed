//! The step of the clock that timed the beats, as their intervals show it.
//!
//! A grid finer than 3.6 ms cannot be seen once the intervals are rounded to whole milliseconds.

use std::cell::RefCell;

use multiversion::multiversion;

use crate::beats::Beat;

/// A coarser grid is a pattern in the rhythm. No sensor samples under 50 Hz.
pub(super) const COARSEST_STEP_MS: f64 = 20.5;
/// Fewer differences could lie on a grid by chance.
const LEAST_DIFFERENCES: usize = 30;
const LEAST_SHARE_ON_GRID: f64 = 0.95;
/// How far a difference may lie off the grid: if written in whole ms, and with two decimals.
const SLACKS_MS: [f64; 2] = [1.2, 0.05];
/// With fewer slacks than this to a step, any series would fit.
const SLACKS_IN_A_STEP: f64 = 3.0;

/// Room for any live window, but not for a day.
const KEPT_SIZES: usize = 4096;

thread_local! {
    static SIZES_MS: RefCell<Vec<f64>> = RefCell::default();
}

/// The step of the coarsest grid on which the small differences between neighbours lie.
pub(super) fn timing_step_ms(beats: &[Beat]) -> Option<f64> {
    SIZES_MS.with_borrow_mut(|sizes_ms| {
        let pairs = (beats.windows(2)).filter(|pair| pair.iter().all(Beat::is_normal));
        sizes_ms.clear();
        sizes_ms.extend(pairs.map(|pair| (pair[1].rr_ms - pair[0].rr_ms).abs()));
        let step_ms = (SLACKS_MS.iter()).find_map(|&slack_ms| grid_step_ms(sizes_ms, slack_ms));
        sizes_ms.clear();
        sizes_ms.shrink_to(KEPT_SIZES);
        step_ms
    })
}

/// Each test below is arithmetic, since as a branch it would be mispredicted half the time.
#[multiversion(targets = "simd")]
fn grid_step_ms(sizes_ms: &[f64], slack_ms: f64) -> Option<f64> {
    // Numbers that are not negative have the order of their bits.
    let or_infinite = |&size: &f64| if size > slack_ms { size } else { f64::INFINITY }.to_bits();
    let least_ms = f64::from_bits(sizes_ms.iter().map(or_infinite).min()?);
    let (count, sum_ms) = sizes_ms
        .iter()
        .fold((0.0, 0.0), |(count, sum_ms), &size_ms| {
            let is_single = f64::from(u8::from((size_ms >= least_ms) & (size_ms < 1.6 * least_ms)));
            (count + is_single, sum_ms + is_single * size_ms)
        });
    let step_ms = sum_ms / count;
    if !(SLACKS_IN_A_STEP * slack_ms..=COARSEST_STEP_MS).contains(&step_ms) {
        return None;
    }
    // The step's own error grows with each multiple, so only the nearest few are judged.
    let (mut judged, mut on_grid) = (0, 0);
    for &size_ms in sizes_ms {
        let is_judged = size_ms < 3.5 * step_ms;
        let off_ms = size_ms - step_ms * (size_ms / step_ms).round_ties_even();
        judged += usize::from(is_judged);
        on_grid += usize::from(is_judged & (off_ms.abs() <= slack_ms));
    }
    let is_grid = on_grid as f64 >= LEAST_SHARE_ON_GRID * judged as f64;
    (is_grid && judged >= LEAST_DIFFERENCES).then_some(step_ms)
}
