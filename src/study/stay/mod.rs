//! A monitored stay as the files of a study.

mod manifest;
mod rows;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};

pub use manifest::{MANIFEST_FILE, ManifestWriter};
pub use rows::StayRow;

use crate::beats::Interval;
use crate::config::Profile;
use crate::formats::file::{self, LARGEST_FILE_BYTES, MOST_INTERVALS};
use crate::monitor::{Alert, StageSpan};

const LONGEST_NAME_PART: usize = 24;

/// An item of `/api/stays`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StayInfo {
    pub id: String,
    pub ward: String,
    pub subject: String,
    pub admission: Option<String>,
    pub first_beat_ms: i64,
    pub newest_beat_ms: i64,
    /// `None` while it lasts.
    pub ended_ms: Option<i64>,
    pub intervals: u64,
    /// Whether it still has all that was monitored.
    pub is_complete: bool,
}

impl std::fmt::Display for StayInfo {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "the stay {} of {}/{}", self.id, self.ward, self.subject)
    }
}

impl StayInfo {
    /// What its files' names start with. It is ASCII, and the hash keeps it distinct where names
    /// differ only in case, or in what is left out.
    pub fn file_stem(&self) -> String {
        let part = |name: &str| {
            let words = name.split(|c: char| !c.is_ascii_alphanumeric());
            let mut part = Vec::from_iter(words.filter(|word| !word.is_empty())).join("-");
            part.truncate(LONGEST_NAME_PART);
            if part.is_empty() {
                "x".to_owned()
            } else {
                part
            }
        };
        let began = Timestamp::from_millisecond(self.first_beat_ms).unwrap_or_default();
        let hash = Sha256::digest(format!("{}/{}/{}", self.ward, self.subject, self.id));
        let hash = String::from_iter(hash[..6].iter().map(|byte| format!("{byte:02x}")));
        let (ward, subject) = (part(&self.ward), part(&self.subject));
        format!("{ward}_{subject}_{}_{hash}", began.strftime("%Y%m%d-%H%M"))
    }

    /// Of the recording, the alerts and the other facts.
    pub fn file_names(&self) -> [String; 3] {
        let stem = self.file_stem();
        ["csv", "alerts.json", "stay.json"].map(|ending| format!("{stem}.{ending}"))
    }
}

pub struct Stay {
    pub info: StayInfo,
    pub profile: Profile,
    pub intervals: Vec<Interval>,
    /// In seconds from the start of `intervals`.
    pub stages: Vec<StageSpan>,
    pub alerts: Vec<Alert>,
    /// The latest `report` message.
    pub report: Option<Json>,
}

/// The answer of `/api/stay`.
#[derive(Serialize, Deserialize)]
pub struct ExportedStay {
    pub info: StayInfo,
    pub profile: Profile,
    /// In the order of [`StayInfo::file_names`].
    pub files: [String; 3],
    pub rows: Vec<StayRow>,
    /// What the manifest leaves out, in sentences.
    pub notes: Vec<String>,
}

impl Stay {
    /// One for each test, and what they leave out.
    pub fn rows(&self) -> (Vec<StayRow>, Vec<String>) {
        rows::of(&self.intervals, &self.stages, self.info.is_complete)
    }

    pub fn export(self) -> ExportedStay {
        let (rows, mut notes) = self.rows();
        let recording =
            file::write_exported(&self.intervals, self.info.first_beat_ms, self.profile);
        if !self.info.is_complete {
            notes.insert(0, "a part of it was deleted or never recorded".to_owned());
        }
        if self.intervals.len() > MOST_INTERVALS || recording.len() as u64 > LARGEST_FILE_BYTES {
            notes.push("it is too long to be analysed as one file; split it".to_owned());
        }
        let stage = |it: &StageSpan| json!({"name": it.name, "from_s": it.from_s, "to_s": it.to_s});
        let mut facts = json!(self.info);
        facts["profile"] = json!(self.profile);
        facts["stages"] = self.stages.iter().map(stage).collect();
        facts["report"] = json!(self.report);
        facts["notes"] = json!(notes);
        ExportedStay {
            files: [
                recording,
                format!("{:#}\n", json!(self.alerts)),
                format!("{facts:#}\n"),
            ],
            info: self.info,
            profile: self.profile,
            rows,
            notes,
        }
    }
}
