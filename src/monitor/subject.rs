//! One monitored person.

use serde::{Deserialize, Serialize};

use super::alerts::Episode;
use super::analysis::Analysis;
use super::command::Command;
use super::engine::Engine;
use super::evaluator::Evaluator;
use super::executor::CommandExecutor;
use super::gateway::GatewayState;
use super::history::History;
use super::id::SubjectId;
use super::input::Input;
use super::messages::{Alert, Receipt, Report};
use super::metrics::MetricsMessage;
use super::output::{Context, Sink};
use super::status::Status;
use crate::ecg::live::SampleStream;
use crate::measures::stages::Stages;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Subject {
    #[serde(rename = "intake")]
    gateway: GatewayState,
    analysis: Analysis,
    #[serde(rename = "orders")]
    commands: CommandExecutor,
    last_input_ms: i64,
    /// Not saved: it follows from the rest and the settings.
    #[serde(skip)]
    deadline_ms: Option<i64>,
}

impl Subject {
    pub fn new(id: SubjectId, engine: &Engine) -> Self {
        let engine = engine.for_ward(&id.ward);
        Self {
            gateway: GatewayState::default(),
            analysis: Analysis::new(id, engine),
            commands: CommandExecutor::default(),
            last_input_ms: 0,
            deadline_ms: None,
        }
    }

    pub fn apply(&mut self, engine: &Engine, input: &Input, now_unix_ms: i64, out: &mut dyn Sink) {
        let engine = engine.for_ward(&self.id().ward);
        let cx = &mut Context::new(engine, now_unix_ms, out);
        let pause_ms = self.evaluator().alerts().paused_until_ms();
        if pause_ms.is_some_and(|until_ms| until_ms <= now_unix_ms) {
            self.analysis.evaluator_mut().set_pause(None);
        }
        self.gateway.start_wait(now_unix_ms);
        let mut is_discharged = false;
        match input {
            Input::Beats(batch) => self.gateway.take(batch, &mut self.analysis, cx),
            Input::Ecg(findings) => self.gateway.take_ecg(findings, &mut self.analysis, cx),
            Input::Command(command) => {
                is_discharged =
                    (self.commands).execute(command, &mut self.gateway, &mut self.analysis, cx);
            }
            Input::Resumed => self.gateway.restart_waits(now_unix_ms),
            Input::Tick => {}
        }
        if matches!(input, Input::Beats(_) | Input::Ecg(_) | Input::Command(_)) {
            self.last_input_ms = now_unix_ms;
        }
        if is_discharged {
            self.deadline_ms = None;
            return;
        }
        self.gateway.run_timers(&mut self.analysis, cx);
        let silence_ms = self.gateway.silence_deadline_ms(engine.config());
        let overdue = silence_ms.is_some_and(|deadline_ms| deadline_ms <= now_unix_ms);
        self.analysis.evaluator_mut().check_silence(overdue, cx);
        self.set_deadline(engine);
    }

    /// Starts anew after [`Self::apply`] panicked and left the state half updated, and raises
    /// `not_watched`. Only plain records are kept: alerts, the pause, answered commands and the report.
    pub(crate) fn restart_after_panic(
        &mut self,
        engine: &Engine,
        now_unix_ms: i64,
        out: &mut dyn Sink,
    ) {
        let engine = engine.for_ward(&self.id().ward);
        let cx = &mut Context::new(engine, now_unix_ms, out);
        self.analysis.restart_after_panic(cx);
        self.gateway = GatewayState::default();
        self.gateway.start_wait(now_unix_ms);
        self.last_input_ms = now_unix_ms;
        self.set_deadline(engine);
    }

    /// When [`Input::Tick`] is next needed, unless another input comes first.
    pub fn deadline_unix_ms(&self) -> Option<i64> {
        self.deadline_ms
    }

    /// Brings a subject that was just read from storage in line with the current settings.
    pub(super) fn adapt_to(&mut self, engine: &Engine) {
        let engine = engine.for_ward(&self.id().ward);
        let measurements = self.analysis.evaluator_mut().measurements_mut();
        measurements.adapt_to(engine);
        self.set_deadline(engine);
    }

