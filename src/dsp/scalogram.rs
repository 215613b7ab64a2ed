//! The Morlet energy density of a signal with holes, one frequency at a time, for a picture.

use super::morlet::MorletBank;

const REACH_SIGMAS: f64 = 3.0;
/// The density is smooth over a wavelet's σ, so it is evaluated only this often in one.
const STEPS_PER_SIGMA: f64 = 8.0;
/// A bank this narrow has one wavelet, and its mean is that wavelet's density.
const HALF_WIDTH: f64 = 1.001;

/// A signal sampled once a second.
pub struct Scalogram {
    /// With straight lines across the holes, and `margin` samples more at each end.
    filled: Vec<f32>,
    /// 1 where the signal is known, else 0.
    known: Vec<f32>,
    margin: usize,
    min_coverage: f64,
}

impl Scalogram {
    /// A density needs `min_coverage` of its wavelet's Gaussian weight on known samples.
    pub fn new(samples: &[Option<f64>], lowest_hz: f64, min_coverage: f64) -> Self {
        let margin = reach(lowest_hz);
        let mut filled = vec![0.0; samples.len() + 2 * margin];
        let mut known = filled.clone();
        let mut previous: Option<(usize, f32)> = None;
        for (index, sample) in (margin..).zip(samples) {
            let Some(value) = sample.map(|value| value as f32) else {
                continue;
            };
            let (from, start) = previous.replace((index, value)).unwrap_or((0, value));
            for (step, slot) in filled[from..=index].iter_mut().enumerate() {
                *slot = start + (value - start) * step as f32 / (index - from) as f32;
            }
            known[index] = 1.0;
        }
        if let Some((last, value)) = previous {
            filled[last..].fill(value);
        }
        Self {
            filled,
            known,
            margin,
            min_coverage,
        }
    }

    /// The mean density at `hz`, which is at least the lowest, in each of `columns` equal stretches.
    pub fn row(&self, hz: f64, columns: usize) -> Vec<Option<f64>> {
        let step = ((1.0 / hz / STEPS_PER_SIGMA) as usize).max(1);
        let densities = self.densities(hz, step);
        let last_sample = (self.filled.len() - 2 * self.margin).saturating_sub(1);
        let edge = |column: usize| {
            let nearest = (column * last_sample) as f64 / (columns * step) as f64;
            (nearest.round() as usize).min(densities.len().saturating_sub(1))
        };
        let mean = |column: usize| {
            let within = densities.get(edge(column)..=edge(column + 1))?;
            let count = within.iter().flatten().count();
            (2 * count > within.len()).then(|| within.iter().flatten().sum::<f64>() / count as f64)
        };
        (0..columns).map(mean).collect()
    }

    fn densities(&self, hz: f64, step: usize) -> Vec<Option<f64>> {
        let reach = reach(hz).min(self.margin);
        let bank = MorletBank::new(hz / HALF_WIDTH, hz * HALF_WIDTH, 1, 1.0, reach);
        let gaussian =
            |tap: usize| (-((tap as f64 - reach as f64) * hz).powi(2) / 2.0).exp() as f32;
        let weights: Vec<f32> = (0..bank.span()).map(gaussian).collect();
        let least = self.min_coverage as f32 * weights.iter().sum::<f32>();
        let density = |centre: usize| {
            let span = centre - reach..=centre + reach;
            let covered = self.known[span.clone()].iter().zip(&weights);
            let covered: f32 = covered.map(|(known, weight)| known * weight).sum();
            (covered >= least).then(|| bank.energy(&self.filled[span]))
        };
        let centres = self.margin..self.filled.len() - self.margin;
        centres.step_by(step).map(density).collect()
    }
}

fn reach(hz: f64) -> usize {
    (REACH_SIGMAS / hz).ceil() as usize
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{PI, TAU};

    use super::*;

    fn tone(hz: f64) -> Vec<Option<f64>> {
        let sample = |second| Some(1.2 + 0.05 * (TAU * hz * f64::from(second)).sin());
        (0..2000).map(sample).collect()
    }

    /// At a tone's own frequency |V|² = A²·√π/2, so ε = A²·√π/(Cν).
    #[test]
    fn a_tone_has_its_closed_form_density_and_shows_nowhere_else() {
        for hz in [0.02, 0.1, 0.3] {
            let scalogram = Scalogram::new(&tone(hz), 0.005, 0.9);
            let expected = 0.05 * 0.05 * PI.sqrt() / (1.01318 * hz);
            let at = |hz| scalogram.row(hz, 9)[4].unwrap() / expected;
            assert!((at(hz) - 1.0).abs() < 0.01, "{hz}: {}", at(hz));
            assert!(at(hz / 2.0) < 1e-3, "{hz}: {}", at(hz / 2.0));
        }
    }

    #[test]
    fn a_hole_is_blank_and_wider_for_slower_wavelets() {
        let mut samples = tone(0.1);
        samples[900..1000].fill(None);
        let scalogram = Scalogram::new(&samples, 0.01, 0.9);
        let blanks = |hz| {
            scalogram.row(hz, 200)[50..150]
                .iter()
                .filter(|cell| cell.is_none())
                .count()
        };
        assert!((10..=12).contains(&blanks(0.3)), "{}", blanks(0.3));
        assert!(blanks(0.01) > 25);
        assert_eq!(Scalogram::new(&[], 0.01, 0.9).row(0.1, 2), [None, None]);
    }
}
