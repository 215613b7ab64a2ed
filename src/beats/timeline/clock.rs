//! Relates three clocks: beat time (the sum of the intervals), the gateway's stamps, and arrival.
//!
//! Each is tied to beat time by an origin: what that clock read, or would have, at the first beat.
//! A stamp's residual is how far it lies from where the intervals alone would put it.

use serde::{Deserialize, Serialize};

use super::{Disorder, Header, Join};

/// The year 2000. An earlier stamp is in seconds, or from a clock that was never set.
const EARLIEST_STAMP_MS: i64 = 946_684_800_000;
/// A stamp further ahead of its arrival is no time at all.
const ABSURD_FUTURE_MS: i64 = 7 * 86_400_000;
/// A clock further ahead is still good for spacing, but is not followed.
pub const FUTURE_MS: i64 = 15 * 60_000;
/// A smaller disagreement between clocks is a stalled link rather than a fault.
const FAULT_MS: f64 = 30_000.0;
/// Cheap crystals drift by up to 200 ppm; this leaves a margin.
const DRIFT: f64 = 500e-6;
/// The stamps' origin follows drift over about this long, which averages jitter out.
const TRACKING_MS: f64 = 30_000.0;
/// Published times keep their spacing exactly until the clocks differ by this much.
const DEADBAND_MS: f64 = 1000.0;
const EXACT_MS: f64 = 30.0;
/// After this many exact stamps, a single lost beat shows.
const EXACT_STREAK: u32 = 8;
/// Messages that keep a steady delay for this long are live, not a backlog.
pub const LIVE_AFTER_MS: i64 = 10_000;
/// The longest gap that is guessed from a count of lost messages alone.
const LONGEST_GUESS_MS: f64 = 3_600_000.0;

pub fn believable_stamp(batch: &Header, at_ms: i64) -> Option<i64> {
    batch.t_unix_ms.filter(|&stamp| is_believable(stamp, at_ms))
}

pub fn is_believable(stamp_ms: i64, at_ms: i64) -> bool {
    (EARLIEST_STAMP_MS..at_ms.saturating_add(ABSURD_FUTURE_MS)).contains(&stamp_ms)
}

/// Where a message goes.
pub struct Placement {
    /// Lost time before its first interval.
    pub gap_ms: Option<f64>,
    pub disorder: Option<Disorder>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Clock {
    beat_ms: f64,
    published_origin_ms: Option<i64>,
    stamp_origin_ms: Option<f64>,
    arrival_origin_ms: f64,
    /// What to add to a stamp to get the published time, after the gateway's clock has stepped.
    correction_ms: f64,
    /// The last long gap that rests on the stamps alone. Later ones may show it to be a step.
    jump_ms: Option<f64>,
    exact_streak: u32,
    /// Since when the delay from beat to arrival has held, and the arrival origin then.
    steady: (i64, f64),
    last_arrival_ms: i64,
    stamp_unusable: bool,
    /// The sensor lost contact or a beat since the last interval.
    broken: bool,
}

impl Clock {
    /// The Unix time of the first beat, once there is one.
    pub fn origin_unix_ms(&self) -> Option<i64> {
        self.published_origin_ms
    }

    pub fn is_faulty(&self) -> bool {
        self.stamp_unusable || self.correction_ms.abs() > FAULT_MS
    }

    pub fn residual_ms(&self, stamp_ms: i64, batch: &Header) -> Option<f64> {
        Some(stamp_ms as f64 - self.stamp_origin_ms? - self.beat_ms - batch.duration_ms)
    }

    /// Whether a stamp is back where the stamps were before they jumped.
    pub fn undoes_jump(&self, residual_ms: f64, tolerance_ms: f64) -> bool {
        self.jump_ms
            .is_some_and(|jump_ms| (residual_ms + jump_ms).abs() <= tolerance_ms)
    }

    /// Whether a batch only reports a loss that later beats already follow, as a repeat does.
    pub fn has_passed_loss(&self, batch: &Header, at_ms: i64) -> bool {
        let stamp_ms = believable_stamp(batch, at_ms).filter(|_| batch.length == 0);
        let residual_ms = stamp_ms.and_then(|stamp_ms| self.residual_ms(stamp_ms, batch));
        residual_ms.is_some_and(|residual_ms| residual_ms < -EXACT_MS)
    }

    pub fn note_break(&mut self) {
        self.broken = true;
    }

