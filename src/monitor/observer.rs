//! The part of a subject that runs on cleaned beats: signals, alerts, updates and reports.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::output::Turn;
use super::report::Reporter;
use super::signals::Signals;
use super::update::{OWN_READINGS, Update};
use super::watch::{Moment, Watch};
use super::{Engine, MetricsMessage, Output, Status, SubjectId};
use crate::beats::Beat;
use crate::measures::Withheld;

/// A smaller step back of the published clock is waited out, so that `t` keeps rising.
const SMALL_STEP_BACK_MS: i64 = 60_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Observer {
    pub id: SubjectId,
    /// The Unix time of the first beat.
    pub origin_ms: Option<i64>,
    pub clock_faulty: bool,
    pub silent: bool,
    pub beats: u64,
    /// The beat time of the newest beat, which the cleaner may still hold.
    pub newest_ms: f64,
    pub signals: Signals,
    pub watch: Watch,
    pub reporter: Reporter,
    update: Update,
}

impl Observer {
    pub fn new(id: SubjectId, engine: &Engine) -> Self {
        Self {
            id,
            origin_ms: None,
            clock_faulty: false,
            silent: false,
            beats: 0,
            newest_ms: 0.0,
            signals: Signals::new(engine),
            watch: Watch::default(),
            reporter: Reporter::default(),
            update: Update::default(),
        }
    }

    pub fn newest_unix_ms(&self) -> Option<i64> {
        Some(self.origin_ms? + self.newest_ms.round() as i64)
    }

    /// The newest beat's time, or the wall clock's before there is one.
    pub fn moment(&self, now_ms: i64) -> Moment {
        let beat_unix_ms = self.newest_unix_ms().unwrap_or(now_ms);
        Moment {
            t_unix_ms: beat_unix_ms,
            beat_unix_ms,
            elapsed_s: 0.0,
        }
    }

    pub fn take_beat(&mut self, beat: Beat, turn: &mut Turn) {
        self.signals.take_beat(beat, turn);
        while let Some(end_s) = self.signals.due_step_s(&beat, turn.engine) {
            self.step(end_s, turn);
        }
    }

    fn step(&mut self, end_s: i64, turn: &mut Turn) {
        let (engine, origin_ms) = (turn.engine, self.origin_ms.unwrap_or_default());
        let (t_unix_ms, previous_ms) = (origin_ms + 1000 * end_s, self.update.t_unix_ms);
        let stepped_back = (0..SMALL_STEP_BACK_MS).contains(&(previous_ms - t_unix_ms));
        self.update.t_unix_ms = if stepped_back {
            previous_ms + 1
        } else {
            t_unix_ms
        };
        self.signals.step(end_s, origin_ms, &mut self.update, turn);

        let wants_metrics = turn.out.wants_metrics();
        let mut rules = engine.rules.iter();
        if wants_metrics || rules.any(|rule| rule.needs_windows() && rule.applies_to(&self.id.ward))
        {
            engine.add_window_readings(
                self.signals.window(),
                end_s as f64,
                &mut self.update.readings,
            );
        }
        self.watch.step(
            &self.id,
            &self.update,
            &self.signals,
            self.clock_faulty,
            turn,
        );
        self.review_stages(false, turn);
        if wants_metrics {
            turn.out.emit(Output::Metrics(self.metrics(engine)));
        }
    }

    /// Reports on the stages that have ended. With `last_word`, no more seconds will settle.
    pub fn review_stages(&mut self, last_word: bool, turn: &mut Turn) {
        let (moment, stages) = (self.moment(turn.now_ms), &self.signals.stages);
        self.watch
            .observe_response(&self.id, stages, last_word, moment, turn);
        if let Some(origin_ms) = self.origin_ms {
            self.reporter
                .review(&self.id, stages, (origin_ms, moment.t_unix_ms), turn);
        }
    }

    pub fn status(&self) -> Status<'_> {
        Status {
            readings: &self.update.readings,
            stage: if self.has_updated() {
                self.update.stage.as_deref()
            } else {
                self.signals.stages.name_at(0.0)
            },
            irregular: self.update.irregular,
            baseline_remaining_s: self.update.baseline_remaining_s,
            paused_until_unix_ms: self.watch.alarms.paused_until_ms,
            no_signal: self.silent,
        }
    }

    pub fn metrics<'a>(&'a self, engine: &'a Engine) -> MetricsMessage<'a> {
        let catalogue = engine.catalogue();
        let mut readings = Cow::Borrowed(self.update.readings.as_slice());
        if readings.len() == OWN_READINGS {
            let end_s = self.update.end_s as f64;
            engine.add_window_readings(self.signals.window(), end_s, readings.to_mut());
        } else if readings.len() != catalogue.measures().len() {
            readings = vec![Err(Withheld::WarmingUp); catalogue.measures().len()].into();
        }
        let updated_unix_ms = self.has_updated().then_some(self.update.t_unix_ms);
        MetricsMessage {
            id: &self.id,
            catalogue,
            readings,
            t_unix_ms: updated_unix_ms.or(self.newest_unix_ms()),
            end_s: self.update.end_s,
            beats: self.beats,
            dcwt_unix_ms: self.update.dcwt_unix_ms,
            vlf_unix_ms: self.update.vlf_unix_ms,
            status: self.status(),
        }
    }

    fn has_updated(&self) -> bool {
        !self.update.readings.is_empty()
    }
}
