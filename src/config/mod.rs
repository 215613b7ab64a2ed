//! Typed settings. `config/hrvd.toml` explains each one.

mod bands;
mod cleaning;
mod input;
mod load;
mod problems;
mod rules;
mod span;

use serde::{Deserialize, Serialize};

pub use bands::{Band, Bands};
pub use cleaning::{AverageFilter, CleanMethod, Cleaning};
pub use input::{InputSettings, IntervalUnit, JsonMapping, StampUnit};
pub use problems::{Problems, nearest_name};
pub use rules::Priority;
pub use span::Span;

/// Every setting. Each field is a table of the TOML file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Config {
    pub cleaning: Cleaning,
    pub input: InputSettings,
    pub bands: Bands,
}

impl Config {
    /// Adds whatever is wrong with values that have the right type.
    pub fn validate(&self, problems: &mut Problems) {
        self.cleaning.validate(problems);
        self.input.validate(problems);
        self.bands.validate(problems);
    }
}
