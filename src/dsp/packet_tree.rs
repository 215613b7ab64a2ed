//! The wavelet packet transform with periodic extension, computed in place.
//!
//! A split leaves a node's low half on its even samples and its high half on its odd ones. After
//! `n` splits the 2^n nodes are therefore interleaved, and one pass of a dilated filter over the
//! whole buffer splits them all, however short each has become.

use multiversion::multiversion;

use super::lanes::LANES;
use super::wavelets::{COIF5, high_pass};

/// The high half is centred one sample later than the low half, which takes one more tap.
const MOST_TAPS: usize = COIF5.len() + 1;
/// Filtered side by side, since each addition to one sum must wait for the last.
const CHUNKS: usize = 4;
const BLOCK: usize = CHUNKS * CHUNKS * LANES;

#[derive(Debug, Default)]
pub struct PacketTree {
    padded: Vec<f32>,
    /// A figure for each node, in the order of the interleaving.
    nodes: Vec<f64>,
}

/// Where the packet `rank`th from the lowest frequency leaves the filter bank. Decimation mirrors
/// the spectrum of a high half, which makes this the Gray code.
pub fn filter_bank_index(rank: usize) -> usize {
    rank ^ (rank >> 1)
}

impl PacketTree {
    /// The share of the mean square of `signal` in each of the first `wanted` packets or more, in
    /// filter-bank order. The signal holds whole blocks of 2^`levels` samples and is used up.
    pub fn powers(
        &mut self,
        signal: &mut Vec<f32>,
        scaling: &[f64],
        mut levels: u32,
        wanted: usize,
        powers: &mut Vec<f64>,
    ) {
        let per_sample = 1.0 / signal.len() as f64;
        while levels > 1 && wanted <= 1 << (levels - 1) {
            self.split(signal, scaling, 1);
            keep_low_half(&mut self.padded, signal);
            levels -= 1;
        }
        for level in 0..levels {
            self.split(signal, scaling, 1 << level);
        }
        self.nodes.clear();
        self.nodes.resize(1 << levels, 0.0);
        add_squares(signal, &mut self.nodes);
        powers.clear();
        powers.extend((0..1 << levels).map(|index| self.node(index) * per_sample));
    }

    /// The probability of each of 2^`levels` bands, lowest frequency first. A split gives its low
    /// half the share of the samples at which that half is the larger.
    pub fn soft_decision(
        &mut self,
        signal: &mut Vec<f32>,
        scaling: &[f64],
        levels: u32,
        probabilities: &mut Vec<f64>,
    ) {
        self.nodes.clear();
        self.nodes.push(1.0);
        for stride in (0..levels).map(|level| 1 << level) {
            self.split(signal, scaling, stride);
            let pairs = signal.chunks_exact(2 * stride);
            for node in 0..stride {
                let low_wins = |pair: &&[f32]| pair[node].abs() > pair[node + stride].abs();
                let low_share = pairs.clone().filter(low_wins).count() as f64 / pairs.len() as f64;
                self.nodes.push(self.nodes[node] * (1.0 - low_share));
                self.nodes[node] *= low_share;
            }
        }
        probabilities.clear();
        probabilities.extend((0..1 << levels).map(|rank| self.node(filter_bank_index(rank))));
    }

    /// The first split decides the highest bit of a filter-bank index, but the lowest of a place.
    fn node(&self, index: usize) -> f64 {
        self.nodes[index.reverse_bits() >> (usize::BITS - self.nodes.len().ilog2())]
    }

    fn split(&mut self, signal: &mut Vec<f32>, scaling: &[f64], stride: usize) {
        let count = signal.len();
        let reach = scaling.len() / 2 * stride;
        let padded_count = count + 2 * reach + BLOCK;
        self.padded.clear();
        let mut from = count - reach % count;
        while self.padded.len() < padded_count {
            let to = count.min(from + padded_count - self.padded.len());
            self.padded.extend_from_slice(&signal[from..to]);
            from = 0;
        }
        signal.resize(count.next_multiple_of(BLOCK), 0.0);
        filter(&self.padded, scaling, stride, signal);
        signal.truncate(count);
    }
}

/// Keeps each vector within one cache line.
#[repr(align(64))]
struct Aligned<T>(T);

#[multiversion(targets = "simd")]
fn filter(padded: &[f32], scaling: &[f64], stride: usize, output: &mut [f32]) {
    let tap_count = scaling.len() + 1;
    // For a chunk that starts in a low half, and for one that starts in a high half.
    let mut weights = Aligned([[[0.0; LANES]; MOST_TAPS]; 2]);
    let [from_low, from_high] = &mut weights.0;
    for tap in 0..tap_count {
        let low = tap.checked_sub(1).map_or(0.0, |index| scaling[index]) as f32;
        let high = if tap < scaling.len() {
            high_pass(scaling, tap) as f32
        } else {
            0.0
        };
        let is_low = |lane: usize| lane as u32 & stride as u32 == 0;
        from_low[tap] = std::array::from_fn(|lane| if is_low(lane) { low } else { high });
        from_high[tap] = [high; LANES];
    }
    let weights = weights.0.each_ref().map(|weights| &weights[..tap_count]);
    // Chunks that are filtered together lie in halves of one kind, and so share their weights.
    if (LANES..CHUNKS * LANES).contains(&stride) {
        filter_chunks::<{ CHUNKS * LANES }, LANES>(padded, weights, stride, output);
    } else {
        filter_chunks::<LANES, { CHUNKS * LANES }>(padded, weights, stride, output);
    }
}

/// A block has `CHUNKS` groups of chunks. The spacings are from one start to the next.
#[inline(always)]
fn filter_chunks<const CHUNK_SPACING: usize, const GROUP_SPACING: usize>(
    padded: &[f32],
    weights: [&[[f32; LANES]]; 2],
    stride: usize,
    output: &mut [f32],
) {
    let span = (CHUNKS - 1) * CHUNK_SPACING + LANES;
    for group in 0..output.len() / BLOCK * CHUNKS {
        let first = group / CHUNKS * BLOCK + group % CHUNKS * GROUP_SPACING;
        let mut sums = [[0.0; LANES]; CHUNKS];
        for (tap, weights) in weights[usize::from(first & stride != 0)].iter().enumerate() {
            let inputs = &padded[first + tap * stride..][..span];
            for (chunk, sums) in sums.iter_mut().enumerate() {
                for lane in 0..LANES {
                    sums[lane] += weights[lane] * inputs[chunk * CHUNK_SPACING + lane];
                }
            }
        }
        for (chunk, sums) in sums.iter().enumerate() {
            output[first + chunk * CHUNK_SPACING..][..LANES].copy_from_slice(sums);
        }
    }
}

#[multiversion(targets = "simd")]
fn keep_low_half(spare: &mut Vec<f32>, signal: &mut Vec<f32>) {
    spare.clear();
    spare.extend(signal.as_chunks::<2>().0.iter().map(|[low, _]| *low));
    signal.clone_from(spare);
}

#[multiversion(targets = "simd")]
fn add_squares(signal: &[f32], sums: &mut [f64]) {
    for row in signal.chunks_exact(sums.len()) {
        for (sum, coefficient) in sums.iter_mut().zip(row) {
            *sum += f64::from(coefficient * coefficient);
        }
    }
}
