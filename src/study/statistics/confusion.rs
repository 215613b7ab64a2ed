//! How often a test was right.

use serde::ser::{Serialize, SerializeMap, Serializer};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Confusion {
    pub true_positives: usize,
    pub false_negatives: usize,
    pub true_negatives: usize,
    pub false_positives: usize,
}

/// From pairs of what is so and what the test said.
impl FromIterator<(bool, bool)> for Confusion {
    fn from_iter<I: IntoIterator<Item = (bool, bool)>>(pairs: I) -> Self {
        let mut counts = Self::default();
        for pair in pairs {
            *match pair {
                (true, true) => &mut counts.true_positives,
                (true, false) => &mut counts.false_negatives,
                (false, false) => &mut counts.true_negatives,
                (false, true) => &mut counts.false_positives,
            } += 1;
        }
        counts
    }
}

fn share(part: usize, whole: usize) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

impl Confusion {
    pub fn positives(self) -> usize {
        self.true_positives + self.false_negatives
    }

    pub fn negatives(self) -> usize {
        self.true_negatives + self.false_positives
    }

    pub fn total(self) -> usize {
        self.positives() + self.negatives()
    }

    pub fn correct(self) -> usize {
        self.true_positives + self.true_negatives
    }

    pub fn sensitivity(self) -> Option<f64> {
        share(self.true_positives, self.positives())
    }

    pub fn specificity(self) -> Option<f64> {
        share(self.true_negatives, self.negatives())
    }

    pub fn accuracy(self) -> Option<f64> {
        share(self.correct(), self.total())
    }

    /// The accuracy of always naming the larger class.
    pub fn majority_rate(self) -> Option<f64> {
        share(self.positives().max(self.negatives()), self.total())
    }
}

impl Serialize for Confusion {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("accuracy", &self.accuracy())?;
        map.serialize_entry("sensitivity", &self.sensitivity())?;
        map.serialize_entry("specificity", &self.specificity())?;
        map.serialize_entry("majority_rate", &self.majority_rate())?;
        map.serialize_entry("true_positives", &self.true_positives)?;
        map.serialize_entry("false_negatives", &self.false_negatives)?;
        map.serialize_entry("true_negatives", &self.true_negatives)?;
        map.serialize_entry("false_positives", &self.false_positives)?;
        map.end()
    }
}
