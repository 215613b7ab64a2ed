//! A trained support vector machine with a Gaussian kernel.

use serde::{Deserialize, Serialize};

/// Maps each feature's range in the training data onto 0 to 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scaling {
    pub minimum: Vec<f64>,
    pub maximum: Vec<f64>,
}

impl Scaling {
    /// `samples` are not empty, and are all as long.
    pub fn fit(samples: &[&[f64]]) -> Self {
        let extremes = |pick: fn(f64, f64) -> f64| {
            let of_feature = |at: usize| samples.iter().map(|sample| sample[at]).reduce(pick);
            (0..samples[0].len()).filter_map(of_feature).collect()
        };
        Self {
            minimum: extremes(f64::min),
            maximum: extremes(f64::max),
        }
    }

    /// A feature that never varied is only shifted.
    pub fn apply(&self, features: &[f64]) -> Vec<f64> {
        let ranges = self.minimum.iter().zip(&self.maximum);
        let scale = |(value, (least, most)): (&f64, (&f64, &f64))| {
            (value - least) / if most > least { most - least } else { 1.0 }
        };
        features.iter().zip(ranges).map(scale).collect()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Classifier {
    pub scaling: Scaling,
    pub c: f64,
    pub gamma: f64,
    pub intercept: f64,
    /// One for each support vector.
    pub weights: Vec<f64>,
    /// Already scaled.
    pub support_vectors: Vec<Vec<f64>>,
}

impl Classifier {
    /// The decision value: 0 or more is the positive side, and the margins lie at ±1.
    pub fn score(&self, features: &[f64]) -> f64 {
        let scaled = self.scaling.apply(features);
        let kernel = |vector: &Vec<f64>| {
            let squares = vector.iter().zip(&scaled).map(|(a, b)| (a - b) * (a - b));
            (-self.gamma * squares.sum::<f64>()).exp()
        };
        let terms = self.support_vectors.iter().zip(&self.weights);
        let sum: f64 = terms.map(|(vector, weight)| weight * kernel(vector)).sum();
        sum + self.intercept
    }

    /// Whether it takes this many features, and gives a finite score for any.
    pub(super) fn is_sound(&self, feature_count: usize) -> bool {
        let Scaling { minimum, maximum } = &self.scaling;
        let mut lists = self.support_vectors.iter().chain([minimum, maximum]);
        let mut ranges = minimum
            .iter()
            .zip(maximum)
            .map(|(least, most)| most - least);
        let largest_sum: f64 = self.weights.iter().map(|weight| weight.abs()).sum();
        lists.all(|list| list.len() == feature_count)
            && ranges.all(|range| (0.0..f64::INFINITY).contains(&range))
            && self.weights.len() == self.support_vectors.len()
            && self.gamma > 0.0
            && largest_sum > 0.0
            && (largest_sum + self.intercept.abs()).is_finite()
    }
}