    /// Makes beat time start `by_ms` later.
    pub fn skip_start(&mut self, by_ms: f64) {
        self.beat_ms -= by_ms;
        self.published_origin_ms = (self.published_origin_ms).map(|ms| ms + by_ms.round() as i64);
        self.stamp_origin_ms = self.stamp_origin_ms.map(|ms| ms + by_ms);
        self.arrival_origin_ms += by_ms;
        self.steady.1 += by_ms;
    }

    /// Appends a message that is known to be new and not to be empty.
    pub fn place(&mut self, batch: &Header, at_ms: i64, join: Join, jitter_ms: f64) -> Placement {
        let duration_ms = batch.duration_ms;
        let stamp_ms = believable_stamp(batch, at_ms);
        let was_faulty = self.correction_ms.abs() > FAULT_MS;
        let evidence = Evidence {
            tolerance_ms: jitter_ms + DRIFT * duration_ms,
            late_by_ms: at_ms as f64 - self.arrival_origin_ms - self.beat_ms - duration_ms,
            first_rr_ms: batch.first_rr_ms,
            duration_ms,
            at_ms,
            join,
        };
        let gap_ms = match (self.published_origin_ms, stamp_ms) {
            (None, _) => None,
            (_, Some(stamp_ms)) if self.stamp_origin_ms.is_some() => {
                let residual_ms = self.residual_ms(stamp_ms, batch).unwrap_or_default();
                self.gap_by_stamp(stamp_ms, residual_ms, &evidence)
            }
            // One garbled stamp in a backlog says nothing of time lost.
            _ if batch.t_unix_ms.is_some() && !self.is_live() && !self.stamp_unusable => {
                evidence.gap_by_count()
            }
            _ => evidence.gap_by_arrival(self.broken),
        };
        let broken = std::mem::take(&mut self.broken) && self.published_origin_ms.is_some();
        let gap_ms = gap_ms.or(broken.then(|| batch.first_rr_ms.unwrap_or_default()));
        self.beat_ms += gap_ms.unwrap_or_default() + duration_ms;
        self.track_arrival(&evidence, gap_ms.is_some());
        self.stamp_unusable = batch.t_unix_ms.is_some() && stamp_ms.is_none();
        match stamp_ms {
            Some(stamp_ms) => self.track_stamp(stamp_ms, &evidence),
            None if self.stamp_unusable && self.stamp_origin_ms.is_some() => {}
            None => self.publish_origin(self.arrival_origin_ms),
        }
        let disorder = match batch.t_unix_ms {
            Some(stamp_ms) if self.stamp_unusable => Some(Disorder::UnusableStamp { stamp_ms }),
            _ if self.is_faulty() && !was_faulty => Some(Disorder::ClockStep {
                by_ms: -self.correction_ms,
            }),
            _ => None,
        };
        Placement { gap_ms, disorder }
    }

    fn is_live(&self) -> bool {
        self.last_arrival_ms - self.steady.0 >= LIVE_AFTER_MS
    }

    fn gap_by_stamp(&mut self, stamp_ms: i64, residual_ms: f64, seen: &Evidence) -> Option<f64> {
        let exact = self.exact_streak >= EXACT_STREAK;
        let on_time = residual_ms.abs() < EXACT_MS;
        self.exact_streak = if on_time {
            self.exact_streak.saturating_add(1)
        } else {
            0
        };
        if residual_ms.abs() <= seen.tolerance_ms {
            let least_gap_ms = seen.first_rr_ms.unwrap_or_default() / 2.0;
            return match seen.join {
                Join::AfterHole(_) if !on_time => Some(residual_ms.max(least_gap_ms)),
                _ if self.broken && residual_ms > least_gap_ms => Some(residual_ms),
                Join::Unnumbered | Join::Restart if exact => {
                    (residual_ms > 0.75 * seen.first_rr_ms?).then_some(residual_ms)
                }
                _ => None,
            };
        }
        if residual_ms > 0.0 && !self.stepped_forward(stamp_ms, residual_ms, seen) {
            if residual_ms > FUTURE_MS as f64 && !self.is_live() {
                self.jump_ms = Some(residual_ms);
            }
            return Some(residual_ms);
        }
        let gap_ms = if self.is_live() {
            seen.gap_by_arrival(false)
        } else {
            seen.gap_by_count()
        };
        let step_ms = residual_ms - gap_ms.unwrap_or_default();
        self.stamp_origin_ms = self.stamp_origin_ms.map(|origin_ms| origin_ms + step_ms);
        if self.undoes_jump(residual_ms, seen.tolerance_ms) {
            self.jump_ms = None;
        } else {
            self.correction_ms -= step_ms;
        }
        gap_ms
    }

