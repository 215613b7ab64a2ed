//! A subject as a state machine: inputs and the time go in, messages come out.
//!
//! ```text
//! Subject ─ GatewayState: timeline, receipts, silence, EcgIntake
//!         ─ CommandExecutor
//!         ─ Analysis: cleaner ─ Evaluator ─ Measurements: windows, transform, stages, history
//!                                         ─ Alerting: physiological and technical alerts
//!                                         ─ Reporter
//! ```

mod alerts;
mod analysis;
mod command;
mod ecg_intake;
mod engine;
mod evaluator;
mod executor;
mod gateway;
mod history;
mod id;
mod input;
mod issuer;
mod measurements;
mod messages;
mod metrics;
mod models;
mod offline;
mod output;
#[cfg(test)]
mod panic_tests;
pub(crate) mod recording;
mod report;
mod rules;
mod saved;
mod status;
mod stays;
mod subject;
mod triage;
mod update;

pub use alerts::Episode;
pub use command::{Action, Command};
pub use engine::{Engine, check_rules};
pub use history::{History, Trend};
pub use id::SubjectId;
pub use input::Input;
pub use issuer::{Issuer, Via};
pub use messages::{
    Alert, AlertKind, AlertState, CommandResult, Evidence, MESSAGE_VERSION, Receipt, Report,
};
pub use metrics::MetricsMessage;
pub use models::{BoundModel, find_features};
pub(crate) use offline::bursts::Burst;
pub(crate) use offline::packet_nodes::PacketNodes;
pub(crate) use offline::recording::analyse_labelled;
pub use offline::recording::{Analysed, Request, StageSpan, analyse, check_stages};
pub use offline::sampling::{BeatRange, LiveWindow, median_of, spread_evenly};
pub use offline::series::{Second, Series, Step};
pub use output::{Output, Sink, Trace};
pub(crate) use rules::{FigureKind, RuleFigure};
pub use saved::RestoreError;
pub use status::Status;
pub use stays::Stays;
pub use subject::Subject;
pub use triage::TriageRank;
pub(crate) use triage::Urgency;
pub use update::reading;
