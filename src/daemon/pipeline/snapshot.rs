//! What a snapshot holds.

use std::collections::{BTreeSet, VecDeque};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::monitor::recording::Recorder;
use crate::monitor::{Engine, Stays, Subject};
use crate::stored::{SNAPSHOT_HEADER, SUBJECT};

/// A snapshot is this, and then the engine's own bytes, which a discharged subject lacks.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SnapshotHeader {
    /// The rules whose retained topics a discharge must clear.
    pub alerted_rules: BTreeSet<String>,
    pub discharge_ids: VecDeque<String>,
    /// In Unix ms.
    pub discharged_at: i64,
    pub stays: Stays,
    pub recorder: Recorder,
}

pub fn encode(header: &SnapshotHeader, subject: Option<&Subject>) -> Vec<u8> {
    let mut state = SNAPSHOT_HEADER.encode(header);
    if let Some(subject) = subject {
        let mut saved = subject.save();
        SUBJECT.compress(&mut saved);
        state.extend(saved);
    }
    state
}

pub fn decode(state: &[u8], engine: &Engine) -> Result<(SnapshotHeader, Option<Subject>)> {
    let (header, state) = SNAPSHOT_HEADER.decode_start(state)?;
    let subject = (!state.is_empty()).then(|| Subject::restore(engine, state));
    Ok((header, subject.transpose()?))
}

#[test]
fn the_format_is_as_stated() {
    crate::stored::statement::check::<SnapshotHeader, _>(&SNAPSHOT_HEADER);
}
