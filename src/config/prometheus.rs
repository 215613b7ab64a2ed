//! The `[prometheus]` table: how much `/metrics` says of each subject.

use serde::{Deserialize, Serialize};

/// The caps take subjects in the order of their ward and name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Prometheus {
    pub per_subject: bool,
    pub max_subjects: usize,
    pub max_detailed_subjects: usize,
}

impl Default for Prometheus {
    fn default() -> Self {
        Self {
            per_subject: true,
            max_subjects: 20_000,
            max_detailed_subjects: 1000,
        }
    }
}
