//! The spectrum of an autoregressive model, and its integral over a band.

use std::f64::consts::{PI, TAU};

use multiversion::multiversion;

use super::Spectrum;
use super::lanes::LANES;
use super::trig::sin_cos;

/// The positive nodes of the 16-point Gauss-Legendre rule, with their weights.
const GAUSS: [(f64, f64); LANES / 2] = [
    (0.0950125098376374, 0.1894506104550685),
    (0.2816035507792589, 0.1826034150449236),
    (0.4580167776572274, 0.1691565193950025),
    (0.6178762444026438, 0.1495959888165767),
    (0.755404408355003, 0.1246289712555339),
    (0.8656312023878318, 0.0951585116824928),
    (0.9445750230732326, 0.0622535239386479),
    (0.9894009349916499, 0.0271524594117541),
];
const MOST_HALVINGS: u32 = 24;

/// White noise filtered by 1/A(z).
#[derive(Clone, Debug, Default)]
pub struct AllPole {
    /// The coefficients of A, from the leading 1.
    pub polynomial: Vec<f64>,
    /// The noise's variance.
    pub noise: f64,
    pub rate_hz: f64,
}

impl AllPole {
    pub fn order(&self) -> usize {
        self.polynomial.len() - 1
    }

    pub fn power(&self, low_hz: f64, high_hz: f64) -> f64 {
        let (low, high) = (self.angle(low_hz), self.angle(high_hz));
        self.noise / PI * self.integral(low, high, MOST_HALVINGS)
    }

    /// The density on a grid, which can place a sharp peak but not weigh it.
    pub fn tabulate(&self, step_hz: f64, highest_hz: f64, spectrum: &mut Spectrum) {
        spectrum.reset(step_hz, highest_hz, usize::MAX);
        for (chunk, densities) in spectrum.density.chunks_mut(LANES).enumerate() {
            let angle = |lane| self.angle((chunk * LANES + lane) as f64 * step_hz);
            let [re, im] = evaluate(&self.polynomial, &std::array::from_fn(angle));
            for (lane, density) in densities.iter_mut().enumerate() {
                *density = 2.0 * self.noise / self.rate_hz / (re[lane].powi(2) + im[lane].powi(2));
            }
        }
    }

    fn angle(&self, hz: f64) -> f64 {
        (TAU * hz / self.rate_hz).min(PI)
    }

    /// The integral of 1/|A|². A peak can be narrower than any fixed grid, but A itself is smooth
    /// and swings round as it passes one. So a panel is halved until A changes by well under its
    /// own size from node to node.
    fn integral(&self, low: f64, high: f64, halvings_left: u32) -> f64 {
        let (middle, radius) = (low.midpoint(high), (high - low) / 2.0);
        let angles = std::array::from_fn(|lane| middle + radius * gauss(lane).0);
        let [re, im] = evaluate(&self.polynomial, &angles);
        let size: [f64; LANES] = std::array::from_fn(|lane| re[lane].powi(2) + im[lane].powi(2));
        let is_rough = (1..LANES).any(|lane| {
            let change = (re[lane] - re[lane - 1]).powi(2) + (im[lane] - im[lane - 1]).powi(2);
            change > 0.5 * size[lane].min(size[lane - 1])
        });
        if is_rough && halvings_left > 0 {
            return self.integral(low, middle, halvings_left - 1)
                + self.integral(middle, high, halvings_left - 1);
        }
        radius
            * (0..LANES)
                .map(|lane| gauss(lane).1 / size[lane])
                .sum::<f64>()
    }
}

/// A node and its weight, from -1 upwards.
fn gauss(lane: usize) -> (f64, f64) {
    match lane.checked_sub(GAUSS.len()) {
        Some(index) => GAUSS[index],
        None => {
            let (node, weight) = GAUSS[GAUSS.len() - 1 - lane];
            (-node, weight)
        }
    }
}

/// The real and imaginary parts of a polynomial on the unit circle, by Goertzel's recurrence.
#[multiversion(targets = "simd")]
fn evaluate(polynomial: &[f64], angles: &[f64; LANES]) -> [[f64; LANES]; 2] {
    let (mut sin, mut cos) = ([0.0; LANES], [0.0; LANES]);
    for lane in 0..LANES {
        (sin[lane], cos[lane]) = sin_cos(angles[lane]);
    }
    let (mut newer, mut older) = ([0.0; LANES], [0.0; LANES]);
    for coefficient in polynomial.iter().rev() {
        for lane in 0..LANES {
            let next = (coefficient - older[lane]) + 2.0 * cos[lane] * newer[lane];
            (older[lane], newer[lane]) = (newer[lane], next);
        }
    }
    [
        std::array::from_fn(|lane| newer[lane] - older[lane] * cos[lane]),
        std::array::from_fn(|lane| older[lane] * sin[lane]),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_resonance_has_its_textbook_variance_however_sharp() {
        for radius in [0.5, 0.9, 0.999, 0.999_999] {
            for angle in [0.05, std::f64::consts::FRAC_PI_8, 1.0, 2.9_f64] {
                let (a1, a2) = (-2.0 * radius * angle.cos(), radius * radius);
                let model = AllPole {
                    polynomial: vec![1.0, a1, a2],
                    noise: 1.0,
                    rate_hz: 4.0,
                };
                let variance = (1.0 + a2) / (1.0 - a2) / ((1.0 + a2).powi(2) - a1 * a1);
                let error = model.power(0.0, 2.0) / variance - 1.0;
                assert!(error.abs() < 1e-3, "{radius} {angle}: {error}");
            }
        }
    }
}
