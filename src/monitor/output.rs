//! What a subject gives back.

use super::engine::Engine;
use super::messages::{Alert, CommandResult, Receipt, Report};
use super::metrics::MetricsMessage;
use crate::beats::{Beat, Interval};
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

/// Intermediate results, for callers that want every beat and second.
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

    /// Gets each interval and gap as the analysis does, before it is cleaned.
    fn note_interval(&mut self, _: Interval) {}

    /// Without `metrics` messages, the window measures that no rule needs are put off until
    /// somebody asks for them.
    fn wants_metrics(&self) -> bool {
        true
    }
}

/// The arguments that the handling of one input passes down: settings, wall clock and sink.
pub struct Context<'a> {
    pub engine: &'a Engine,
    pub now_ms: i64,
    pub out: &'a mut dyn Sink,
}

impl<'a> Context<'a> {
    pub fn new(engine: &'a Engine, now_ms: i64, out: &'a mut dyn Sink) -> Self {
        Self {
            engine,
            now_ms,
            out,
        }
    }

    pub fn trace(&mut self, trace: Trace) {
        self.out.emit(Output::Trace(trace));
    }
}
