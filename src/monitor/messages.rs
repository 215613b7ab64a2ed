//! The small messages that a subject publishes.

use serde::{Deserialize, Serialize};

use crate::config::{Priority, Reference, named_enum};

/// The `v` of every message.
pub const MESSAGE_VERSION: u8 = 1;

named_enum! {
    pub enum AlertKind {
        Physiological = "physiological",
        Technical = "technical",
    }
}

named_enum! {
    pub enum AlertState {
        Firing = "firing",
        Acknowledged = "acknowledged",
        Resolved = "resolved",
        /// Ended without recovery, as on discharge.
        Closed = "closed",
    }
}

impl AlertState {
    pub fn is_open(self) -> bool {
        matches!(self, Self::Firing | Self::Acknowledged)
    }
}

/// One change of state in one episode. Times are in Unix ms.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Alert {
    pub v: u8,
    pub id: String,
    pub seq: u32,
    pub ward: String,
    pub subject: String,
    /// The stay that the alert is about, if the gateway names stays.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub admission: Option<String>,
    pub rule: String,
    pub kind: AlertKind,
    pub priority: Priority,
    pub state: AlertState,
    pub since: i64,
    pub t: i64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub value: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub threshold: Option<f64>,
    pub summary: String,
    /// Of a physiological alert, as it was when the alert fired or resolved.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub evidence: Option<Box<Evidence>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Evidence {
    pub measure: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub value: Option<f64>,
    /// The baseline or usual level of `measure`, as `against` says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reference: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub against: Option<Reference>,
    /// The time that a share or a mean is of. The heart rate and the coverage are of it too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub span_s: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub heart_rate: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub usual_heart_rate: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coverage: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CommandResult {
    pub v: u8,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    pub ok: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

impl CommandResult {
    pub fn new(id: Option<String>, outcome: Result<(), String>) -> Self {
        Self {
            v: MESSAGE_VERSION,
            id,
            ok: outcome.is_ok(),
            reason: outcome.err(),
        }
    }
}

/// Every message of `stream` up to `seq` has been taken.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Receipt {
    pub v: u8,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stream: Option<String>,
    pub seq: u64,
    /// Later messages have come, but not the next one.
    pub missing: bool,
}

/// The `report` message. It is kept as text, since it is only ever published again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    json: String,
}

impl Report {
    pub(super) fn new(message: serde_json::Value) -> Self {
        let mut json = message.to_string();
        json.shrink_to_fit();
        Self { json }
    }

    pub fn as_json(&self) -> &str {
        &self.json
    }
}
