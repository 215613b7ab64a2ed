//! Turns what the engine emits into outbound messages.

use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;

use crate::beats::Interval;
use crate::daemon::pipeline::outbound::{Outbound, OutboundKind, to_json};
use crate::daemon::pipeline::state::PipelineState;
use crate::monitor::recording::Recorder;
use crate::monitor::{CommandResult, Engine, Output, Sink, SubjectId, Trace};
use crate::mqtt::Channel;

const MESSAGES_IN_A_FLUSH: usize = 64;

#[derive(Clone, Copy)]
pub enum Lane {
    Live,
    Backlog { throttle: fn(&PipelineState) },
}

/// One thread's QoS 0 messages, gathered so that the outbound queue is locked and woken seldom.
pub struct OutputBuffer {
    pub state: Arc<PipelineState>,
    /// Read once for many inputs, since a reload may replace it.
    pub engine: Arc<Engine>,
    lane: Lane,
    messages: Vec<Outbound>,
    json: Vec<u8>,
}

impl OutputBuffer {
    pub fn new(state: &Arc<PipelineState>, lane: Lane) -> Self {
        Self {
            state: Arc::clone(state),
            engine: state.engine(),
            lane,
            messages: Vec::new(),
            json: Vec::new(),
        }
    }

    pub fn is_backlog(&self) -> bool {
        matches!(self.lane, Lane::Backlog { .. })
    }

    pub fn flush(&mut self) {
        if !self.messages.is_empty() {
            self.state.outbound.push(self.messages.drain(..));
        }
    }

    fn add(&mut self, message: Outbound) {
        self.messages.push(message);
        if self.messages.len() >= MESSAGES_IN_A_FLUSH {
            self.flush();
            if let Lane::Backlog { throttle } = self.lane {
                throttle(&self.state);
            }
        }
    }
}

/// Which of the engine's outputs are published.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Publish {
    Everything,
    /// Under overload.
    AllButMetrics,
    /// Nobody waits for an answer to a replayed entry, or to an expiry.
    AlertsAndReports,
    /// What the broker should be retaining already, which needs no place in the outbox.
    CurrentState,
}

/// The most important thing that an input led to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    None,
    Metrics,
    Discharge,
}

/// The sink for one input to one subject.
pub struct MessageSink<'a> {
    pub output: &'a mut OutputBuffer,
    pub id: &'a SubjectId,
    /// The QoS 1 messages, which go by way of the checkpointer.
    pub pending: &'a mut Vec<Outbound>,
    pub alerted_rules: &'a mut BTreeSet<String>,
    pub recorder: &'a mut Recorder,
    /// The answer, if the input is a command.
    pub result: Option<CommandResult>,
    pub publish: Publish,
    pub arrived_ms: i64,
    pub now_ms: i64,
    pub effect: Effect,
}

impl MessageSink<'_> {
    fn buffer(&mut self, channel: Channel<'_>, payload: Bytes, kind: OutboundKind) {
        let topic = self.output.state.env.topics.of(self.id, channel);
        let is_awaited = || self.pending.iter().any(|message| message.topic == topic);
        let kind = match self.publish {
            // A receipt too, so that it follows any message in the outbox that clears its topic.
            Publish::CurrentState => OutboundKind::Republished,
            Publish::AlertsAndReports if !kind.is_stored() => return,
            // A new stay's receipt must follow the message that clears the last stay's.
            _ if kind == OutboundKind::Receipt && is_awaited() => OutboundKind::Republished,
            _ => kind,
        };
        match kind.needs_confirmation() {
            // A result thus queues behind the alerts and reports that its command caused.
            true => self.pending.push(Outbound::new(topic, payload, kind)),
            false => self.output.add(Outbound::new(topic, payload, kind)),
        }
    }

    fn clear_retained(&mut self) {
        let rules = std::mem::take(self.alerted_rules);
        let alerts = rules.iter().map(|rule| Channel::Alert { rule });
        for channel in alerts.chain([Channel::Report, Channel::Receipt]) {
            self.buffer(channel, Bytes::new(), OutboundKind::Alert);
        }
    }
}

impl Sink for MessageSink<'_> {
    fn emit(&mut self, output: Output<'_>) {
        #[cfg(test)]
        crate::daemon::pipeline::injected_panics::in_engine(&output);
        let state = &self.output.state;
        match output {
            Output::Metrics(message) => {
                self.output.json.clear();
                message.write_shortened_json(&state.env.config.metrics, &mut self.output.json);
                let kind = OutboundKind::Metrics {
                    beat_arrived_ms: self.arrived_ms,
                    backlog: self.output.is_backlog(),
                };
                let payload = Bytes::copy_from_slice(&self.output.json);
                self.buffer(Channel::Metrics, payload, kind);
                self.effect = self.effect.max(Effect::Metrics);
            }
            Output::Alert(alert) => {
                if self.publish != Publish::CurrentState {
                    self.recorder.take_alert(alert);
                }
                self.alerted_rules.insert(alert.rule.clone());
                let channel = Channel::Alert { rule: &alert.rule };
                self.buffer(channel, to_json(alert), OutboundKind::Alert);
            }
            Output::Report(report) => {
                if self.publish != Publish::CurrentState {
                    self.recorder.take_report(report);
                }
                let payload = report.as_json().to_owned().into();
                self.buffer(Channel::Report, payload, OutboundKind::Report);
            }
            Output::Result(result) => {
                self.result = Some(result.clone());
                self.buffer(Channel::Result, to_json(result), OutboundKind::Result);
            }
            Output::Receipt(receipt) => {
                self.buffer(Channel::Receipt, to_json(receipt), OutboundKind::Receipt);
            }
            Output::Discharged => {
                self.clear_retained();
                self.effect = Effect::Discharge;
            }
            _ if self.publish == Publish::AlertsAndReports => {}
            Output::Notice(notice) => state.refuse(Some(self.id), notice, self.now_ms),
            Output::Trace(Trace::Repeat) => state.env.stats.repeats.inc(),
            Output::Trace(_) => {}
        }
    }

    fn note_interval(&mut self, interval: Interval) {
        self.recorder.take_interval(interval);
    }

    fn wants_metrics(&self) -> bool {
        self.publish == Publish::Everything
    }
}
