//! The `adaptive` cleaner.
//!
//! The sinus node may slow at once, but it never fires early for one beat and then returns. So each
//! rule looks for a departure and a return, larger than this heart's usual change from beat to beat
//! (its spread). All limits are shares of the interval.
//!
//! The spread is the median change between intervals, over the last 24 and the next 8, as a share
//! of the last normal interval.
//!
//! | Pattern | Limit | Flags |
//! |---|---|---|
//! | Two intervals that add up to one | Within 25% | Both extra |
//! | A short interval between longer ones | 6% + 3.5 spreads, at most 24%; times √(RR / 800 ms) | It and the next ectopic |
//! | Up to 8 short intervals that start and end abruptly | 10% + 5 spreads, at most 50% | All and the next ectopic |
//! | An abrupt, lasting fall | 30% + 5 spreads, at most 60% | Its first two ectopic |
//! | A long interval, then a short one | 8.5% + 2.4 spreads each, at most 22% | Both ectopic |
//! | One long interval | 25% + 5 spreads, at most 60% | Missed from 1.65 times the usual, else ectopic |
//! | A compensatory pause: an interval rises, and the next falls by 5% | 22% just after a flag; 10% after a shortened interval, if a premature beat is among the last 24 | Ectopic |
//! | Under 200 ms | | Extra |
//!
//! A stretch that `breathing` explains has no ectopic beats. `missed_runs` finds whole multiples of
//! a steady heart's interval.

use serde::{Deserialize, Serialize};

use super::context::IntervalContext;
use crate::beats::Flag;
use crate::beats::rhythm::rate_allowance;

/// No heart beats again sooner than this.
const REFRACTORY_MS: f64 = 200.0;

/// The least dip that is a premature beat.
const DIP: Limit = Limit::new(0.06, 3.5, 0.24);
/// The fall into a dip and the rise out of it must each be this much of its limit.
const LEAST_SIDE: f64 = 0.3;
/// The least lengthening, and then shortening, by a beat that was placed too late.
const LATE: Limit = Limit::new(0.085, 2.4, 0.22);

/// The least lengthening that is a compensatory pause. Where ectopic beats are frequent they make
/// up the spread, so it does not count here.
const COMPENSATION: f64 = 0.1;
/// The baroreflex slows the sinus node for a few beats after an ectopic one, so it takes more there.
const COMPENSATION_AFTER_FLAG: f64 = 0.22;

/// The least fall into, and rise out of, a run of premature beats.
const RUN: Limit = Limit::new(0.1, 5.0, 0.5);
/// A fall like this is the onset of a tachycardia, even with no end in sight.
const ONSET: Limit = Limit::new(0.3, 5.0, 0.6);
/// The least lengthening that is a pause.
const PAUSE: Limit = Limit::new(0.25, 5.0, 0.6);
/// A pause this many times the interval around it holds a beat that was not detected.
const MISSED_RATIO: f64 = 1.65;

/// The shorter part of a split interval is under half of it, give or take the spread.
const SPLIT_PART: f64 = 0.6;
const SPLIT_TOLERANCE: f64 = 0.25;

struct Limit {
    floor: f64,
    spreads: f64,
    ceiling: f64,
}

impl Limit {
    const fn new(floor: f64, spreads: f64, ceiling: f64) -> Self {
        Self {
            floor,
            spreads,
            ceiling,
        }
    }

    fn at(&self, spread: f64) -> f64 {
        (self.floor + self.spreads * spread).min(self.ceiling)
    }
}

/// A flag for so many consecutive intervals.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Finding {
    flag: Flag,
    intervals: usize,
}

