//! Refusals: each is counted, and a limited number are explained on `errors` and in the log.

use std::collections::HashMap;

use serde::Serialize;

use super::hub::Hub;
use super::mailbox::{Post, PostKind};
use super::outlet::to_json;
use crate::daemon::now_unix_ms;
use crate::formats::{Reason, Refusal};
use crate::monitor::{MESSAGE_VERSION, SubjectId};
use crate::mqtt::Channel;

const WINDOW_MS: i64 = 10_000;
const MOST_FOR_A_SUBJECT: u32 = 20;
/// Kept apart by reason, so that a flood of one kind does not hide the others.
const MOST_FOR_A_REASON: u32 = 500;
const MOST_LOGGED_FOR_A_REASON: u32 = 3;

#[derive(Default)]
pub(super) struct Complaints {
    window: i64,
    by_subject: HashMap<(SubjectId, Reason), u32>,
    by_reason: HashMap<Reason, u32>,
}

impl Complaints {
    /// How many of this reason the window has now let through, if this is one of them.
    fn admit(&mut self, id: Option<&SubjectId>, reason: Reason, now_ms: i64) -> Option<u32> {
        if self.window.abs_diff(now_ms) >= WINDOW_MS as u64 {
            *self = Self {
                window: now_ms,
                ..Self::default()
            };
        }
        let total = self.by_reason.entry(reason).or_default();
        if *total >= MOST_FOR_A_REASON {
            return None;
        }
        if let Some(id) = id {
            let own = self.by_subject.entry((id.clone(), reason)).or_default();
            if *own >= MOST_FOR_A_SUBJECT {
                return None;
            }
            *own += 1;
        }
        *total += 1;
        Some(*total)
    }
}

#[derive(Serialize)]
struct ErrorMessage<'a> {
    v: u8,
    ward: &'a str,
    subject: &'a str,
    t: i64,
    #[serde(flatten)]
    refusal: &'a Refusal,
}

impl Hub {
    /// `id` is `None` when the topic names no valid subject, so that there is nowhere to answer.
    pub fn refuse(&self, id: Option<&SubjectId>, refusal: &Refusal) {
        self.shared.stats.count_rejection(refusal.reason);
        let now_ms = now_unix_ms();
        let Some(count) = self.complaints.lock().admit(id, refusal.reason, now_ms) else {
            return;
        };
        if count <= MOST_LOGGED_FOR_A_REASON {
            let (reason, detail) = (refusal.reason.name(), refusal.detail.as_str());
            let subject = id.map(SubjectId::to_string);
            tracing::warn!(subject, reason, detail, "refused a message");
        }
        let Some(id) = id else { return };
        self.mailbox.add_posts([Post {
            topic: self.shared.topics.of(id, Channel::Errors),
            payload: to_json(&ErrorMessage {
                v: MESSAGE_VERSION,
                ward: &id.ward,
                subject: &id.subject,
                t: now_ms,
                refusal,
            }),
            kind: PostKind::Error,
        }]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_noisy_subject_silences_only_itself_and_only_for_a_while() {
        let mut complaints = Complaints::default();
        let [noisy, other] = ["a", "b"].map(|name| SubjectId::new("w", name).unwrap());
        let mut admit = |id, now_ms| complaints.admit(Some(id), Reason::Malformed, now_ms);
        let heard = (0..1000).filter_map(|_| admit(&noisy, WINDOW_MS)).count();
        assert_eq!(heard, MOST_FOR_A_SUBJECT as usize);
        assert!(admit(&other, WINDOW_MS).is_some());
        assert!(admit(&noisy, 2 * WINDOW_MS).is_some());
    }
}
