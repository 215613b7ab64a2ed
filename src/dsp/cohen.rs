//! Quadratic time-frequency distributions of Cohen's class, at the centre of a window.
//!
//! The products z(s + τ/2)·z*(s - τ/2) of the analytic signal are averaged over s with the kernel's
//! time-lag form, tapered in τ, and transformed over τ.

use std::f64::consts::PI;
use std::sync::Arc;

use multiversion::multiversion;
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::Spectrum;
use super::lanes::{LANES, add_lanes};

#[derive(Clone, Copy, Debug)]
pub enum Kernel {
    /// exp(-θ²τ²/σ), θ in rad/s.
    ChoiWilliams { sigma: f64 },
    /// J₁(2παθτ)/(παθτ), θ in Hz.
    Bessel { alpha: f64 },
}

impl Kernel {
    /// The kernel's transform over θ, up to a factor. Both arguments are in samples.
    fn weight(self, offset: f64, lag: f64) -> f64 {
        match self {
            _ if lag == 0.0 => f64::from(offset == 0.0),
            Self::ChoiWilliams { sigma } => (-sigma * (offset / lag).powi(2) / 4.0).exp(),
            Self::Bessel { alpha } => {
                // An odd lag has no pair closer to the centre than half a sample.
                let reach = (alpha * lag).max(0.75);
                (1.0 - (offset / reach).powi(2)).max(0.0).sqrt()
            }
        }
    }
}

pub struct Cohen {
    /// For each lag, the weight of the pair that starts at each sample, in whole vectors.
    weights: Vec<Vec<[f32; LANES]>>,
    fft: Arc<dyn Fft<f32>>,
}

#[derive(Debug, Default)]
pub struct CohenBuffers {
    line: Vec<Complex32>,
    work: Vec<Complex32>,
    re: Vec<f32>,
    im: Vec<f32>,
}

impl Cohen {
    /// For windows of `count` samples, further averaged over a triangle of `smoothing` samples.
    pub fn new(kernel: Kernel, count: usize, smoothing: usize) -> Self {
        let lag_count = count / 2;
        let weights = (0..lag_count).map(|lag| {
            let offset = |first: usize| first as f64 + lag as f64 / 2.0 - (count / 2) as f64;
            let weight = |first| kernel.weight(offset(first), lag as f64);
            let row: Vec<f64> = (0..count - lag).map(weight).collect();
            let row = moving_sum(&moving_sum(&row, smoothing / 4), smoothing / 4);
            // Each lag's weights sum to one even where the window cuts them off, so that a steady
            // tone keeps its power.
            let taper = 0.5 + 0.5 * (PI * lag as f64 / lag_count as f64).cos();
            let scale = taper / row.iter().sum::<f64>();
            // Numbers near the smallest that there are make arithmetic many times slower.
            let single = |weight: &f64| Some(weight * scale).filter(|&scaled| scaled > 1e-12);
            let vector = |chunk: &[f64]| {
                std::array::from_fn(|lane| chunk.get(lane).and_then(single).unwrap_or(0.0) as f32)
            };
            row.chunks(LANES).map(vector).collect()
        });
        Self {
            weights: weights.collect(),
            fft: FftPlanner::new().plan_fft_forward(count),
        }
    }

    /// Cross-terms between components can make parts of the density negative.
    pub fn estimate(
        &self,
        samples: &[f32],
        rate_hz: f64,
        highest_hz: f64,
        buffers: &mut CohenBuffers,
        spectrum: &mut Spectrum,
    ) {
        let count = samples.len();
        self.make_analytic(samples, buffers);
        buffers.line.fill(Complex32::ZERO);
        average_products(&self.weights, &buffers.re, &buffers.im, &mut buffers.line);
        buffers.line[0] /= 2.0;
        self.transform(buffers);
        spectrum.reset(rate_hz / count as f64, highest_hz, count / 2 + 1);
        for (bin, density) in spectrum.density.iter_mut().enumerate() {
            // The taper spreads the slowest rhythms below 0 Hz, from where they are folded back.
            let both = buffers.line[bin].re + buffers.line[(count - bin) % count].re;
            *density = f64::from(both) / rate_hz;
        }
    }

    fn make_analytic(&self, samples: &[f32], buffers: &mut CohenBuffers) {
        let count = samples.len();
        buffers.line.clear();
        buffers.line.extend(samples.iter().map(Complex32::from));
        self.transform(buffers);
        // Conjugating before and after turns the forward transform into the inverse.
        for (bin, value) in buffers.line.iter_mut().enumerate() {
            let is_positive = 0 < bin && 2 * bin < count;
            *value = value.conj() * (f32::from(is_positive) * 2.0 / count as f32);
        }
        self.transform(buffers);
        let CohenBuffers { line, re, im, .. } = buffers;
        re.clear();
        re.extend(line.iter().map(|value| value.re).chain([0.0; LANES]));
        im.clear();
        im.extend(line.iter().map(|value| -value.im).chain([0.0; LANES]));
    }

    fn transform(&self, CohenBuffers { line, work, .. }: &mut CohenBuffers) {
        work.resize(self.fft.get_inplace_scratch_len(), Complex32::ZERO);
        self.fft.process_with_scratch(line, work);
    }
}

fn moving_sum(values: &[f64], reach: usize) -> Vec<f64> {
    let mut totals = vec![0.0];
    for value in values {
        totals.push(totals[totals.len() - 1] + value);
    }
    let sum =
        |at: usize| totals[values.len().min(at + reach + 1)] - totals[at.saturating_sub(reach)];
    (0..values.len()).map(sum).collect()
}

#[multiversion(targets = "simd")]
fn average_products(weights: &[Vec<[f32; LANES]>], re: &[f32], im: &[f32], out: &mut [Complex32]) {
    for (lag, (row, out)) in weights.iter().zip(out).enumerate() {
        let [re, im, later_re, later_im] =
            [re, im, &re[lag..], &im[lag..]].map(|part| &part.as_chunks::<LANES>().0[..row.len()]);
        let (mut real, mut imaginary) = ([0.0; LANES], [0.0; LANES]);
        for (at, weights) in row.iter().enumerate() {
            for lane in 0..LANES {
                let (a, b) = (later_re[at][lane], later_im[at][lane]);
                let (c, d) = (re[at][lane], im[at][lane]);
                real[lane] += weights[lane] * (a * c + b * d);
                imaginary[lane] += weights[lane] * (b * c - a * d);
            }
        }
        *out = Complex32::new(add_lanes(real), add_lanes(imaginary));
    }
}
