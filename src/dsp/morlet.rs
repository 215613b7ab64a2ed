//! The Morlet energy density of a sampled signal at one instant, averaged over a band.
//!
//! ψ(x) = π^(-1/4)·exp(-x²/2)·exp(2πix), V(ν,t) = ν∫z(s)ψ*(ν(s-t))ds and ε = 2|V|²/(Cν).

use std::f64::consts::{PI, TAU};

use multiversion::multiversion;

const ADMISSIBILITY: f64 = 1.01318;
/// Where a wavelet is cut, in σ, unless the bank's reach cuts it sooner.
const CUT_SIGMAS: f64 = 4.5;
const LANES: usize = 8;

/// Half of a wavelet, from one sample off its centre outwards, in whole blocks.
struct Scale {
    even: Vec<[f32; LANES]>,
    odd: Vec<[f32; LANES]>,
}

pub struct MorletBank {
    scales: Vec<Scale>,
    reach: usize,
    /// Turns |V|² into each scale's part of the band's mean.
    weight: f64,
}

impl MorletBank {
    /// `reach` is the number of samples on each side of the centre. It should cover 3σ = 3/`low_hz`
    /// seconds, where the cut costs about 0.4% of the band's mean.
    pub fn new(low_hz: f64, high_hz: f64, per_octave: u32, rate_hz: f64, reach: usize) -> Self {
        let span = (high_hz / low_hz).ln();
        let count = (span / 2f64.ln() * f64::from(per_octave)).ceil().max(1.0);
        let centre_hz = |index: u32| low_hz * (span * (f64::from(index) + 0.5) / count).exp();
        Self {
            scales: (0..count as u32)
                .map(|index| Scale::new(centre_hz(index) / rate_hz, reach))
                .collect(),
            reach,
            weight: 2.0 / ADMISSIBILITY * span / count / (high_hz - low_hz),
        }
    }

    /// The number of samples that [`energy`](Self::energy) takes.
    pub fn span(&self) -> usize {
        2 * self.reach + 1
    }

    /// The band's energy at the middle of `samples`, which are [`span`](Self::span) long.
    pub fn energy(&self, samples: &[f32]) -> f64 {
        thread_local!(static FOLDED: std::cell::RefCell<Vec<f32>> = const { std::cell::RefCell::new(Vec::new()) });
        FOLDED.with_borrow_mut(|folded| {
            let length = self.reach.next_multiple_of(LANES);
            folded.clear();
            folded.resize(2 * length, 0.0);
            let (even, odd) = folded.split_at_mut(length);
            self.weight * summed_squares(&self.scales, samples, even, odd)
        })
    }
}

impl Scale {
    fn new(cycles_per_sample: f64, reach: usize) -> Self {
        let length = reach.min((CUT_SIGMAS / cycles_per_sample) as usize);
        let taps = (1..=length).map(|n| {
            let x = n as f64 * cycles_per_sample;
            ((-x * x / 2.0).exp(), TAU * x)
        });
        // A cut wavelet has a mean, through which the slow trend would leak in.
        let area = 1.0 + 2.0 * taps.clone().map(|tap| tap.0).sum::<f64>();
        let mean = (1.0 + 2.0 * taps.clone().map(|tap| tap.0 * tap.1.cos()).sum::<f64>()) / area;
        let gain = PI.powf(-0.25) * TAU.sqrt() / area;
        let mut even = vec![[0.0; LANES]; length.div_ceil(LANES)];
        let mut odd = even.clone();
        for (index, (envelope, angle)) in taps.enumerate() {
            even.as_flattened_mut()[index] = (gain * envelope * (angle.cos() - mean)) as f32;
            odd.as_flattened_mut()[index] = (gain * envelope * angle.sin()) as f32;
        }
        Self { even, odd }
    }
}

/// Folds the samples about their middle, which halves the products. The middle value is taken
/// off first: the wavelets have no mean, and f32 then keeps its digits for the variation.
#[multiversion(targets("x86_64+avx2"))]
fn summed_squares(scales: &[Scale], samples: &[f32], even: &mut [f32], odd: &mut [f32]) -> f64 {
    let (before, rest) = samples.split_at(samples.len() / 2);
    let (middle, after) = (rest[0], &rest[1..]);
    let pairs = after.iter().zip(before.iter().rev());
    for ((even, odd), (after, before)) in even.iter_mut().zip(odd.iter_mut()).zip(pairs) {
        *even = (after - middle) + (before - middle);
        *odd = after - before;
    }
    let (even, odd) = (even.as_chunks::<LANES>().0, odd.as_chunks::<LANES>().0);
    let mut sum = 0.0;
    for scale in scales {
        sum += product(&scale.even, even).powi(2) + product(&scale.odd, odd).powi(2);
    }
    sum
}

#[inline(always)]
fn product(taps: &[[f32; LANES]], samples: &[[f32; LANES]]) -> f64 {
    let mut sums = [0.0f32; LANES];
    for (taps, samples) in taps.iter().zip(samples) {
        for lane in 0..LANES {
            sums[lane] += taps[lane] * samples[lane];
        }
    }
    sums.iter().sum::<f32>().into()
}

/// A low-pass filter for keeping one sample in `factor`: a sinc under the exact Blackman window, to
/// 4·`factor` samples each way. It is flat to 0.3% up to a sixth of the new rate, and what would
/// fold onto those frequencies is down by 70 dB.
pub fn decimation_filter(factor: usize) -> Vec<f32> {
    if factor == 1 {
        return vec![1.0];
    }
    let reach = 4 * factor as i32;
    let tap = |n: i32| {
        let (x, edge) = (
            PI * f64::from(n) / factor as f64,
            PI * f64::from(n) / f64::from(reach),
        );
        let sinc = if n == 0 { 1.0 } else { x.sin() / x };
        sinc * (0.42659 + 0.49656 * edge.cos() + 0.076849 * (2.0 * edge).cos())
    };
    let area: f64 = (-reach..=reach).map(tap).sum();
    (-reach..=reach).map(|n| (tap(n) / area) as f32).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Parseval: ε integrates over frequency to the signal's power.
    #[test]
    fn a_tone_inside_the_band_gives_its_power_over_the_bandwidth() {
        let bank = MorletBank::new(0.04, 0.15, 6, 1.0, 75);
        for hz in [0.07, 0.08, 0.09] {
            let tone: Vec<f32> = (0..bank.span())
                .map(|n| (1.2 + 0.05 * (TAU * hz * n as f64).sin()) as f32)
                .collect();
            let power = bank.energy(&tone) * 0.11;
            assert!(
                (power / (0.05 * 0.05 / 2.0) - 1.0).abs() < 0.01,
                "{hz}: {power}"
            );
        }
    }

    #[test]
    fn the_decimation_filter_passes_the_band_and_stops_its_alias() {
        for factor in [2, 4, 16] {
            let taps = decimation_filter(factor);
            let gain = |share_of_new_rate: f64| -> f64 {
                let turn = TAU * share_of_new_rate / factor as f64;
                let offsets = (0..).map(|n| f64::from(n) - 4.0 * factor as f64);
                offsets
                    .zip(&taps)
                    .map(|(n, &tap)| f64::from(tap) * (turn * n).cos())
                    .sum()
            };
            assert!((gain(1.0 / 6.0) - 1.0).abs() < 0.003);
            assert!(gain(5.0 / 6.0).abs() < 10f64.powf(-70.0 / 20.0));
        }
    }
}
