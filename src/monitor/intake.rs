//! From a gateway's messages to cleaned beats.

use serde::{Deserialize, Serialize};

use super::observer::Observer;
use super::output::Turn;
use super::receipts::Receipts;
use super::silence::Silence;
use super::watch::Moment;
use super::{Output, Trace, orders};
use crate::beats::{BeatBatch, Cleaner, Disorder, Interval, Placed, Timeline};
use crate::formats::{Reason, Refusal};

/// Beats older than this on arrival are a backlog.
const BACKLOG_MS: i64 = 60_000;
/// Unix seconds stay below this for three thousand years, and Unix ms passed it in 1973.
pub(super) const LEAST_UNIX_MS: i64 = 100_000_000_000;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Intake {
    timeline: Timeline,
    pub receipts: Receipts,
    pub silence: Silence,
}

/// Everything downstream of the timeline.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Analysis {
    cleaner: Cleaner,
    pub observer: Observer,
    /// Stage commands with a time, which came before the first beat gave times a meaning.
    pub early_marks: Vec<super::Action>,
    /// The only stamp so far was not believed, so the next one may move the first beat's time.
    pub origin_in_doubt: bool,
}

impl Intake {
    pub fn take(&mut self, batch: &BeatBatch, analysis: &mut Analysis, turn: &mut Turn) {
        let (settings, now_ms) = (&turn.engine.config().timeline, turn.now_ms);
        let mut repeated = false;
        let beats_before = analysis.observer.beats;
        self.timeline.take(batch, now_ms, settings, &mut |placed| {
            repeated |= placed == Placed::Disorder(Disorder::Repeat);
            analysis.take(placed, turn);
        });
        if analysis.observer.beats > beats_before {
            self.silence.hear(now_ms, batch.duration_ms());
        }
        if batch.seq.is_some() {
            let backlog = batch.t_unix_ms.is_some_and(|t| t < now_ms - BACKLOG_MS);
            self.receipts.owe(repeated || backlog, turn);
        }
    }

    /// Does what the wall clock has made due.
    pub fn catch_up(&mut self, analysis: &mut Analysis, turn: &mut Turn) {
        let (settings, now_ms) = (&turn.engine.config().timeline, turn.now_ms);
        let beats_before = analysis.observer.beats;
        self.timeline
            .expire(now_ms, settings, &mut |placed| analysis.take(placed, turn));
        if analysis.observer.beats > beats_before {
            self.silence.restart_wait(now_ms);
        }
        self.receipts.send_if_due(&self.timeline, turn);
    }

    pub fn restart_waits(&mut self, now_ms: i64) {
        self.timeline.restart_wait(now_ms);
        self.silence.restart_wait(now_ms);
    }

    pub fn deadline_ms(&self, config: &crate::config::Config) -> Option<i64> {
        [
            self.timeline.deadline_ms(&config.timeline),
            self.receipts.due_ms(),
        ]
        .into_iter()
        .flatten()
        .min()
    }
}

impl Analysis {
    pub fn new(observer: Observer, config: &crate::config::Config) -> Self {
        Self {
            cleaner: Cleaner::new(&config.cleaning),
            observer,
            early_marks: Vec::new(),
            origin_in_doubt: false,
        }
    }

    pub fn take(&mut self, placed: Placed, turn: &mut Turn) {
        match placed {
            Placed::Interval(interval) => self.take_interval(interval, turn),
            Placed::Clock {
                origin_unix_ms,
                faulty,
            } => {
                self.origin_in_doubt = faulty && self.observer.origin_ms.is_none();
                self.observer.origin_ms = Some(origin_unix_ms);
                self.observer.clock_faulty = faulty;
                if !self.origin_in_doubt {
                    self.apply_early_marks(turn);
                }
            }
            Placed::Disorder(disorder) => match notice(disorder) {
                Some(notice) => turn.out.emit(Output::Notice(&notice)),
                None => turn.trace(Trace::Repeat),
            },
        }
    }

    fn apply_early_marks(&mut self, turn: &mut Turn) {
        for action in std::mem::take(&mut self.early_marks) {
            if let Err(reason) = orders::apply_mark(&action, self, turn) {
                let detail = format!("a stage command from before the first beat failed: {reason}");
                turn.out
                    .emit(Output::Notice(&Refusal::new(Reason::Malformed, detail)));
            }
        }
    }

    fn take_interval(&mut self, interval: Interval, turn: &mut Turn) {
        let observer = &mut self.observer;
        observer.newest_ms += interval.rr_ms;
        observer.signals.stages.set_now(observer.newest_ms / 1000.0);
        if !interval.lost {
            observer.beats += 1;
            observer.silent = false;
            let moment = Moment {
                t_unix_ms: turn.now_ms,
                elapsed_s: interval.rr_ms / 1000.0,
                ..observer.moment(turn.now_ms)
            };
            observer
                .watch
                .observe_silence(&observer.id, false, moment, turn);
        }
        let cleaning = &turn.engine.config().cleaning;
        self.cleaner.push(interval, cleaning, &mut |beat| {
            observer.take_beat(beat, turn)
        });
    }

    /// Lets out the beats and seconds that were waiting on later ones. It makes no more updates,
    /// since a live subject would not have reached them.
    pub fn finish(&mut self, turn: &mut Turn) {
        let signals = &mut self.observer.signals;
        let cleaning = &turn.engine.config().cleaning;
        self.cleaner
            .finish(cleaning, &mut |beat| signals.take_beat(beat, turn));
        signals.finish(turn);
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