    pub fn id(&self) -> &SubjectId {
        self.evaluator().id()
    }

    pub fn admission(&self) -> Option<&str> {
        self.evaluator().admission()
    }

    /// Names the stay, unless it has a name. Another stay takes another subject.
    pub fn adopt_admission(&mut self, admission: &str) {
        self.analysis.evaluator_mut().adopt_admission(admission);
    }

    /// The intervals accepted since the first.
    pub fn beats(&self) -> u64 {
        self.evaluator().beats()
    }

    pub fn last_input_unix_ms(&self) -> i64 {
        self.last_input_ms
    }

    /// The Unix time from which beat time counts.
    pub fn first_beat_unix_ms(&self) -> Option<i64> {
        self.evaluator().origin_ms()
    }

    /// The sum of its intervals and gaps.
    pub(crate) fn beat_time_ms(&self) -> f64 {
        self.evaluator().beat_time_ms()
    }

    /// Whether the command would be answered again and not applied.
    pub(crate) fn has_answered(&self, command: &Command) -> bool {
        self.commands.has_answered(command)
    }

    pub fn newest_beat_unix_ms(&self) -> Option<i64> {
        self.evaluator().newest_unix_ms()
    }

    /// The present on the gateway's clock, which may differ from ours. While beats come, that is
    /// the newest of them. Once they have stopped, the time since then is added.
    pub(crate) fn present_unix_ms(&self, engine: &Engine, now_unix_ms: i64) -> i64 {
        let delay = engine
            .for_ward(&self.id().ward)
            .config()
            .alerts
            .no_signal
            .delay;
        let silent_ms = self.gateway.silent_ms(now_unix_ms);
        match self.newest_beat_unix_ms() {
            Some(newest_ms) if silent_ms > delay.as_millis() => newest_ms + silent_ms,
            Some(newest_ms) => newest_ms,
            None => now_unix_ms,
        }
    }

    /// The latest message, with `beats` up to date.
    pub fn metrics<'a>(&'a self, engine: &'a Engine) -> MetricsMessage<'a> {
        self.evaluator().metrics(engine.for_ward(&self.id().ward))
    }

    /// Unlike [`Self::metrics`], this never computes anything.
    pub fn status(&self) -> Status<'_> {
        self.evaluator().status()
    }

    /// The newest message of each rule that has ever fired.
    pub fn alerts(&self) -> impl Iterator<Item = &Alert> {
        self.evaluator().alerts().latest()
    }

    /// Whether the rule's condition holds. The alert of a repeated fault stays open beyond that.
    pub(crate) fn is_condition_active(&self, rule: &str) -> bool {
        self.evaluator().alerts().is_active(rule)
    }

    pub fn episodes(&self) -> impl Iterator<Item = &Episode> {
        self.evaluator().alerts().episodes()
    }

    pub fn report(&self) -> Option<&Report> {
        self.evaluator().report()
    }

    pub fn receipt(&self) -> Option<&Receipt> {
        self.gateway.receipt()
    }

    /// A stream that knows which samples this subject has had. `None` if it has had none.
    pub fn resume_samples(&self) -> Option<SampleStream> {
        self.gateway.resume_samples()
    }

    pub fn history(&self) -> &History {
        self.evaluator().measurements().history()
    }

    pub fn stages(&self) -> &Stages {
        self.evaluator().measurements().stages()
    }

    fn evaluator(&self) -> &Evaluator {
        self.analysis.evaluator()
    }

    fn set_deadline(&mut self, engine: &Engine) {
        let silence_ms = self.gateway.silence_deadline_ms(engine.config());
        let deadlines_ms = [
            self.gateway.deadline_ms(engine.config()),
            silence_ms.filter(|_| !self.evaluator().is_silent()),
            self.evaluator().alerts().paused_until_ms(),
        ];
        self.deadline_ms = deadlines_ms.into_iter().flatten().min();
    }
}
