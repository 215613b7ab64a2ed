//! The frequency at which the Morlet transform of a train of Gaussian pulses peaks.
//!
//! For pulses of width τ at offsets sₙ from the present, with a = 1 + 2ν²τ², p = ν²/a, q = ν/a:
//!
//! ```text
//! |V(ν)| ∝ ν/√a · exp(-4π²τ²p) · |Σ exp(-p·sₙ²/2 - 2πi·q·sₙ)|
//! ```
//!
//! The wavelet's zero-mean term is below 3e-9 of this and is left out. The derivatives of ln|V|
//! follow from five moments of the sum, so Newton's method finds the peak in one or two steps.

use std::f64::consts::TAU;

use multiversion::multiversion;
use rustfft::num_complex::Complex64;

/// The pulses that one evaluation sums.
pub const PULSES: usize = 16;
const GRID_POINTS: i32 = 15;
/// Newton's error is about the square of its last step.
const CONVERGED: f64 = 2e-3;

pub struct PulseTrain {
    pub offsets_s: [f32; PULSES],
    pub width_s: f64,
}

/// ln|V| less a constant, and its first two derivatives in ν.
struct Shape {
    magnitude_squared: f64,
    slope: f64,
    curvature: f64,
}

impl PulseTrain {
    /// Climbs to the peak next to `guess_hz`, or gives up if there is none close by.
    pub fn peak_near(&self, guess_hz: f64) -> Option<f64> {
        let mut hz = guess_hz;
        for _ in 0..5 {
            let shape = self.shape(hz);
            let step_hz = -shape.slope / shape.curvature;
            if !(shape.curvature < 0.0 && step_hz.abs() < 0.1 * hz) {
                return None;
            }
            hz += step_hz;
            if step_hz.abs() < CONVERGED * hz {
                return Some(hz);
            }
        }
        None
    }

    /// The highest point of a range that may hold several peaks.
    pub fn highest_between(&self, low_hz: f64, high_hz: f64) -> f64 {
        let ratio = (high_hz / low_hz).powf(1.0 / f64::from(GRID_POINTS - 1));
        let point_hz = |index: i32| low_hz * ratio.powi(index.clamp(0, GRID_POINTS - 1));
        let heights = (0..GRID_POINTS).map(|index| (index, self.log_height(point_hz(index))));
        let best = heights
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |best| best.0);
        let (mut left_hz, mut right_hz) = (point_hz(best - 1), point_hz(best + 1));
        for _ in 0..14 {
            let middle_hz = (left_hz + right_hz) / 2.0;
            if self.shape(middle_hz).slope > 0.0 {
                left_hz = middle_hz;
            } else {
                right_hz = middle_hz;
            }
        }
        (left_hz + right_hz) / 2.0
    }

    fn log_height(&self, hz: f64) -> f64 {
        let c = 2.0 * self.width_s * self.width_s;
        let p = hz * hz / (1.0 + c * hz * hz);
        (p * self.shape(hz).magnitude_squared).ln() - TAU * TAU * c * p
    }

    fn shape(&self, hz: f64) -> Shape {
        let c = 2.0 * self.width_s * self.width_s;
        let u = c * hz * hz;
        let r = 1.0 / (1.0 + u);
        let (p, p1, p2) = (
            hz * hz * r,
            2.0 * hz * r * r,
            2.0 * (1.0 - 3.0 * u) * r * r * r,
        );
        let (q, q1, q2) = (
            hz * r,
            (1.0 - u) * r * r,
            -2.0 * c * hz * (3.0 - u) * r * r * r,
        );
        let m = moments(&self.offsets_s, p as f32, q as f32)
            .map(|[re, im]| Complex64::new(re.into(), im.into()));
        let turn = Complex64::new(0.0, TAU);
        let first = -m[2] * (p1 / 2.0) - turn * m[1] * q1;
        let second = m[4] * (p1 * p1 / 4.0) + turn * (m[3] * (q1 * p1) - m[1] * q2)
            - m[2] * (TAU * TAU * q1 * q1 + p2 / 2.0);
        let inverse = m[0].inv();
        let (first, second) = (first * inverse, second * inverse);
        let damping = TAU * TAU * c / 2.0;
        Shape {
            magnitude_squared: m[0].norm_sqr(),
            slope: 1.0 / hz - c * q - damping * p1 + first.re,
            curvature: -1.0 / (hz * hz) - c * q1 - damping * p2 + (second - first * first).re,
        }
    }
}