    /// In a backlog, a clock that jumps ahead looks like lost time, and is taken for that.
    fn stepped_forward(&self, stamp_ms: i64, residual_ms: f64, seen: &Evidence) -> bool {
        let ahead_ms = (stamp_ms - seen.at_ms) as f64 + self.correction_ms;
        let into_the_future =
            ahead_ms > FAULT_MS && residual_ms > FAULT_MS.max(ahead_ms - FAULT_MS);
        let no_time_passed = self.is_live() && residual_ms - seen.late_by_ms > FAULT_MS;
        let stepped_back_before = self.correction_ms > FAULT_MS
            && (residual_ms - self.correction_ms).abs() <= 2.0 * seen.tolerance_ms;
        into_the_future || no_time_passed || stepped_back_before
    }

    /// A message can be delayed but never early, so the origin falls at once and rises slowly.
    fn track_arrival(&mut self, seen: &Evidence, after_gap: bool) {
        let origin_ms = seen.at_ms as f64 - self.beat_ms;
        let rise_ms = origin_ms - self.arrival_origin_ms;
        if after_gap || !(0.0..=seen.tolerance_ms).contains(&rise_ms) {
            self.arrival_origin_ms = origin_ms;
        } else {
            self.arrival_origin_ms += rise_ms * seen.tracking_gain();
        }
        if (origin_ms - self.steady.1).abs() > 2.0 * seen.tolerance_ms {
            self.steady = (seen.at_ms, origin_ms);
        }
        self.last_arrival_ms = seen.at_ms;
    }

    fn track_stamp(&mut self, stamp_ms: i64, seen: &Evidence) {
        let measured_ms = stamp_ms as f64 - self.beat_ms;
        let origin_ms = self.stamp_origin_ms.unwrap_or(measured_ms);
        let origin_ms = origin_ms + (measured_ms - origin_ms) * seen.tracking_gain();
        let ahead_ms = stamp_ms - seen.at_ms;
        if self.stamp_origin_ms.is_none() && ahead_ms > FUTURE_MS {
            self.correction_ms = -ahead_ms as f64;
        }
        if ahead_ms as f64 + self.correction_ms > FUTURE_MS as f64 {
            self.correction_ms -= self.jump_ms.take().unwrap_or_default();
        }
        let agrees_with_arrival = (ahead_ms.abs() as f64) < FAULT_MS;
        let corrected_into_future = ahead_ms as f64 + self.correction_ms > FUTURE_MS as f64;
        if agrees_with_arrival || (self.correction_ms > 0.0 && corrected_into_future) {
            self.correction_ms = 0.0;
        }
        self.stamp_origin_ms = Some(origin_ms);
        self.publish_origin(origin_ms + self.correction_ms);
    }

    fn publish_origin(&mut self, origin_ms: f64) {
        let published = self.published_origin_ms;
        if published.is_none_or(|published| (published as f64 - origin_ms).abs() > DEADBAND_MS) {
            self.published_origin_ms = Some(origin_ms.round() as i64);
        }
    }
}

/// What a message shows apart from its stamp.
struct Evidence {
    tolerance_ms: f64,
    /// The residual on the arrival clock.
    late_by_ms: f64,
    first_rr_ms: Option<f64>,
    duration_ms: f64,
    at_ms: i64,
    join: Join,
}

impl Evidence {
    fn tracking_gain(&self) -> f64 {
        (self.duration_ms / TRACKING_MS).min(0.5)
    }

    fn gap_by_arrival(&self, broken: bool) -> Option<f64> {
        // Links stall. When the count shows nothing lost, only a long silence is a gap.
        let allowance_ms = match self.join {
            _ if broken => 0.0,
            Join::Next => FAULT_MS,
            _ => 1.5 * self.tolerance_ms,
        };
        (self.late_by_ms > allowance_ms)
            .then_some(self.late_by_ms)
            .or(self.gap_by_count())
    }

    fn gap_by_count(&self) -> Option<f64> {
        let Join::AfterHole(lost) = self.join else {
            return None;
        };
        Some((lost as f64 * self.duration_ms).min(LONGEST_GUESS_MS))
    }
}
