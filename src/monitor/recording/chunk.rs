//! The unit in which recordings and the audit trail are stored.

use serde::{Deserialize, Serialize};

use crate::config::Profile;
use crate::monitor::{Alert, Command, Issuer, Report, SubjectId};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Chunk {
    pub subject: SubjectId,
    /// A stay's id, or that of a run of audit events. With the subject and `number` it is unique.
    pub series: String,
    pub number: u64,
    /// When its first and last input arrived, in Unix ms of the daemon's clock.
    pub since_ms: i64,
    pub until_ms: i64,
    pub content: Content,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Content {
    Recording(Box<Part>),
    Audit(Box<AuditEvent>),
}

/// Each kind has its own limits of age and size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Recording,
    Command,
    Erasure,
}

impl Kind {
    pub const ALL: [Self; 3] = [Self::Recording, Self::Command, Self::Erasure];

    /// As stored.
    pub fn name(self) -> &'static str {
        match self {
            Self::Recording => "recording",
            Self::Command => "command",
            Self::Erasure => "erasure",
        }
    }
}

/// Tells a chunk from the others of its subject.
#[derive(Clone, Debug, PartialEq)]
pub struct ChunkKey(Kind, String, u64);

/// A stretch of a stay. Its first and last part are enough to sum the stay up.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Part {
    /// `recordings.keep` as it was, which holds once that is unset.
    pub keep_ms: i64,
    pub admission: Option<String>,
    pub profile: Profile,
    /// The Unix time from which beat time counts.
    pub origin_ms: Option<i64>,
    /// In beat time.
    pub start_ms: f64,
    pub end_ms: f64,
    /// The stay's totals at the start and at the end of this part.
    pub before: Totals,
    pub after: Totals,
    /// Whether everything from the stay's start up to here was recorded.
    pub is_complete: bool,
    pub ended_ms: Option<i64>,
    #[serde(with = "serde_bytes")]
    pub intervals: Vec<u8>,
    /// The whole schedule: names, starts and ends in seconds of beat time.
    pub stages: Vec<(String, f64, Option<f64>)>,
    pub alerts: Vec<Alert>,
    pub report: Option<Report>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Totals {
    /// Without gaps.
    pub intervals: u64,
    pub bytes: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AuditEvent {
    /// In Unix ms of the daemon's clock.
    pub at_ms: i64,
    pub issuer: Issuer,
    pub command: Audited,
    pub ok: bool,
    pub reason: Option<String>,
    pub admission: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Audited {
    Command(Command),
    /// Of one stay's recording, or of all.
    Erase {
        stay: Option<String>,
    },
}

impl Chunk {
    pub fn of_event(subject: &SubjectId, series: String, number: u64, event: AuditEvent) -> Self {
        Self {
            subject: subject.clone(),
            series,
            number,
            since_ms: event.at_ms,
            until_ms: event.at_ms,
            content: Content::Audit(Box::new(event)),
        }
    }

    pub fn kind(&self) -> Kind {
        match self.event().map(|event| &event.command) {
            None => Kind::Recording,
            Some(Audited::Command(_)) => Kind::Command,
            Some(Audited::Erase { .. }) => Kind::Erasure,
        }
    }

    pub fn key(&self) -> ChunkKey {
        ChunkKey(self.kind(), self.series.clone(), self.number)
    }

    pub fn part(&self) -> Option<&Part> {
        match &self.content {
            Content::Recording(part) => Some(part),
            Content::Audit(_) => None,
        }
    }

    pub fn event(&self) -> Option<&AuditEvent> {
        match &self.content {
            Content::Recording(_) => None,
            Content::Audit(event) => Some(event),
        }
    }

    /// Whether it is a part of a recording that is older than `keep_ms`, or else than its own limit.
    pub fn has_expired(&self, keep_ms: Option<i64>, now_ms: i64) -> bool {
        (self.part()).is_some_and(|part| self.until_ms < now_ms - keep_ms.unwrap_or(part.keep_ms))
    }

    /// Whether it is a part of a recording that `erasure` covers, wholly or in part.
    pub fn is_erased_by(&self, erasure: &Self) -> bool {
        let Some(Audited::Erase { stay }) = erasure.event().map(|event| &event.command) else {
            return false;
        };
        self.kind() == Kind::Recording
            && self.since_ms <= erasure.until_ms
            && stay.as_ref().is_none_or(|stay| *stay == self.series)
    }

    /// About what it takes in a snapshot.
    pub(super) fn weight_bytes(&self) -> usize {
        const FIELDS_BYTES: usize = 400;
        FIELDS_BYTES + self.part().map_or(0, Part::weight_bytes)
    }
}

impl Part {
    pub(super) fn weight_bytes(&self) -> usize {
        const ALERT_BYTES: usize = 400;
        let report_bytes = self.report.as_ref().map_or(0, |it| it.as_json().len());
        self.intervals.len() + ALERT_BYTES * self.alerts.len() + report_bytes
    }

    /// Keeps what a summary needs.
    pub(super) fn drop_contents(&mut self) {
        (self.intervals, self.alerts, self.report) = Default::default();
    }
}
