//! What an operator can ask of a subject.

use serde::{Deserialize, Serialize};

use serde_json::{Map, Value as Json};

use crate::config::Span;
use crate::formats::payload::{check_nesting, parse_json, read_admission, read_stamp};
use crate::formats::{Reason, Refusal};

const LONGEST_COMMAND_BYTES: usize = 4096;
const LONGEST_ID_BYTES: usize = 128;

/// Serialises as it is sent on the `command` topic.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Command {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// Of a discharge: the stay that it is meant for, so that it cannot end the next one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub admission: Option<String>,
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

impl From<Action> for Command {
    fn from(action: Action) -> Self {
        Self {
            id: None,
            admission: None,
            action,
        }
    }
}

impl Command {
    /// A refusal comes with the command's `id` where that could be read, so it can be answered.
    pub fn parse(payload: &[u8]) -> Result<Self, (Option<String>, Refusal)> {
        Self::parse_at(payload, None)
    }

    /// Given the present on the subject's beat clock, it also takes `ago` in place of `t`.
    pub(crate) fn parse_at(
        payload: &[u8],
        present_unix_ms: Option<i64>,
    ) -> Result<Self, (Option<String>, Refusal)> {
        let mut object = read_object(payload).map_err(|refusal| (None, refusal))?;
        let id = match object.remove("id") {
            None | Some(Json::Null) => None,
            Some(Json::String(id)) if id.len() <= LONGEST_ID_BYTES => Some(id),
            Some(Json::Number(id)) => Some(id.to_string()),
            Some(_) => {
                let detail = format!("`id` must be text of at most {LONGEST_ID_BYTES} bytes");
                return Err((None, Refusal::new(Reason::Malformed, detail)));
            }
        };
        let admission = object.remove("admission").unwrap_or_default();
        let ago = object.remove("ago").unwrap_or_default();
        let action =
            read_action(object).and_then(|action| resolve_ago(action, ago, present_unix_ms));
        let read = action.and_then(|action| match action {
            Action::Discharge => Ok((action, read_admission(admission)?)),
            _ => Ok((action, None)),
        });
        match read {
            Ok((action, admission)) => Ok(Self {
                id,
                admission,
                action,
            }),
            Err(refusal) => Err((id, refusal)),
        }
    }
}

fn read_object(payload: &[u8]) -> Result<Map<String, Json>, Refusal> {
    if payload.len() > LONGEST_COMMAND_BYTES {
        let detail = format!("a command may have at most {LONGEST_COMMAND_BYTES} bytes");
        return Err(Refusal::new(Reason::TooLarge, detail));
    }
    check_nesting(payload)?;
    parse_json(payload)
}

fn resolve_ago(
    mut action: Action,
    ago: Json,
    present_unix_ms: Option<i64>,
) -> Result<Action, Refusal> {
    let malformed = |detail: &str| Refusal::new(Reason::Malformed, format!("`ago` {detail}"));
    if let Action::Stage { t, .. } | Action::EndStage { t } | Action::Protocol { t, .. } =
        &mut action
        && !ago.is_null()
    {
        let present_ms =
            present_unix_ms.ok_or_else(|| malformed("is only taken over HTTP; give `t`"))?;
        let ago =
            Span::deserialize(ago).map_err(|error| malformed(&format!("is not valid: {error}")))?;
        if t.replace(present_ms - ago.as_millis()).is_some() {
            return Err(malformed("and `t` cannot both be given"));
        }
    }
    Ok(action)
}

fn read_action(mut object: Map<String, Json>) -> Result<Action, Refusal> {
    if let Some(t) = object.get_mut("t") {
        *t = read_stamp(t)?.into();
    }
    serde_json::from_value(object.into()).map_err(|error| {
        Refusal::new(
            Reason::Malformed,
            format!("the command is not valid: {error}"),
        )
    })
}
