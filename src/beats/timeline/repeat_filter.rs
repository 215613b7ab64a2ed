//! Drops repeats and late arrivals among messages that have a stamp but no `seq`.
//!
//! One that is stamped behind the newest beat is a repeat, a late message, or new beats from a
//! clock that stepped back. It is held until the messages after it show which.
//!
//! The wait also ends when no message has come for 10 s. In a backlog, a few hundred messages may
//! be held.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::clock::{Clock, LIVE_AFTER_MS};
use super::fingerprints::Fingerprints;
use super::{Arrival, Disorder, Message};

const MOST_HELD_MESSAGES: usize = 4096;
/// In intervals or samples.
const MOST_HELD_LENGTH: usize = 200_000;
const REMEMBERED_GAPS: usize = 8;

pub enum Decision<M> {
    /// Place these, which were held, and then the message.
    New(Vec<Arrival<M>>),
    /// Place the message. Those that were held turned out to be late.
    NewAfterLate,
    Held,
    Dropped(Disorder),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RepeatFilter<M> {
    #[serde(rename = "landmarks")]
    fingerprints: Fingerprints,
    held: Vec<Arrival<M>>,
    #[serde(rename = "held_intervals")]
    held_length: usize,
    /// The stamp and arrival of the first of an unbroken run of messages from behind.
    run_start: Option<(i64, i64)>,
    run_last_stamp_ms: i64,
    /// Stamps from which nothing came in time.
    gaps: VecDeque<(i64, i64)>,
}

impl<M: Message> RepeatFilter<M> {
    /// The same memory of messages, without those that are held.
    pub fn without_held<N: Default>(&self) -> RepeatFilter<N> {
        RepeatFilter {
            fingerprints: self.fingerprints.clone(),
            gaps: self.gaps.clone(),
            ..RepeatFilter::default()
        }
    }

    pub fn judge(
        &mut self,
        stamp_ms: i64,
        batch: &M,
        now_ms: i64,
        clock: &Clock,
        jitter_ms: f64,
    ) -> Decision<M> {
        let header = batch.header();
        let residual_ms = clock.residual_ms(stamp_ms, &header).unwrap_or_default();
        let seen_before = self.fingerprints.matches(stamp_ms, batch) == Some(true);
        let behind = residual_ms < -jitter_ms;
        if !behind && seen_before && self.run_start.is_none() {
            return Decision::Dropped(Disorder::Repeat);
        }
        if !behind && !seen_before {
            if residual_ms < -header.duration_ms && self.is_in_a_gap(stamp_ms) {
                return Decision::Dropped(Disorder::Late);
            }
            return self.end_run(residual_ms, jitter_ms);
        }
        if !seen_before && self.held.is_empty() && clock.undoes_jump(residual_ms, jitter_ms) {
            return Decision::New(self.accept_run());
        }
        self.judge_behind(stamp_ms, batch, now_ms, seen_before, jitter_ms)
    }

    /// When the last of a run came that may never be followed by the messages to judge it by.
    pub fn undecided_since_ms(&self) -> Option<i64> {
        let undecided = self.held.len() >= 2 && !self.is_in_a_gap(self.run_last_stamp_ms);
        self.held
            .last()
            .filter(|_| undecided)
            .map(|held| held.at_ms)
    }

    /// Takes the held messages for new. A resend would have gone on to the newest beat.
    pub fn accept_run(&mut self) -> Vec<Arrival<M>> {
        self.run_start = None;
        self.gaps.clear();
        self.take_held()
    }

    fn is_in_a_gap(&self, stamp_ms: i64) -> bool {
        self.gaps
            .iter()
            .any(|&(after, until)| after < stamp_ms && stamp_ms <= until)
    }

    pub fn remember(&mut self, stamp_ms: i64, batch: &impl Message, gap_ms: Option<f64>) {
        self.fingerprints.remember(stamp_ms, batch);
        if let Some(gap_ms) = gap_ms {
            if self.gaps.len() == REMEMBERED_GAPS {
                self.gaps.pop_front();
            }
            // Half an interval of slack at each end allows for jitter.
            let header = batch.header();
            let slack_ms = header.first_rr_ms.unwrap_or_default() / 2.0;
            let until_ms = stamp_ms - (header.duration_ms - slack_ms) as i64;
            self.gaps.push_back((until_ms - gap_ms as i64, until_ms));
        }
    }

    /// Held messages that exactly fill the hole before a good one only had bad stamps.
    fn end_run(&mut self, residual_ms: f64, jitter_ms: f64) -> Decision<M> {
        let held = self.take_held();
        self.run_start = None;
        let held_ms: f64 = held
            .iter()
            .map(|held| held.batch.header().duration_ms)
            .sum();
        let fills_the_hole = (residual_ms - held_ms).abs() < jitter_ms.min(held_ms / 2.0);
        match held.is_empty() || fills_the_hole {
            true => Decision::New(held),
            false => Decision::NewAfterLate,
        }
    }

    fn judge_behind(
        &mut self,
        stamp_ms: i64,
        batch: &M,
        now_ms: i64,
        seen_before: bool,
        jitter_ms: f64,
    ) -> Decision<M> {
        let step_ms = (stamp_ms - self.run_last_stamp_ms) as f64;
        let is_same = |held: &Arrival<M>| held.batch.content_hash() == batch.content_hash();
        if step_ms == 0.0 && self.held.last().is_some_and(is_same) {
            return Decision::Dropped(Disorder::Repeat);
        }
        if self.run_start.is_none() || (step_ms - batch.header().duration_ms).abs() > jitter_ms {
            self.take_held();
            self.run_start = Some((stamp_ms, now_ms));
        }
        self.run_last_stamp_ms = stamp_ms;
        if self.run_is_new(stamp_ms, now_ms, seen_before, jitter_ms) {
            return Decision::New(self.accept_run());
        }
        if seen_before {
            self.take_held();
            return Decision::Dropped(Disorder::Repeat);
        }
        self.held_length += batch.header().length;
        self.held.push(Arrival::new(batch, now_ms));
        Decision::Held
    }

    fn run_is_new(&self, stamp_ms: i64, now_ms: i64, seen_before: bool, jitter_ms: f64) -> bool {
        // Resent messages come faster than real time, and live ones keep pace with the wall clock.
        let keeps_pace = self.run_start.is_some_and(|(first_stamp_ms, first_at_ms)| {
            let waited_ms = now_ms - first_at_ms;
            let slip_ms = (stamp_ms - first_stamp_ms - waited_ms).abs() as f64;
            waited_ms >= LIVE_AFTER_MS && slip_ms <= jitter_ms
        });
        let first_held_ms = self
            .held
            .first()
            .and_then(|held| held.batch.header().t_unix_ms);
        let unrecognised = first_held_ms
            .is_some_and(|first_ms| self.fingerprints.would_recognise(first_ms, stamp_ms));
        let full = self.held.len() >= MOST_HELD_MESSAGES || self.held_length >= MOST_HELD_LENGTH;
        let may_be_late = self.is_in_a_gap(stamp_ms);
        keeps_pace || (!seen_before && (full || (unrecognised && !may_be_late)))
    }

    fn take_held(&mut self) -> Vec<Arrival<M>> {
        self.held_length = 0;
        std::mem::take(&mut self.held)
    }
}
