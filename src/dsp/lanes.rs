//! Sums that a compiler can turn into vector code.
//!
//! Each keeps a fixed number of partial sums and adds them in a fixed order, so the result is the
//! same to the bit whichever instructions the processor has.

use std::ops::Add;

use multiversion::multiversion;

/// The `f32`s in the widest vector register.
pub const LANES: usize = 16;

#[inline(always)]
pub fn add_lanes<T: Copy + Add<Output = T>>(lanes: [T; LANES]) -> T {
    // Kept opaque, or the optimiser narrows the caller's loop to suit these last additions.
    let mut lanes = std::hint::black_box(lanes);
    for width in [8, 4, 2, 1] {
        for lane in 0..width {
            lanes[lane] = lanes[lane] + lanes[lane + width];
        }
    }
    lanes[0]
}

/// The sum of `term` over `values`.
#[inline(always)]
pub fn sum_by<T: Copy>(values: &[T], term: impl Fn(T) -> f64) -> f64 {
    sum_pairs_by(values, values, |value, _| term(value))
}

/// The sum of `term` over the pairs that both slices have.
#[inline(always)]
pub fn sum_pairs_by<T: Copy, S>(left: &[T], right: &[T], term: impl Fn(T, T) -> S) -> S
where
    S: Copy + Default + Add<Output = S>,
{
    let count = left.len().min(right.len());
    let (left_chunks, left_rest) = left[..count].as_chunks::<LANES>();
    let (right_chunks, right_rest) = right[..count].as_chunks::<LANES>();
    let mut lanes = [S::default(); LANES];
    for (left, right) in left_chunks.iter().zip(right_chunks) {
        for lane in 0..LANES {
            lanes[lane] = lanes[lane] + term(left[lane], right[lane]);
        }
    }
    let total = add_lanes(lanes);
    let rest = left_rest.iter().zip(right_rest);
    rest.fold(total, |total, (&left, &right)| total + term(left, right))
}

#[multiversion(targets = "simd")]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    sum_pairs_by(left, right, |left, right| left * right)
}

/// Subtracts the mean and returns the mean square of what is left.
#[multiversion(targets = "simd")]
pub fn remove_mean(samples: &mut [f32]) -> f64 {
    let count = samples.len().max(1) as f64;
    let mean = (sum_by(samples, f64::from) / count) as f32;
    samples.iter_mut().for_each(|sample| *sample -= mean);
    sum_by(samples, |sample| f64::from(sample * sample)) / count
}

/// The mean of some values, and the sum of their squared distances from it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    pub count: usize,
    pub mean: f64,
    pub squares: f64,
}

impl Moments {
    /// The unbiased variance, if there are two values.
    pub fn variance(self) -> Option<f64> {
        (self.count > 1).then(|| self.squares / (self.count - 1) as f64)
    }
}

#[multiversion(targets = "simd")]
pub fn moments(values: &[f64]) -> Moments {
    let Some(&first) = values.first() else {
        return Moments::default();
    };
    // Counting from the first value keeps a constant series exactly constant.
    let mean = first + sum_by(values, |value| value - first) / values.len() as f64;
    Moments {
        count: values.len(),
        mean,
        squares: sum_by(values, |value| (value - mean) * (value - mean)),
    }
}

/// The median of at least one value. Reorders them.
pub fn median(values: &mut [f64]) -> f64 {
    let is_even = values.len().is_multiple_of(2);
    let (below, &mut upper, _) = values.select_nth_unstable_by(values.len() / 2, f64::total_cmp);
    if is_even {
        upper.midpoint(below.iter().copied().fold(f64::MIN, f64::max))
    } else {
        upper
    }
}
