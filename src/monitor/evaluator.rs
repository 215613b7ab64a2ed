//! Runs a subject's steps on its cleaned beats: measures, checks alerts, and publishes.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::alerts::{AlertContext, AlertTable, Alerting, RuleInputs, check_no_signal};
use super::engine::Engine;
use super::id::SubjectId;
use super::measurements::Measurements;
use super::messages::Report;
use super::metrics::MetricsMessage;
use super::output::{Context, Output};
use super::report::Reporter;
use super::status::Status;
use super::update::{OWN_READINGS, Update};
use crate::beats::{Beat, Interval};
use crate::measures::Withheld;
use crate::measures::stages::{Mark, MarkError};

/// A smaller step back of the published clock is waited out, so that `t` keeps rising.
const SMALL_STEP_BACK_MS: i64 = 60_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Evaluator {
    id: SubjectId,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    admission: Option<String>,
    /// The Unix time of the first beat.
    origin_ms: Option<i64>,
    clock_faulty: bool,
    silent: bool,
    beats: u64,
    /// The beat time of the newest beat, which the cleaner may still hold.
    newest_ms: f64,
    #[serde(rename = "signals")]
    measurements: Measurements,
    #[serde(rename = "watch")]
    alerting: Alerting,
    reporter: Reporter,
    update: Update,
}

impl Evaluator {
    pub fn new(id: SubjectId, engine: &Engine) -> Self {
        Self {
            id,
            admission: None,
            origin_ms: None,
            clock_faulty: false,
            silent: false,
            beats: 0,
            newest_ms: 0.0,
            measurements: Measurements::new(engine),
            alerting: Alerting::default(),
            reporter: Reporter::default(),
            update: Update::default(),
        }
    }

    /// Keeps only the names, the record of alerts and the latest report, and raises `not_watched`.
    pub fn restart_after_panic(&mut self, cx: &mut Context) {
        let old = std::mem::replace(self, Self::new(self.id.clone(), cx.engine));
        self.admission = old.admission;
        self.reporter = old.reporter;
        self.reporter.forget_stages();
        let cx = &mut AlertContext::new(&self.id, &self.admission, cx.now_ms, cx);
        self.alerting.restart_from(old.alerting, cx);
    }

    pub fn set_clock(&mut self, origin_ms: i64, faulty: bool) {
        self.origin_ms = Some(origin_ms);
        self.clock_faulty = faulty;
    }

    /// Moves beat time on by an interval that is about to be cleaned.
    pub fn count_interval(&mut self, interval: Interval, cx: &mut Context) {
        self.newest_ms += interval.rr_ms;
        self.measurements
            .stages_mut()
            .set_now(self.newest_ms / 1000.0);
        if !interval.lost {
            self.beats += 1;
            self.set_silent(false, interval.rr_ms / 1000.0, cx);
        }
    }

    /// Notes that the next `lost_s` had samples, but no interval because of `fault`.
    pub fn note_ecg_fault(&mut self, fault: &str, lost_s: f64, cx: &mut Context) {
        let end_s = self.newest_ms / 1000.0 + lost_s;
        self.alerting.note_ecg_fault(fault, lost_s, end_s);
        self.set_silent(false, lost_s, cx);
    }

    /// Takes a cleaned beat, and runs the steps that it completes.
    pub fn take_beat(&mut self, beat: Beat, cx: &mut Context) {
        self.measurements.take_beat(beat, cx);
        while let Some(end_s) = self.measurements.due_step_s(&beat, cx.engine) {
            self.step(end_s, cx);
        }
    }

