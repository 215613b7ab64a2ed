//! What the journal holds.

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::monitor::{Action, Input, Issuer, SubjectId};
use crate::stored::JOURNAL_BATCH;

/// A batch is stored as a list of these.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// `None` is every subject.
    pub id: Option<SubjectId>,
    /// The time of arrival, in Unix ms.
    pub at: i64,
    pub input: Input,
    /// Marks an idle subject's discharge, which is void if input has come since this time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub idle_since: Option<i64>,
    /// The stay that a message of beats or samples named. A late one is never journalled, so a
    /// subject with another admission is discharged before this input.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub admission: Option<String>,
    /// Of a command. Older journals lack it, and their commands came over MQTT.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub issuer: Option<Issuer>,
}

impl Entry {
    pub fn new(id: Option<SubjectId>, at: i64, input: Input) -> Self {
        Self {
            id,
            at,
            input,
            idle_since: None,
            admission: None,
            issuer: None,
        }
    }

    /// What it costs to hold and to analyse, in the unit of `daemon.queue_limit`. The engine's
    /// work goes with the time that the beats span, and memory with their number.
    pub fn weight(&self) -> usize {
        match &self.input {
            Input::Beats(batch) => {
                1 + (batch.rr_ms.len()).max((batch.duration_ms() / 1000.0) as usize)
            }
            Input::Ecg(findings) => {
                1 + (findings.events.len()).max((findings.duration_ms() / 1000.0) as usize)
            }
            Input::Command(_) | Input::Tick => 1,
            Input::Resumed => 0,
        }
    }

    pub fn intervals(&self) -> usize {
        match &self.input {
            Input::Beats(batch) => batch.rr_ms.len(),
            Input::Ecg(findings) => findings.intervals(),
            Input::Command(_) | Input::Tick | Input::Resumed => 0,
        }
    }

    pub fn creates_subject(&self) -> bool {
        match &self.input {
            Input::Beats(_) => true,
            Input::Ecg(findings) => {
                self.admission.is_some() || findings.messages().next().is_some()
            }
            Input::Command(command) => {
                matches!(
                    command.action,
                    Action::Stage { .. } | Action::Protocol { .. }
                )
            }
            Input::Tick | Input::Resumed => false,
        }
    }
}

pub fn total_weight(entries: &[Entry]) -> usize {
    entries.iter().map(Entry::weight).sum()
}

/// Replaces the contents of `batch`.
pub fn encode_batch(entries: &[Entry], batch: &mut Vec<u8>) {
    batch.clear();
    JOURNAL_BATCH.encode_into(&entries, batch);
    JOURNAL_BATCH.compress(batch);
}

pub fn decode_batch(batch: &[u8]) -> Result<Vec<Entry>> {
    (JOURNAL_BATCH.decode(batch)).context("the journal holds an unreadable entry")
}
