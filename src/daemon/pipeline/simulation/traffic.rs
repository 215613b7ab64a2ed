//! What the gateways and an operator send.

use bytes::Bytes;
use serde_json::json;

use super::faults::START_UNIX_MS;
use crate::daemon::pipeline::entry::Entry;
use crate::monitor::Input;

/// The rule fires in each fast phase of [`heart`].
pub const SETTINGS: &str = "
    daemon = { snapshot_interval = '5s', queue_limit = 1000 }
    recordings.keep = '200s'
    cleaning.method = 'off'
    dcwt.enabled = false
    alerts.no_signal.delay = '6s'
    rules.fast = { measure = 'heart.rate', above = 90 }
    [measures]
    time.enabled = false
    nonlinear.enabled = false
    welch.enabled = false
    ar.enabled = false
    lomb.enabled = false
    packets.enabled = false
    soft_decision.enabled = false
    stft.enabled = false
";
pub const DURATION_MS: u64 = 45_000;

#[derive(Clone)]
pub struct Sent {
    pub at_ms: u64,
    pub topic: String,
    pub payload: Bytes,
    /// Empty for a command, and for a message that must be refused.
    pub rr_ms: Vec<f64>,
}

impl Sent {
    pub fn new(at_ms: u64, topic_end: &str, payload: impl Into<Bytes>) -> Self {
        Self {
            at_ms,
            topic: format!("hrv/w/{topic_end}"),
            payload: payload.into(),
            rr_ms: Vec::new(),
        }
    }

    pub fn is_for(&self, subject: &str) -> bool {
        self.topic.split('/').nth(2) == Some(subject)
    }

    pub fn has_beats_of(&self, entry: &Entry) -> bool {
        matches!(&entry.input, Input::Beats(batch) if batch.rr_ms == self.rr_ms)
            && entry.id.as_ref().is_some_and(|id| self.is_for(&id.subject))
    }
}

/// 60 beats a minute, and 120 from the 10th second to the 30th. No two intervals are the same.
pub fn heart() -> Vec<f64> {
    let intervals = [1000.0; 10]
        .into_iter()
        .chain([500.0; 40])
        .chain([1000.0; 14]);
    let distinct = |(index, rr_ms)| rr_ms + index as f64 / 1024.0;
    intervals.enumerate().map(distinct).collect()
}

#[derive(Clone, Copy, PartialEq)]
pub enum Gateway {
    /// Sends `seq` and `t`, so that the engine knows a repeat.
    Numbered,
    /// Sends neither, so that nothing but the pipeline keeps an entry from counting twice.
    Bare,
    /// Sends, in a few large messages, what it gathered before the start.
    Backlog,
}

pub fn beats(subject: &str, gateway: Gateway, intervals_ms: &[f64]) -> Vec<Sent> {
    let (per_message, mut end_ms) = match gateway {
        Gateway::Backlog => (70, -intervals_ms.iter().sum::<f64>()),
        _ => (4, 0.0),
    };
    let message = |(rr_ms, seq): (&[f64], u64)| {
        end_ms += rr_ms.iter().sum::<f64>();
        let payload = match gateway {
            Gateway::Bare => json!({"rr": rr_ms}),
            _ => json!({"rr": rr_ms, "t": START_UNIX_MS + end_ms as i64, "seq": seq}),
        };
        let at_ms = match gateway {
            Gateway::Backlog => DURATION_MS / 3,
            _ => end_ms as u64,
        };
        Sent {
            rr_ms: rr_ms.to_vec(),
            ..Sent::new(at_ms, &format!("{subject}/beats"), payload.to_string())
        }
    };
    (intervals_ms.chunks(per_message).zip(1..).map(message)).collect()
}

pub fn discharge(subject: &str) -> Sent {
    let command = r#"{"id": "d", "command": "discharge"}"#;
    Sent::new(DURATION_MS, &format!("{subject}/command"), command)
}
