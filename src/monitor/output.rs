//! What a subject gives back.

use super::{Alert, CommandResult, Engine, MetricsMessage, Receipt, Report};
use crate::beats::Beat;
use crate::formats::Refusal;
use crate::measures::dcwt::DcwtOutput;
use crate::measures::stages::Ratios;

pub enum Output<'a> {
    Metrics(MetricsMessage<'a>),
    Alert(&'a Alert),
    Report(&'a Report),
    Result(&'a CommandResult),
    Receipt(&'a Receipt),
    /// For the `errors` topic.
    Notice(&'a Refusal),
    /// The last output of a subject, which is now to be forgotten.
    Discharged,
    Trace(Trace),
}

/// The working behind the messages, for those who want every beat and second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trace {
    Beat(Beat),
    Dcwt(DcwtOutput),
    /// Stage A's seconds come at its end, and a late stage mark brings seconds again.
    Judged {
        second: i64,
        ratios: Ratios,
    },
    /// A message was dropped because its beats are already counted.
    Repeat,
}

pub trait Sink {
    fn emit(&mut self, output: Output<'_>);

    /// Without `metrics` messages, the window measures that no rule needs are put off until
    /// somebody asks for them.
    fn wants_metrics(&self) -> bool {
        true
    }
}

/// What one input is handled with.
pub(super) struct Turn<'a> {
    pub engine: &'a Engine,
    pub now_ms: i64,
    pub out: &'a mut dyn Sink,
}

impl Turn<'_> {
    pub fn trace(&mut self, trace: Trace) {
        self.out.emit(Output::Trace(trace));
    }
}
