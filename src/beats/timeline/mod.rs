//! Puts a subject's messages on one time axis: in order, once each, with lost time as gaps.

mod clock;
mod fingerprints;
mod message;
mod repeat_filter;
mod sequencer;

use serde::{Deserialize, Serialize};

pub use self::clock::{Clock, FUTURE_MS, Placement, believable_stamp, is_believable};
pub use self::message::{Header, Message};
use self::repeat_filter::{Decision, RepeatFilter};
use self::sequencer::Sequencer;
use super::{BeatBatch, Interval};
use crate::config::TimelineSettings;

/// Something amiss with a message.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Disorder {
    /// Dropped: its beats are already counted.
    Repeat,
    /// Dropped: later beats are already placed.
    Late,
    /// Taken, and placed without its stamp.
    UnusableStamp { stamp_ms: i64 },
    /// Taken, and placed straight after the beats before it.
    ClockStep { by_ms: f64 },
}

/// What the timeline passes on, in order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Placed {
    /// Holds for the intervals that follow.
    Clock {
        origin_unix_ms: i64,
        faulty: bool,
    },
    Interval(Interval),
    Disorder(Disorder),
}

impl Placed {
    pub(crate) fn clock(clock: &Clock, now_ms: i64) -> Self {
        Self::Clock {
            origin_unix_ms: clock.origin_unix_ms().unwrap_or(now_ms),
            faulty: clock.is_faulty(),
        }
    }
}

/// How a message's `seq` relates to the one before.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Join {
    Unnumbered,
    Next,
    Restart,
    /// So many messages were lost.
    AfterHole(u64),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Arrival<M> {
    batch: M,
    at_ms: i64,
}

impl<M: Clone> Arrival<M> {
    fn new(batch: &M, at_ms: i64) -> Self {
        let batch = batch.clone();
        Self { batch, at_ms }
    }
}

/// Places the next message on the clock, given its arrival time, and returns the gap before it.
pub trait Append<M>: FnMut(&mut Clock, &M, i64, Join) -> Option<f64> {}

impl<M, F: FnMut(&mut Clock, &M, i64, Join) -> Option<f64>> Append<M> for F {}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Timeline<M = BeatBatch> {
    sequencer: Sequencer<M>,
    #[serde(rename = "screen")]
    repeat_filter: RepeatFilter<M>,
    clock: Clock,
}

impl Timeline {
    pub fn take(
        &mut self,
        batch: &BeatBatch,
        now_ms: i64,
        settings: &TimelineSettings,
        out: &mut impl FnMut(Placed),
    ) {
        let disorder = self.order(batch, now_ms, settings, &mut |clock, batch, at_ms, join| {
            append(clock, batch, at_ms, join, settings, out)
        });
        if let Some(disorder) = disorder {
            out(Placed::Disorder(disorder));
        }
    }

    /// Passes on the held messages whose wait is over by `now_ms`.
    pub fn expire(
        &mut self,
        now_ms: i64,
        settings: &TimelineSettings,
        out: &mut impl FnMut(Placed),
    ) {
        self.release(now_ms, settings, &mut |clock, batch, at_ms, join| {
            append(clock, batch, at_ms, join, settings, out)
        });
    }
}

impl<M: Message> Timeline<M> {
    /// Appends the messages that are in order once this one has come. Says if any was dropped.
    pub(crate) fn order(
        &mut self,
        batch: &M,
        now_ms: i64,
        settings: &TimelineSettings,
        append: &mut impl Append<M>,
    ) -> Option<Disorder> {
        let header = batch.header();
        if let Some(seq) = header.seq {
            let mut pass_on =
                |batch: &M, at_ms, join| _ = append(&mut self.clock, batch, at_ms, join);
            return self.sequencer.take(seq, batch, now_ms, &mut pass_on).err();
        }
        let jitter_ms = settings.jitter.as_millis() as f64;
        let decision = match believable_stamp(&header, now_ms).filter(|_| header.length > 0) {
            Some(stamp_ms) => {
                (self.repeat_filter).judge(stamp_ms, batch, now_ms, &self.clock, jitter_ms)
            }
            None => Decision::New(Vec::new()),
        };
        match decision {
            Decision::Held => None,
            Decision::Dropped(disorder) => Some(disorder),
            Decision::NewAfterLate => {
                self.append_unnumbered(batch, now_ms, append);
                Some(Disorder::Late)
            }
            Decision::New(held) => {
                self.append_held(held, append);
                self.append_unnumbered(batch, now_ms, append);
                None
            }
        }
    }

