//! The alarms that the server has not accepted yet, and which goes next. It does no I/O.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::Instant;

const FIRST_RETRY: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(10);

#[derive(Clone, Serialize, Deserialize)]
pub struct WaitingAlarm {
    pub number: u64,
    /// Names the stay and the rule. The alarms of one queue keep their order.
    pub queue: String,
    pub control_id: String,
    /// Written once, so that it names the same patient however late it is sent.
    pub message: String,
    pub queued_ms: i64,
}

#[derive(Default)]
struct Queue {
    alarms: VecDeque<WaitingAlarm>,
    failures: u32,
    retry_at: Option<Instant>,
}

#[derive(Default)]
pub struct Outbox {
    queues: HashMap<String, Queue>,
}

impl Outbox {
    /// In the order of their numbers.
    pub fn add(&mut self, alarm: WaitingAlarm) {
        let queue = self.queues.entry(alarm.queue.clone()).or_default();
        queue.alarms.push_back(alarm);
    }

    /// The oldest, though those that have failed more often go later: each may cost a timeout.
    pub fn due(&self, now: Instant) -> Option<&WaitingAlarm> {
        let due = self.queues.values().filter(|it| it.retry_at <= Some(now));
        let firsts = due.filter_map(|queue| Some((queue.failures, queue.alarms.front()?)));
        let next = firsts.min_by_key(|(failures, alarm)| (*failures, alarm.number));
        next.map(|(_, alarm)| alarm)
    }

    pub fn next_retry(&self) -> Option<Instant> {
        self.queues.values().filter_map(|it| it.retry_at).min()
    }

    pub fn note_accepted(&mut self, alarm: &WaitingAlarm) {
        let queue = self.queues.remove(&alarm.queue).unwrap_or_default();
        (queue.alarms.into_iter().skip(1)).for_each(|later| self.add(later));
    }

    /// Gives how often it has failed.
    pub fn note_failed(&mut self, alarm: &WaitingAlarm, now: Instant) -> u32 {
        let queue = self.queues.entry(alarm.queue.clone()).or_default();
        let wait = LONGEST_RETRY.min(FIRST_RETRY * 2_u32.pow(queue.failures.min(10)));
        queue.retry_at = Some(now + wait);
        queue.failures = queue.failures.saturating_add(1);
        queue.failures
    }

    pub fn count(&self) -> usize {
        self.queues.values().map(|queue| queue.alarms.len()).sum()
    }

    pub fn oldest_queued_ms(&self) -> Option<i64> {
        let firsts = self.queues.values().filter_map(|it| it.alarms.front());
        firsts.map(|alarm| alarm.queued_ms).min()
    }
}

#[test]
fn a_failing_alarm_holds_up_its_own_queue_alone() {
    let (mut outbox, now) = (Outbox::default(), Instant::now());
    for (number, queue) in (0..).zip(["a", "a", "b", "b"]) {
        outbox.add(WaitingAlarm {
            number,
            queue: queue.to_owned(),
            control_id: String::new(),
            message: String::new(),
            queued_ms: 0,
        });
    }
    let first = outbox.due(now).unwrap().clone();
    outbox.note_failed(&first, now);
    let mut accept_all = |now| {
        Vec::from_iter(std::iter::from_fn(|| {
            let alarm = outbox.due(now)?.clone();
            outbox.note_accepted(&alarm);
            Some(alarm.number)
        }))
    };
    assert_eq!(accept_all(now), [2, 3]);
    assert_eq!(accept_all(now + FIRST_RETRY), [0, 1]);
    assert_eq!(outbox.count(), 0);
}
