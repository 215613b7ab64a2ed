//! When a subject is due for a snapshot that no alert or report asks for.

use crate::config::Span;
use crate::daemon::store::Position;

/// A backlog brings a snapshot interval's worth of beats in milliseconds.
const SHORTEST_WAIT_MS: i64 = 1000;
/// Live input weighs 2 or 3 a second, so it reaches the interval by the clock first.
const WEIGHT_OF_A_SECOND: f64 = 4.0;

/// Snapshots are most of a large site's disk writes, so it trades those for a longer replay.
const SUBJECTS_PER_INTERVAL: usize = 4000;
const MOST_INTERVALS: usize = 3;

pub fn interval_for(subjects: usize, setting: Span) -> Span {
    let factor = (subjects.div_ceil(SUBJECTS_PER_INTERVAL)).clamp(1, MOST_INTERVALS) as u64;
    Span::millis(factor * setting.as_millis() as u64)
}

/// The input since a subject's last snapshot.
pub struct Unsaved {
    pub first: Position,
    pub since_ms: i64,
    pub weight: usize,
}

impl Unsaved {
    /// A subject is due at a fixed `phase` of the clock. Counted from its last snapshot, all
    /// that were once saved together, as after a gateway's outage, would stay together for good.
    pub fn is_due(&self, interval: Span, phase: f64, now_ms: i64) -> bool {
        let interval_ms = interval.as_millis();
        let offset_ms = (phase * interval_ms as f64) as i64;
        let period = |at_ms: i64| (at_ms + offset_ms).div_euclid(interval_ms);
        let is_heavy = self.weight as f64 >= WEIGHT_OF_A_SECOND * interval.as_secs();
        // The clock may have been set back.
        (now_ms - self.since_ms).abs() >= SHORTEST_WAIT_MS
            && (is_heavy || period(now_ms) != period(self.since_ms))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SINCE_MS: i64 = 1_767_225_612_345;

    /// Of 300 subjects with even phases, whose input since `SINCE_MS` has this weight.
    fn count_due(weight: usize, after_s: i64) -> i64 {
        let unsaved = Unsaved {
            first: 1,
            since_ms: SINCE_MS,
            weight,
        };
        let phases = (0..300).map(|subject| f64::from(subject) / 300.0);
        let now_ms = SINCE_MS + 1000 * after_s;
        (phases.filter(|&phase| unsaved.is_due(Span::minutes(5), phase, now_ms))).count() as i64
    }

    #[test]
    fn subjects_saved_together_come_due_evenly_within_one_interval() {
        for after_s in 0..=300 {
            assert_eq!(count_due(3 * after_s as usize, after_s), after_s);
        }
    }

    #[test]
    fn large_sites_are_saved_up_to_three_times_less_often() {
        let intervals = [0, 4000, 4001, 8001, 50_000].map(|n| interval_for(n, Span::minutes(5)));
        assert_eq!(intervals, [5, 5, 10, 15, 15].map(Span::minutes));
    }

    #[test]
    fn a_backlog_is_saved_after_a_second() {
        assert_eq!([count_due(1200, 0), count_due(1200, 1)], [0, 300]);
    }

    #[test]
    fn a_clock_set_back_holds_up_no_snapshot() {
        assert_eq!(count_due(1, -3600), 300);
    }
}
