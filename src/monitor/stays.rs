//! Which admission a subject is in, and which it was in before.
//!
//! A `t` before 2000 or over a week ahead counts as none. A stay that was stamped over 15 minutes
//! into the future does not keep out a new person whose `t` is right.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::input::Input;
use crate::beats::{FUTURE_MS, Header, Message, believable_stamp, is_believable};
use crate::formats::{Reason, Refusal};

const FORMER_STAYS_KEPT: usize = 16;
/// A former admission that is stamped later than this after the newest beat has come back.
const RETURN_AFTER_MS: i64 = 30_000;
/// A stay is live until its next message is overdue by this much.
const LIVE_MS: i64 = 30_000;
/// The longest that a gateway is taken to collect beats before it sends them.
const LONGEST_BATCHING_MS: i64 = 300_000;

/// It outlasts the [`Subject`](super::Subject), which ends with each stay.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stays {
    /// The stay that was named last.
    current: Option<Stay>,
    /// Oldest first.
    former: VecDeque<Stay>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Stay {
    admission: String,
    /// The times of its first and newest beat or sample: as stamped, or else as they arrived.
    span_ms: Option<(i64, i64)>,
    heard_ms: i64,
    batching_ms: i64,
    is_discharged: bool,
}

impl Stays {
    /// Refuses a late message of an earlier stay. `t_unix_ms` is its stamp, as sent.
    pub fn check(
        &self,
        admission: Option<&str>,
        t_unix_ms: Option<i64>,
        now_ms: i64,
    ) -> Result<(), Refusal> {
        let (Some(admission), Some(current)) = (admission, &self.current) else {
            return Ok(());
        };
        let stamp_ms = t_unix_ms.filter(|&stamp_ms| is_believable(stamp_ms, now_ms));
        let late = |detail: &str| Err(Refusal::new(Reason::Late, detail));
        if admission == current.admission {
            if current.is_discharged && stamp_ms.is_some_and(|t| current.has_passed(t, now_ms)) {
                return late(
                    "this admission was discharged, and the message is no newer than its last \
                     beat, so it was dropped",
                );
            }
        } else if let Some(former) = self.former.iter().find(|it| it.admission == admission) {
            let is_back = |t: i64| {
                (current.span_ms).is_none_or(|(_, newest_ms)| t > newest_ms + RETURN_AFTER_MS)
                    && !former.has_passed(t, now_ms)
            };
            if !stamp_ms.is_some_and(is_back) {
                return late(
                    "the message is of an earlier admission, and was dropped; if the person is \
                     back, give the stay a new name, or send a `t` over 30 s after the newest beat",
                );
            }
        } else if current.is_live(now_ms) && stamp_ms.is_some_and(|t| current.follows(t, now_ms)) {
            return late(
                "the message is of another admission, but is stamped before the first beat of the \
                 current one, which is still sending, so it was dropped; check the gateway's clock",
            );
        }
        Ok(())
    }

    /// Whether a message that passed [`Self::check`] ends the current stay.
    pub fn is_changed_by(&self, admission: Option<&str>) -> bool {
        (self.current.as_ref().zip(admission)).is_some_and(|(stay, name)| stay.admission != name)
    }

    /// Takes note of beats or samples that were accepted. Any other input changes nothing.
    pub fn follow(&mut self, admission: Option<&str>, input: &Input, now_ms: i64) {
        if let Some(admission) = admission {
            self.enter(admission);
        }
        let Some(stay) = &mut self.current else {
            return;
        };
        let mut extend = |header: Header| stay.extend(&header, admission.is_some(), now_ms);
        match input {
            Input::Beats(batch) => extend(batch.header()),
            Input::Ecg(findings) => findings.messages().for_each(extend),
            Input::Command(_) | Input::Tick | Input::Resumed => {}
        }
    }

    pub fn discharge(&mut self) {
        if let Some(stay) = &mut self.current {
            stay.is_discharged = true;
        }
    }

    /// The daemon could not listen for a while, so the silence until now is not the gateway's.
    pub fn restart_wait(&mut self, now_ms: i64) {
        if let Some(stay) = &mut self.current {
            stay.heard_ms = now_ms;
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.current.is_none()
    }

    /// Whether there is a stay that has not been discharged.
    pub(crate) fn is_open(&self) -> bool {
        (self.current.as_ref()).is_some_and(|stay| !stay.is_discharged)
    }

    fn enter(&mut self, admission: &str) {
        if let Some(stay) = (self.current.as_mut()).filter(|stay| stay.admission == admission) {
            stay.is_discharged = false;
            return;
        }
        self.former.retain(|stay| stay.admission != admission);
        self.former.extend(self.current.replace(Stay {
            admission: admission.to_owned(),
            ..Stay::default()
        }));
        if self.former.len() > FORMER_STAYS_KEPT {
            self.former.pop_front();
        }
    }
}

impl Stay {
    fn extend(&mut self, message: &Header, is_named: bool, now_ms: i64) {
        if message.length == 0 {
            return;
        }
        let duration_ms = message.duration_ms as i64;
        let end_ms = believable_stamp(message, now_ms).unwrap_or(now_ms);
        let (first_ms, newest_ms) = (self.span_ms).get_or_insert((end_ms - duration_ms, end_ms));
        if end_ms > *newest_ms || is_disproved(*newest_ms, end_ms, now_ms) {
            *newest_ms = end_ms;
        }
        // An unnamed message from before the stay may be the next person's, on a slow clock.
        if is_named || end_ms > *first_ms {
            let waited_ms = now_ms - std::mem::replace(&mut self.heard_ms, now_ms);
            self.batching_ms = waited_ms.min(duration_ms).clamp(0, LONGEST_BATCHING_MS);
        }
    }

    /// Refused messages do not keep a stay live, so the next person gets in on any clock.
    fn is_live(&self, now_ms: i64) -> bool {
        !self.is_discharged && (now_ms - self.heard_ms).abs() <= self.batching_ms + LIVE_MS
    }

    fn has_passed(&self, stamp_ms: i64, now_ms: i64) -> bool {
        (self.span_ms).is_some_and(|(_, newest_ms)| is_behind(stamp_ms, newest_ms, now_ms))
    }

    fn follows(&self, stamp_ms: i64, now_ms: i64) -> bool {
        (self.span_ms).is_some_and(|(first_ms, _)| is_behind(stamp_ms, first_ms, now_ms))
    }
}

fn is_behind(stamp_ms: i64, bound_ms: i64, now_ms: i64) -> bool {
    stamp_ms <= bound_ms && !is_disproved(bound_ms, stamp_ms, now_ms)
}

/// A time far in the future came from a faulty clock, if a new stamp agrees with the daemon's.
fn is_disproved(time_ms: i64, stamp_ms: i64, now_ms: i64) -> bool {
    time_ms > now_ms + FUTURE_MS && (stamp_ms - now_ms).abs() <= LIVE_MS
}