    fn step(&mut self, end_s: i64, cx: &mut Context) {
        let engine = cx.engine;
        let origin_ms = self.origin_ms.unwrap_or_default();
        let update = &mut self.update;
        let t_unix_ms = origin_ms + 1000 * end_s;
        update.t_unix_ms = match update.t_unix_ms - t_unix_ms {
            0..SMALL_STEP_BACK_MS => update.t_unix_ms + 1,
            _ => t_unix_ms,
        };
        self.measurements.step(end_s, origin_ms, update, cx);

        let in_episode = self.alerting.has_episode_against_usual();
        let step = (self.measurements).step_usual(update, in_episode, engine.config());

        let wants_metrics = cx.out.wants_metrics();
        if wants_metrics {
            let beats = self.measurements.window();
            engine.add_window_readings(beats, end_s as f64, &mut update.readings);
        }
        let alert_cx = &mut AlertContext::new(&self.id, &self.admission, update.t_unix_ms, cx);
        alert_cx.elapsed_s = engine.config().windows.step.as_secs();
        let stages = self.measurements.stages();
        self.alerting.close_outdated(stages, alert_cx);
        let inputs = RuleInputs {
            update,
            measurements: &self.measurements,
            step,
        };
        self.alerting.check(&inputs, self.clock_faulty, alert_cx);
        let (burden, _) = self.status().burden();
        self.measurements.add_burden_to_trend(end_s as f64, burden);
        self.review_stages(false, cx);
        if wants_metrics {
            cx.out.emit(Output::Metrics(self.metrics(engine)));
        }
    }

    /// Raises `no_signal` once beats are `overdue`, and until new ones come.
    pub fn check_silence(&mut self, overdue: bool, cx: &mut Context) {
        if overdue || self.silent {
            self.set_silent(true, 0.0, cx);
            self.review_stages(true, cx);
        }
    }

    fn set_silent(&mut self, silent: bool, elapsed_s: f64, cx: &mut Context) {
        self.silent = silent;
        let now_ms = cx.now_ms;
        let cx = &mut AlertContext::new(&self.id, &self.admission, self.time_ms(cx), cx);
        cx.t_unix_ms = now_ms;
        cx.elapsed_s = elapsed_s;
        check_no_signal(self.alerting.table_mut(), silent, cx);
    }

    /// Starts or ends stages at `at_ms` of beat time, or else at the newest beat.
    pub fn mark(
        &mut self,
        mark: Mark,
        at_ms: Option<f64>,
        cx: &mut Context,
    ) -> Result<(), MarkError> {
        let at_s = at_ms.unwrap_or(self.newest_ms) / 1000.0;
        self.measurements.stages_mut().mark(mark, at_s)?;
        self.measurements.update_stages(cx);
        let alert_cx = &mut AlertContext::new(&self.id, &self.admission, self.time_ms(cx), cx);
        self.alerting
            .close_outdated(self.measurements.stages(), alert_cx);
        self.review_stages(self.silent, cx);
        Ok(())
    }

    /// Reports on the stages that have ended. With `beats_ended`, no more seconds will settle.
    pub fn review_stages(&mut self, beats_ended: bool, cx: &mut Context) {
        let stages = self.measurements.stages();
        let alert_cx = &mut AlertContext::new(&self.id, &self.admission, self.time_ms(cx), cx);
        self.alerting.check_strong_response(
            &self.update,
            &self.measurements,
            beats_ended,
            alert_cx,
        );
        if self.reporter.is_outdated(stages) {
            self.publish_report(cx);
        }
    }

    fn publish_report(&mut self, cx: &mut Context) {
        if let Some(times_ms) = self.origin_ms.zip(self.newest_unix_ms()) {
            let stages = self.measurements.stages();
            self.reporter
                .publish(&self.id, self.admission.as_deref(), stages, times_ms, cx);
        }
    }

    pub fn acknowledge(
        &mut self,
        rule: &str,
        alert_id: Option<&str>,
        cx: &mut Context,
    ) -> Result<(), String> {
        let cx = &mut AlertContext::new(&self.id, &self.admission, self.time_ms(cx), cx);
        self.alerting.table_mut().acknowledge(rule, alert_id, cx)
    }

    pub fn set_pause(&mut self, until_ms: Option<i64>) {
        self.alerting.table_mut().set_pause(until_ms);
    }