/// Σ sᵏ·exp(-p·s²/2 - 2πi·q·s) for k = 0 to 4, as real and imaginary parts.
#[multiversion(targets("x86_64+avx2"))]
fn moments(offsets_s: &[f32; PULSES], p: f32, q: f32) -> [[f32; 2]; 5] {
    let (mut re, mut im) = ([0.0; PULSES], [0.0; PULSES]);
    for lane in 0..PULSES {
        let s = offsets_s[lane];
        let envelope = decay(0.5 * p * s * s);
        let (sin, cos) = sin_cos_turns(q * s);
        (re[lane], im[lane]) = (envelope * cos, -envelope * sin);
    }
    let mut sums = [[0.0; 2]; 5];
    for sum in &mut sums {
        *sum = [total(&re), total(&im)];
        for lane in 0..PULSES {
            re[lane] *= offsets_s[lane];
            im[lane] *= offsets_s[lane];
        }
    }
    sums
}

#[inline(always)]
fn total(lanes: &[f32; PULSES]) -> f32 {
    let four: [f32; 4] =
        std::array::from_fn(|i| (lanes[i] + lanes[i + 8]) + (lanes[i + 4] + lanes[i + 12]));
    (four[0] + four[2]) + (four[1] + four[3])
}

/// Adding this rounds a small f32 to an integer, which is left in the low bits.
const ROUNDER: f32 = 12_582_912.0;

/// exp(-x) for x ≥ 0, to 2e-7 of itself, in steps that vectorise.
#[inline(always)]
fn decay(x: f32) -> f32 {
    let halvings = (if x < 40.0 { x } else { 40.0 }) * std::f32::consts::LOG2_E;
    let rounded = halvings + ROUNDER;
    let y = ((rounded - ROUNDER) - halvings) * std::f32::consts::LN_2;
    let series = [720.0, 120.0, 24.0, 6.0, 2.0, 1.0, 1.0]
        .iter()
        .fold(0.0, |sum, factorial| sum * y + 1.0 / factorial);
    series * f32::from_bits((127 - (rounded.to_bits() & 0x3f)) << 23)
}

/// The sine and cosine of 2π·turns, to 1e-6, from the Taylor series of the half angle.
#[inline(always)]
fn sin_cos_turns(turns: f32) -> (f32, f32) {
    let x = (turns - ((turns + ROUNDER) - ROUNDER)) * std::f32::consts::PI;
    let series = |factorials: [f32; 6]| {
        factorials
            .iter()
            .fold(0.0, |sum, factorial| 1.0 / factorial - sum * (x * x))
    };
    let sin = x * series([39_916_800.0, 362_880.0, 5040.0, 120.0, 6.0, 1.0]);
    let cos = series([3_628_800.0, 40_320.0, 720.0, 24.0, 2.0, 1.0]);
    (2.0 * sin * cos, 1.0 - 2.0 * sin * sin)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fast_functions_match_the_standard_ones() {
        for step in 0..2000 {
            let x = step as f32 / 100.0;
            let (sin, cos) = sin_cos_turns(x - 10.0);
            let angle = TAU * f64::from(x - 10.0);
            assert!((f64::from(sin) - angle.sin()).abs() < 2e-6, "sin at {x}");
            assert!((f64::from(cos) - angle.cos()).abs() < 2e-6, "cos at {x}");
            assert!((decay(x) / (-x).exp() - 1.0).abs() < 3e-6, "exp at {x}");
        }
    }

    /// A steady train at rate f is a tone at f to this wavelet, so |V| ∝ exp(-2π²(f/ν - 1)²).
    #[test]
    fn a_steady_train_peaks_at_its_rate() {
        for rate_hz in [0.4, 1.0, 3.3] {
            let train = PulseTrain {
                offsets_s: std::array::from_fn(|n| ((n as f64 - 9.3) / rate_hz) as f32),
                width_s: 0.02,
            };
            let climbed = train.peak_near(1.03 * rate_hz).unwrap();
            let searched = train.highest_between(0.7 * rate_hz, 1.4 * rate_hz);
            assert!((climbed / rate_hz - 1.0).abs() < 2e-5, "{climbed}");
            assert!((searched / rate_hz - 1.0).abs() < 2e-5, "{searched}");
        }
    }
}
