//! What an operator can ask of a subject.

use serde::{Deserialize, Serialize};

use crate::config::Span;

/// Serialises as it is sent on the `command` topic.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Command {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    #[serde(flatten)]
    pub action: Action,
}

/// Each `t` is in Unix ms, and defaults to the newest beat.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "command", rename_all = "snake_case")]
pub enum Action {
    Stage {
        name: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        t: Option<i64>,
    },
    EndStage {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        t: Option<i64>,
    },
    /// Starts a timed test from the configuration.
    Protocol {
        name: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        t: Option<i64>,
    },
    Acknowledge {
        rule: String,
        /// The episode that the operator saw, so that a newer one is not acknowledged unseen.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        alert: Option<String>,
    },
    Pause {
        #[serde(rename = "for")]
        span: Span,
    },
    Resume,
    Discharge,
}
