//! The clock, and the seeded schedule of what goes wrong.

use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::service::clock::Now;

pub const START_UNIX_MS: i64 = 1_767_225_600_000;

/// A fault that lasts for a while.
#[derive(Clone, Copy)]
pub enum Outage {
    JournalFails,
    StateStoreFails,
    DiskIsSlow,
    WorkersStall,
    /// Of the topics that [`Faults::rejects`] picks.
    BrokerRejectsTopics,
    BrokerIsAway,
}

/// What a broker does with a message that it will not take.
#[derive(Clone, Copy, PartialEq)]
pub enum Rejection {
    Refuse,
    Drop,
    HangUp,
}

/// Parts of topics: a ward, a subject, and two channels.
const REJECTED: [&str; 4] = ["hrv/w/", "/numbered/", "/alerts/", "/metrics"];

const OUTAGES: usize = Outage::BrokerIsAway as usize + 1;

pub struct Faults {
    pub random: Rng,
    pub elapsed_ms: u64,
    /// Scales every chance of a fault. At 0 there are no new ones.
    pub intensity: f64,
    /// The broker never takes a topic with this in it.
    pub always_rejected: Option<&'static str>,
    rejection: Rejection,
    sometimes_rejected: &'static str,
    started: Instant,
    outage_ends_ms: [u64; OUTAGES],
}

impl Faults {
    pub fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        Self {
            intensity: 0.3 + 2.0 * random.f64(),
            always_rejected: None,
            rejection: [Rejection::Refuse, Rejection::Drop, Rejection::HangUp][random.usize(..3)],
            sometimes_rejected: REJECTED[random.usize(..REJECTED.len())],
            random,
            elapsed_ms: 0,
            started: Instant::now(),
            outage_ends_ms: [0; OUTAGES],
        }
    }

    pub fn now(&self) -> Now {
        Now {
            unix_ms: START_UNIX_MS + self.elapsed_ms as i64,
            instant: self.started + Duration::from_millis(self.elapsed_ms),
        }
    }

    pub fn advance(&mut self) {
        self.elapsed_ms += self.random.u64(..40);
        if self.strikes(0.003) {
            let outage = self.random.usize(..OUTAGES);
            self.outage_ends_ms[outage] = self.elapsed_ms + self.random.u64(..8000);
        }
    }

    pub fn strikes(&mut self, chance: f64) -> bool {
        self.random.f64() < chance * self.intensity
    }

    pub fn has(&self, outage: Outage) -> bool {
        self.elapsed_ms < self.outage_ends_ms[outage as usize]
    }

    pub fn rejects(&mut self, topic: &str) -> Option<Rejection> {
        let is_rejected = self
            .always_rejected
            .is_some_and(|part| topic.contains(part))
            || (self.has(Outage::BrokerRejectsTopics) && topic.contains(self.sometimes_rejected))
            || self.strikes(0.002);
        is_rejected.then_some(self.rejection)
    }

    pub fn after(&self, wait: Duration) -> u64 {
        let wait_ms = u64::try_from(wait.as_millis()).unwrap_or(u64::MAX);
        self.elapsed_ms.saturating_add(wait_ms)
    }
}
