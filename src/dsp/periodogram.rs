//! Hann periodograms, averaged as Welch does.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use super::{Fourier, Spectrum};

#[derive(Default)]
pub struct Periodogram {
    fourier: Fourier,
    tapers: BTreeMap<usize, Vec<f32>>,
}

impl Periodogram {
    /// Averages segments of `length` samples, spread evenly with at least half of each shared
    /// with the next. A signal no longer than that, but of at least two samples, is one segment.
    pub fn estimate(
        &mut self,
        samples: &[f32],
        length: usize,
        rate_hz: f64,
        highest_hz: f64,
        spectrum: &mut Spectrum,
    ) {
        let length = length.min(samples.len());
        let slack = samples.len() - length;
        let hops = (2 * slack).div_ceil(length);
        let taper = self.tapers.entry(length).or_insert_with(|| hann(length));
        spectrum.reset(rate_hz / length as f64, highest_hz, length / 2 + 1);
        // The mean square of a Hann taper is 3/8.
        let scale = 2.0 / (rate_hz * 0.375 * length as f64 * (hops + 1) as f64);
        for hop in 0..=hops {
            let start = ((slack * hop) as f64 / hops.max(1) as f64).round_ties_even() as usize;
            let bins = self.fourier.forward(length, |input| {
                for ((input, sample), weight) in
                    input.iter_mut().zip(&samples[start..]).zip(&*taper)
                {
                    *input = sample * weight;
                }
            });
            for (density, bin) in spectrum.density.iter_mut().zip(bins) {
                *density += scale * f64::from(bin.norm_sqr());
            }
        }
    }
}

fn hann(length: usize) -> Vec<f32> {
    let weight = |index| 0.5 - 0.5 * (TAU * index as f64 / length as f64).cos();
    (0..length).map(|index| weight(index) as f32).collect()
}
