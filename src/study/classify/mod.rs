//! Trains the support vector machine, and finds out how well it does on unseen people.
//!
//! People, not rows, are dealt into the folds, evenly by class. Features are scaled to 0-1 on the
//! training folds alone. Each fold is judged with the C and γ that the other folds chose: the most
//! accurate pair, and among equals the smallest. `tests/study/independent.py svm FILE` repeats this
//! with scikit-learn from the table of `train --csv`, on the default grid.

mod dataset;
mod grid;
mod search;
mod svm;

use serde::Serialize;
use serde_json::json;

pub use dataset::{Dataset, Example, LEAST_PEOPLE, RowFeatures};
pub(crate) use grid::{Grid, GridValues};

use super::Workers;
use super::statistics::Confusion;
use crate::config::{Config, named_enum};
use crate::measures::{Model, settings_behind};

/// The hypertension paper's features.
const FEATURES: [&str; 13] = [
    "time.variance",
    "time.sdnn",
    "time.rmssd",
    "time.pnn50",
    "welch.vlf",
    "welch.lf",
    "welch.hf",
    "welch.total",
    "welch.lf_hf",
    "nonlinear.sd1",
    "nonlinear.sd2",
    "nonlinear.apen",
    "nonlinear.sampen",
];

named_enum! {
    #[derive(clap::ValueEnum)]
    pub enum FeatureSet {
        /// Variance, SDNN, RMSSD and pNN50
        Time = "time",
        /// Welch's VLF, LF, HF, total and LF/HF
        Frequency = "frequency",
        /// SD1, SD2, ApEn and SampEn
        Nonlinear = "nonlinear",
        /// All thirteen
        Combined = "combined",
    }
}

impl FeatureSet {
    pub fn features(self) -> Vec<String> {
        let names = FEATURES[self.places()].iter();
        names.map(|&name| name.to_owned()).collect()
    }

    fn places(self) -> std::ops::Range<usize> {
        match self {
            Self::Time => 0..4,
            Self::Frequency => 4..9,
            Self::Nonlinear => 9..13,
            Self::Combined => 0..13,
        }
    }

    /// The sets that it contains, each with its places among this one's features. Itself is last.
    fn parts(self) -> Vec<(Self, std::ops::Range<usize>)> {
        let parts = [Self::Time, Self::Frequency, Self::Nonlinear].into_iter();
        let parts = parts.filter(|_| self == Self::Combined);
        let whole = (self, 0..self.places().len());
        (parts.map(|part| (part, part.places())).chain([whole])).collect()
    }
}

/// How one feature set did. The figures count rows.
#[derive(Clone, Debug, Serialize)]
pub struct Evaluation {
    pub features: FeatureSet,
    /// Each fold judged by a model whose C and γ were chosen without it.
    #[serde(flatten)]
    pub nested: Confusion,
    /// Chosen on all folds.
    pub c: f64,
    pub gamma: f64,
    /// The accuracy that chose them, which flatters the model.
    pub best_of_grid: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Training {
    pub seed: u64,
    pub folds: usize,
    pub people: usize,
    pub rows: usize,
    /// For a withheld feature.
    pub left_out: usize,
    /// That the model was fitted on.
    pub windows: usize,
    /// Of the set that the model uses.
    #[serde(flatten)]
    pub chosen: Evaluation,
    pub feature_sets: Vec<Evaluation>,
    /// Unless it is the default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) grid: Option<Grid>,
}

pub fn train(dataset: &Dataset, config: &Config, workers: Workers) -> (Model, Training) {
    let feature_sets = search::evaluate(dataset, workers);
    let chosen = feature_sets[feature_sets.len() - 1].clone();
    let features = dataset.set.features();
    let problem = svm::Problem::new(dataset.examples.iter(), 0..features.len());
    let training = Training {
        seed: dataset.seed,
        folds: dataset.fold_count,
        people: dataset.person_count,
        rows: dataset.examples.len(),
        left_out: dataset.left_out,
        windows: problem.window_count(),
        chosen,
        feature_sets,
        grid: Some(dataset.grid.clone()).filter(|grid| *grid != Grid::default()),
    };
    let model = Model {
        positive: dataset.positive.clone(),
        negative: dataset.negative.clone(),
        settings: settings_behind(&features, config),
        features,
        training: json!(training),
        classifier: problem.fit(training.chosen.c, training.chosen.gamma),
    };
    (model, training)
}
