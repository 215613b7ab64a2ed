//! Cohort studies: from a manifest of recordings to statistics, a rule or a classifier.

pub mod classify;
mod cohort;
mod comparison;
mod excerpt;
mod findings;
mod manifest;
mod packets;
mod parameters;
mod roster;
mod rule;
mod sheet;
pub mod statistics;
mod workers;

pub use cohort::{Cohort, Question, Row};
pub use comparison::Comparison;
pub use findings::{BandComparison, Findings, Group, ModelFindings, ParameterFindings};
pub use manifest::{Entry, Failure, Manifest};
pub use packets::PacketEnergies;
pub use parameters::Parameter;
pub use roster::Roster;
pub use rule::{FittedRule, RuleMeasure};
pub use workers::Workers;
