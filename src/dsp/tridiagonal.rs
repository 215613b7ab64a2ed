//! Solves `below·x[i-1] + x[i] + above·x[i+1] = target` with a dominant diagonal, as a spline has.
//!
//! Elimination would wait on one division after another. Parallel cyclic reduction works on all
//! rows at once instead, and each pass at least squares the coupling between them.

use multiversion::multiversion;

/// These passes take a coupling of ½ to under 2^-16, and to 1e-9 if it is split evenly.
const STRIDES: [usize; 4] = [1, 2, 4, 8];
/// Empty rows at both ends, for the widest stride to read.
const MARGIN: usize = 8;

/// `below`, `above` and `target`.
type Columns = [Vec<f32>; 3];

#[derive(Debug, Default)]
pub struct Tridiagonal {
    current: Columns,
    next: Columns,
}

impl Tridiagonal {
    /// Starts a system of `count` rows, and returns its `below`, `above` and `target` to fill.
    pub fn rows(&mut self, count: usize) -> [&mut [f32]; 3] {
        for column in self.current.iter_mut().chain(&mut self.next) {
            column.resize(count + 2 * MARGIN, 0.0);
            column[MARGIN + count..].fill(0.0);
        }
        let columns = self.current.each_mut();
        columns.map(|column| &mut column[MARGIN..MARGIN + count])
    }

    /// Replaces a row's `below`, `above` and `target`.
    pub fn set(&mut self, row: usize, entries: [f32; 3]) {
        for (column, entry) in self.current.iter_mut().zip(entries) {
            column[MARGIN + row] = entry;
        }
    }

    pub fn solve(&mut self, solution: &mut Vec<f32>) {
        let rows = MARGIN..self.current[0].len() - MARGIN;
        for stride in STRIDES {
            let [below, above, target] = self.next.each_mut().map(|next| &mut next[rows.clone()]);
            reduce(&self.current, stride, below, above, target);
            std::mem::swap(&mut self.current, &mut self.next);
        }
        solution.clear();
        solution.extend_from_slice(&self.current[2][rows]);
    }
}

/// Removes from each row its neighbours at `stride`, which couples it to those twice as far.
#[multiversion(targets = "simd")]
fn reduce(from: &Columns, stride: usize, below: &mut [f32], above: &mut [f32], target: &mut [f32]) {
    let count = below.len();
    let (above, target) = (&mut above[..count], &mut target[..count]);
    let at = |column: usize, first: usize| &from[column][first..][..count];
    let (up, down) = (MARGIN - stride, MARGIN + stride);
    let (own_below, own_above, own_target) = (at(0, MARGIN), at(1, MARGIN), at(2, MARGIN));
    let (up_below, up_above, up_target) = (at(0, up), at(1, up), at(2, up));
    let (down_below, down_above, down_target) = (at(0, down), at(1, down), at(2, down));
    for row in 0..count {
        let (left, right) = (own_below[row], own_above[row]);
        let scale = 1.0 / (1.0 - left * up_above[row] - right * down_below[row]);
        below[row] = -left * up_below[row] * scale;
        above[row] = -right * down_above[row] * scale;
        target[row] = (own_target[row] - left * up_target[row] - right * down_target[row]) * scale;
    }
}