    /// Ends the running stage, if there is one, at the newest beat.
    pub fn end_stage(&mut self) {
        let stages = self.measurements.stages_mut();
        stages.mark(Mark::End, self.newest_ms / 1000.0).ok();
    }

    /// Publishes the final report, and closes every alert.
    pub fn discharge(&mut self, cx: &mut Context) {
        self.publish_report(cx);
        let cx = &mut AlertContext::new(&self.id, &self.admission, self.time_ms(cx), cx);
        let why = "the subject was discharged";
        self.alerting.table_mut().close(|_| true, why, cx);
    }

    pub fn id(&self) -> &SubjectId {
        &self.id
    }

    pub fn admission(&self) -> Option<&str> {
        self.admission.as_deref()
    }

    pub fn adopt_admission(&mut self, admission: &str) {
        self.admission.get_or_insert_with(|| admission.to_owned());
    }

    pub fn beats(&self) -> u64 {
        self.beats
    }

    pub fn is_silent(&self) -> bool {
        self.silent
    }

    pub fn origin_ms(&self) -> Option<i64> {
        self.origin_ms
    }

    pub fn beat_time_ms(&self) -> f64 {
        self.newest_ms
    }

    pub fn newest_unix_ms(&self) -> Option<i64> {
        Some(self.origin_ms? + self.newest_ms.round() as i64)
    }

    /// The newest beat's Unix time, or the wall clock's before there is one.
    pub fn time_ms(&self, cx: &Context) -> i64 {
        self.newest_unix_ms().unwrap_or(cx.now_ms)
    }

    pub fn measurements(&self) -> &Measurements {
        &self.measurements
    }

    pub fn measurements_mut(&mut self) -> &mut Measurements {
        &mut self.measurements
    }

    pub fn alerts(&self) -> &AlertTable {
        self.alerting.table()
    }

    pub fn report(&self) -> Option<&Report> {
        self.reporter.latest()
    }

    pub fn status(&self) -> Status<'_> {
        Status {
            readings: &self.update.readings,
            detrend: None,
            trackers: self.alerting.trackers(),
            stage: if self.has_updated() {
                self.update.stage.as_deref()
            } else {
                self.measurements.stages().name_at(0.0)
            },
            irregular: self.update.irregular,
            baseline_remaining_s: self.update.baseline_remaining_s,
            paused_until_unix_ms: self.alerts().paused_until_ms(),
            no_signal: self.silent,
        }
    }

    pub fn metrics<'a>(&'a self, engine: &'a Engine) -> MetricsMessage<'a> {
        let catalogue = engine.catalogue();
        let mut readings = Cow::Borrowed(self.update.readings.as_slice());
        if readings.len() == OWN_READINGS {
            let end_s = self.update.end_s as f64;
            engine.add_window_readings(self.measurements.window(), end_s, readings.to_mut());
        } else if readings.len() != catalogue.measures().len() {
            readings = vec![Err(Withheld::WarmingUp); catalogue.measures().len()].into();
        }
        let updated_unix_ms = self.has_updated().then_some(self.update.t_unix_ms);
        let beats = self.measurements.window();
        let end_s = self.update.end_s as f64;
        let until = |time_s: f64| beats.partition_point(|beat| beat.end_s <= time_s);
        let beats = &beats[until(end_s - engine.config().windows.length.as_secs())..until(end_s)];
        MetricsMessage {
            id: &self.id,
            admission: self.admission(),
            profile: engine.config().profile,
            warnings: engine.warnings(&readings, beats),
            catalogue,
            readings,
            t_unix_ms: updated_unix_ms.or(self.newest_unix_ms()),
            end_s: self.update.end_s,
            beats: self.beats,
            dcwt_unix_ms: self.update.dcwt_unix_ms,
            vlf_unix_ms: self.update.vlf_unix_ms,
            status: Status {
                detrend: engine.config().windows.detrend_lambda(),
                ..self.status()
            },
        }
    }

    fn has_updated(&self) -> bool {
        !self.update.readings.is_empty()
    }
}
