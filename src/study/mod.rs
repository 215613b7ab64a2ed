//! Cohort studies: from a manifest of recordings to statistics, a rule or a classifier.

mod alert_rates;
pub mod classify;
pub(crate) mod cluster_limits;
mod cohort;
mod comparison;
mod definitions;
mod excerpt;
mod findings;
mod manifest;
mod manifest_table;
mod packets;
mod paired;
mod parameters;
mod participants;
mod rule;
pub mod statistics;
pub(crate) mod stay;
mod warnings;
mod workers;

pub use alert_rates::{AlertRates, GroupRates, Rate};
pub use cohort::{Cohort, Row, RowOptions};
pub use comparison::Comparison;
pub use definitions::{DefinitionUse, MixedDefinition};
pub use findings::{BandComparison, Findings, Group, ModelFindings, ParameterFindings};
pub use manifest::{Entry, Failure, Manifest};
pub use packets::PacketEnergies;
pub(crate) use paired::PairedTest;
pub use parameters::Parameter;
pub use participants::Participants;
// The name under which the first release exported it.
pub use participants::Participants as Roster;
pub use rule::{FittedRule, RuleMeasure};
pub(crate) use warnings::WarnedRows;
pub use workers::Workers;