impl Finding {
    fn new(flag: Flag, intervals: usize) -> Self {
        Self { flag, intervals }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Adaptive {
    /// What is left of a finding that began at an earlier interval.
    open: Option<Finding>,
}

impl Adaptive {
    pub fn judge(&mut self, context: &IntervalContext) -> Flag {
        let follows_short = context.previous_ms() < Some(context.sinus_ms);
        let finding = match self.open.take() {
            // The interval after a premature beat may itself end with one.
            Some(open) if open == Finding::new(Flag::Ectopic, 1) && follows_short => find(context)
                .filter(|next| next.flag == Flag::Ectopic)
                .or(Some(open)),
            Some(open) => Some(open),
            None => find(context),
        };
        let Some(Finding { flag, intervals }) = finding else {
            return Flag::Normal;
        };
        self.open = (intervals > 1).then(|| Finding::new(flag, intervals - 1));
        flag
    }
}

fn find(context: &IntervalContext) -> Option<Finding> {
    if is_split(context) {
        return Some(Finding::new(Flag::Extra, 2));
    }
    let find_at = |spread| {
        premature_beat(context, spread)
            .or_else(|| premature_run(context, spread))
            .or_else(|| late_beat(context, spread))
            .or_else(|| pause(context, spread))
    };
    // Spread only raises the limits, so most intervals pass without the cost of measuring it.
    find_at(0.0)
        .and_then(|_| find_at(context.spread_ms() / context.sinus_ms))
        .or_else(|| compensatory_pause(context))
        .filter(|_| !context.is_breathing())
        .or_else(|| (context.rr_ms() < REFRACTORY_MS).then(|| Finding::new(Flag::Extra, 1)))
}

/// This interval and the next make one normal interval between them.
fn is_split(context: &IntervalContext) -> bool {
    let (first_ms, second_ms) = (context.rr_ms(), context.later_ms(1));
    let shorter_ms = first_ms.min(second_ms);
    if shorter_ms > SPLIT_PART * context.sinus_ms {
        return false;
    }
    let level_ms = (context.sinus_ms + context.median_ahead_ms()) / 2.0;
    let misfit = |rr_ms: f64| (rr_ms / level_ms - 1.0).abs();
    let third_ms = context.later_ms(2);
    let joined = misfit(first_ms + second_ms) + misfit(third_ms);
    // A sliver may belong to the interval on either side of it.
    let joined_later = misfit(first_ms) + misfit(second_ms + third_ms);
    shorter_ms < SPLIT_PART * level_ms
        && misfit(first_ms + second_ms).max(misfit(third_ms)) < SPLIT_TOLERANCE
        && joined <= joined_later
}

/// A short interval between two longer ones, whether the second compensates or the rhythm resets.
fn premature_beat(context: &IntervalContext, spread: f64) -> Option<Finding> {
    // In bigeminy the last normal interval is stale, and the last pause says what is due.
    let due_ms = (context.sinus_ms + context.previous_ms().unwrap_or(context.sinus_ms)) / 2.0;
    let fall = (due_ms - context.rr_ms()) / due_ms;
    let rise = (context.later_ms(1) - context.rr_ms()) / due_ms;
    let limit = DIP.at(spread) * rate_allowance(context.sinus_ms);
    if context.rr_ms() + context.later_ms(1) > 2.5 * due_ms && fall < limit {
        // The pair is nearer to three beats than to two: the fault lies in the next interval.
        return None;
    }
    let depth = (fall + rise) / 2.0;
    (depth > limit && fall.min(rise) > LEAST_SIDE * limit).then(|| Finding::new(Flag::Ectopic, 2))
}

/// Short intervals that start abruptly and end abruptly.
fn premature_run(context: &IntervalContext, spread: f64) -> Option<Finding> {
    let limit_ms = RUN.at(spread) * context.sinus_ms;
    let fall_ms = context.sinus_ms - context.rr_ms();
    if fall_ms <= limit_ms {
        return None;
    }
    let mut last_ms = context.rr_ms();
    for (passed, &rr_ms) in context.ahead_ms().iter().enumerate() {
        if rr_ms - last_ms > limit_ms {
            return Some(Finding::new(Flag::Ectopic, passed + 2));
        }
        if context.sinus_ms - rr_ms < limit_ms / 2.0 {
            break;
        }
        last_ms = rr_ms;
    }
    let is_onset = context.follows_normal() && fall_ms > ONSET.at(spread) * context.sinus_ms;
    is_onset.then(|| Finding::new(Flag::Ectopic, 2))
}

/// A beat that was placed too late: one interval is long by what the next is short.
fn late_beat(context: &IntervalContext, spread: f64) -> Option<Finding> {
    let long = context.rr_ms() / context.sinus_ms - 1.0;
    let short = 1.0 - context.later_ms(1) / context.sinus_ms;
    let is_late = context.follows_normal() && long.min(short) > LATE.at(spread);
    is_late.then(|| Finding::new(Flag::Ectopic, 2))
}

/// The pause after an ectopic beat that hides among other faults, or came too late in the cycle to
/// be seen as early. The sinus node can make this shape too, so it takes other evidence.
fn compensatory_pause(context: &IntervalContext) -> Option<Finding> {
    let lengthening = context.rr_ms() / context.sinus_ms - 1.0;
    let recovery = (context.rr_ms() - context.later_ms(1)) / context.sinus_ms;
    if lengthening <= COMPENSATION || recovery <= COMPENSATION / 2.0 {
        return None;
    }
    let is_pause = if context.follows_normal() {
        // A focus that has fired once tends to fire again.
        context.sinus_has_shortened() && context.had_premature_beat()
    } else {
        lengthening > COMPENSATION_AFTER_FLAG
    };
    is_pause.then(|| Finding::new(Flag::Ectopic, 1))
}

/// One interval much longer than those before and after it.
fn pause(context: &IntervalContext, spread: f64) -> Option<Finding> {
    let rr_ms = context.rr_ms();
    let exceeds = |level_ms: f64| rr_ms > (1.0 + PAUSE.at(spread)) * level_ms;
    if !exceeds(context.sinus_ms) {
        return None;
    }
    let after_ms = context.median_ahead_ms().min(context.later_ms(1));
    let is_missed = rr_ms > MISSED_RATIO * (context.sinus_ms + context.median_ahead_ms()) / 2.0;
    let flag = if is_missed {
        Flag::Missed
    } else {
        Flag::Ectopic
    };
    exceeds(after_ms).then(|| Finding::new(flag, 1))
}
