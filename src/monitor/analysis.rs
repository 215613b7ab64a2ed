//! Cleans a subject's ordered intervals for its [`Evaluator`], and places stage commands in beat time.

use serde::{Deserialize, Serialize};

use super::command::Action;
use super::engine::Engine;
use super::evaluator::Evaluator;
use super::id::SubjectId;
use super::output::{Context, Output, Trace};
use crate::beats::{Cleaner, Disorder, Interval, Placed};
use crate::config::{MOST_STAGES, check_stage_name};
use crate::formats::{Reason, Refusal};
use crate::measures::stages::Mark;

/// Unix seconds stay below this for three thousand years, and Unix ms passed it in 1973.
const LEAST_UNIX_MS: i64 = 100_000_000_000;
const FURTHEST_AHEAD_MS: i64 = 86_400_000;

/// Everything downstream of the timeline. Live subjects and recordings share it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Analysis {
    cleaner: Cleaner,
    #[serde(rename = "observer")]
    evaluator: Evaluator,
    /// Stage commands with a time, which came before the first beat gave times a meaning.
    early_marks: Vec<Action>,
    /// The only stamp so far was not believed, so the next one may move the first beat's time.
    origin_in_doubt: bool,
}

impl Analysis {
    pub fn new(id: SubjectId, engine: &Engine) -> Self {
        Self {
            cleaner: Cleaner::new(&engine.config().cleaning),
            evaluator: Evaluator::new(id, engine),
            early_marks: Vec::new(),
            origin_in_doubt: false,
        }
    }

    pub fn evaluator(&self) -> &Evaluator {
        &self.evaluator
    }

    pub fn evaluator_mut(&mut self) -> &mut Evaluator {
        &mut self.evaluator
    }

    pub fn restart_after_panic(&mut self, cx: &mut Context) {
        let old = std::mem::replace(self, Self::new(self.evaluator.id().clone(), cx.engine));
        self.evaluator = old.evaluator;
        self.evaluator.restart_after_panic(cx);
    }

    pub fn take(&mut self, placed: Placed, cx: &mut Context) {
        match placed {
            Placed::Interval(interval) => {
                cx.out.note_interval(interval);
                self.evaluator.count_interval(interval, cx);
                let settings = &cx.engine.config().cleaning;
                let cleaned = &mut |beat| self.evaluator.take_beat(beat, cx);
                self.cleaner.push(interval, settings, cleaned);
            }
            Placed::Clock {
                origin_unix_ms,
                faulty,
            } => {
                self.origin_in_doubt = faulty && self.evaluator.origin_ms().is_none();
                self.evaluator.set_clock(origin_unix_ms, faulty);
                if !self.origin_in_doubt {
                    self.apply_early_marks(cx);
                }
            }
            Placed::Disorder(disorder) => match notice(disorder) {
                Some(notice) => cx.out.emit(Output::Notice(&notice)),
                None => cx.trace(Trace::Repeat),
            },
        }
    }

    /// Takes time in which the ECG gave no interval. `fault` completes "the ECG ...". The time
    /// goes in one step at a time, so that alerts see all of it pass.
    pub fn take_faulty_ecg(&mut self, lost: Interval, fault: &str, cx: &mut Context) {
        let step_ms = cx.engine.config().windows.step.as_millis() as f64;
        let mut left_ms = lost.rr_ms;
        while left_ms > 0.0 {
            let rr_ms = left_ms.min(step_ms);
            left_ms -= rr_ms;
            self.evaluator.note_ecg_fault(fault, rr_ms / 1000.0, cx);
            self.take(Placed::Interval(Interval { rr_ms, ..lost }), cx);
        }
    }

    /// Measures the beats and seconds that were waiting on later ones. It runs no more steps,
    /// since a live subject would not have reached them.
    pub fn finish(&mut self, cx: &mut Context) {
        let measurements = self.evaluator.measurements_mut();
        let settings = &cx.engine.config().cleaning;
        self.cleaner
            .finish(settings, &mut |beat| measurements.take_beat(beat, cx));
        measurements.finish(cx);
    }

    /// Carries out a stage command, or keeps it until its time can be placed.
    pub fn apply_mark(&mut self, action: &Action, cx: &mut Context) -> Result<(), String> {
        let protocols = &cx.engine.config().protocols.0;
        let (mark, t) = match action {
            Action::Stage { name, t } => (check_stage_name(name).map(|()| Mark::Start(name))?, *t),
            Action::EndStage { t } => (Mark::End, *t),
            Action::Protocol { name, t } => {
                let steps = protocols.get(name).ok_or_else(|| {
                    let known = Vec::from_iter(protocols.keys().cloned()).join(", ");
                    format!("there is no protocol {name:?}; there are {known}")
                })?;
                (Mark::Protocol(steps), *t)
            }
            _ => return Ok(()),
        };
        let latest_ms = self.evaluator.time_ms(cx).max(cx.now_ms) + FURTHEST_AHEAD_MS;
        let at_ms = match (t, self.evaluator.origin_ms()) {
            (Some(t), _) if !(LEAST_UNIX_MS..=latest_ms).contains(&t) => {
                return Err(format!(
                    "`t` is {t}, but must be Unix ms, and at most a day ahead"
                ));
            }
            (Some(t), Some(origin_ms)) if !self.origin_in_doubt => Some((t - origin_ms) as f64),
            (None, origin_ms) if origin_ms.is_some() || self.early_marks.is_empty() => None,
            _ if self.early_marks.len() >= MOST_STAGES => {
                return Err("too many stage commands have come before the first beat".to_owned());
            }
            _ => {
                self.early_marks.push(action.clone());
                return Ok(());
            }
        };
        let marked = self.evaluator.mark(mark, at_ms, cx);
        marked.map_err(|error| error.to_string())
    }

    fn apply_early_marks(&mut self, cx: &mut Context) {
        for action in std::mem::take(&mut self.early_marks) {
            if let Err(reason) = self.apply_mark(&action, cx) {
                let detail = format!("a stage command from before the first beat failed: {reason}");
                let notice = Refusal::new(Reason::Malformed, detail);
                cx.out.emit(Output::Notice(&notice));
            }
        }
    }
}

fn notice(disorder: Disorder) -> Option<Refusal> {
    let placed = "its beats were taken, and placed by their intervals";
    let bad_time = |cause: String| Refusal::new(Reason::BadTime, format!("{cause}; {placed}"));
    Some(match disorder {
        Disorder::Repeat => return None,
        Disorder::Late => Refusal::new(
            Reason::Late,
            "beats came after later ones had been analysed, and were dropped",
        ),
        Disorder::UnusableStamp { stamp_ms }
            if (LEAST_UNIX_MS / 1000..LEAST_UNIX_MS).contains(&stamp_ms) =>
        {
            bad_time(format!(
                "`t` is {stamp_ms}, which looks like seconds, but must be Unix ms"
            ))
        }
        Disorder::UnusableStamp { stamp_ms } => bad_time(format!(
            "`t` is {stamp_ms}, which in Unix ms is before 2000 or far in the future"
        )),
        Disorder::ClockStep { by_ms } => bad_time(format!(
            "the gateway's clock is off by {:+.0} s",
            by_ms / 1000.0
        )),
    })
}