    /// Appends the held messages whose wait is over by `now_ms`.
    pub(crate) fn release(
        &mut self,
        now_ms: i64,
        settings: &TimelineSettings,
        append: &mut impl Append<M>,
    ) {
        let is_over = |since_ms: i64| since_ms + settings.hole_wait.as_millis() <= now_ms;
        if self.repeat_filter.undecided_since_ms().is_some_and(is_over) {
            let held = self.repeat_filter.accept_run();
            self.append_held(held, append);
        }
        while self.sequencer.hole_since_ms().is_some_and(is_over) {
            self.sequencer.give_up_hole(&mut |batch, at_ms, join| {
                append(&mut self.clock, batch, at_ms, join);
            });
        }
    }

    /// Appends a message that another timeline has put in order, and remembers it as that one does.
    pub(crate) fn follow<N: Message>(
        &mut self,
        batch: &N,
        at_ms: i64,
        join: Join,
        append: &mut impl Append<N>,
    ) {
        match batch.header().seq {
            Some(seq) => {
                self.sequencer.follow(seq, batch, at_ms, join);
                append(&mut self.clock, batch, at_ms, join);
            }
            None => self.append_unnumbered(batch, at_ms, append),
        }
    }

    /// A timeline for another kind of message, which carries on from what this one has appended.
    pub(crate) fn without_held<N: Message>(&self) -> Timeline<N> {
        Timeline {
            sequencer: self.sequencer.without_held(),
            repeat_filter: self.repeat_filter.without_held(),
            clock: self.clock.clone(),
        }
    }

    pub(crate) fn clock_mut(&mut self) -> &mut Clock {
        &mut self.clock
    }

    /// When held messages stop waiting.
    pub fn deadline_ms(&self, settings: &TimelineSettings) -> Option<i64> {
        let waits_ms = [
            self.sequencer.hole_since_ms(),
            self.repeat_filter.undecided_since_ms(),
        ];
        Some(waits_ms.into_iter().flatten().min()? + settings.hole_wait.as_millis())
    }

    /// Gives the gateway its full time again to fill a hole.
    pub fn restart_wait(&mut self, now_ms: i64) {
        self.sequencer.restart_wait(now_ms);
    }

    /// The stream, and the last `seq` up to which nothing is awaited.
    pub fn position(&self) -> Option<(Option<&str>, u64)> {
        self.sequencer.position()
    }

    pub fn has_hole(&self) -> bool {
        self.sequencer.has_hole()
    }

    fn append_held(&mut self, held: Vec<Arrival<M>>, append: &mut impl Append<M>) {
        for held in held {
            self.append_unnumbered(&held.batch, held.at_ms, append);
        }
    }

    fn append_unnumbered<N: Message>(
        &mut self,
        batch: &N,
        at_ms: i64,
        append: &mut impl Append<N>,
    ) {
        let gap_ms = append(&mut self.clock, batch, at_ms, Join::Unnumbered);
        if let Some(stamp_ms) = believable_stamp(&batch.header(), at_ms) {
            self.repeat_filter.remember(stamp_ms, batch, gap_ms);
        }
    }
}

/// Passes on a new message's intervals, and returns the gap before them.
fn append(
    clock: &mut Clock,
    batch: &BeatBatch,
    at_ms: i64,
    join: Join,
    settings: &TimelineSettings,
    out: &mut impl FnMut(Placed),
) -> Option<f64> {
    let header = batch.header();
    if batch.contact_lost && !clock.has_passed_loss(&header, at_ms) {
        clock.note_break();
    }
    if batch.rr_ms.is_empty() || (batch.contact_lost && batch.t_unix_ms.is_none()) {
        if matches!(join, Join::AfterHole(_)) {
            clock.note_break();
        }
        return None;
    }
    let placement = clock.place(&header, at_ms, join, settings.jitter.as_millis() as f64);
    if let Some(disorder) = placement.disorder {
        out(Placed::Disorder(disorder));
    }
    out(Placed::clock(clock, at_ms));
    if let Some(gap_ms) = placement.gap_ms {
        out(Placed::Interval(Interval::lost(gap_ms)));
    }
    for (index, &rr_ms) in batch.rr_ms.iter().enumerate() {
        out(Placed::Interval(Interval {
            label: batch.labels.get(index).copied().unwrap_or_default(),
            ..Interval::unlabelled(rr_ms)
        }));
    }
    placement.gap_ms
}
