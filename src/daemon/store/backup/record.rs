//! What a backup is made of.

use anyhow::{Result, bail, ensure};
use rusqlite::types::{Value, ValueRef};
use serde::{Deserialize, Serialize};

use super::{BRIDGE_FILE, JOURNAL_FILE, STATE_FILE};
use crate::stored::{BRIDGE_RECORD, JOURNAL_BATCH, SNAPSHOT_HEADER, SUBJECT};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Record {
    Start {
        taken_ms: i64,
    },
    /// The records up to the next of these fill this database.
    File {
        name: String,
        page_bytes: i32,
        auto_vacuum: i32,
        version: i32,
    },
    /// A `CREATE` statement.
    Schema(String),
    Row {
        table: String,
        cells: Vec<Cell>,
    },
    End,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cell {
    Null,
    Integer(i64),
    Real(f64),
    Text(String),
    Blob(#[serde(with = "serde_bytes")] Vec<u8>),
}

impl Cell {
    pub fn of(value: ValueRef) -> Result<Self> {
        Ok(match value {
            ValueRef::Null => Self::Null,
            ValueRef::Integer(number) => Self::Integer(number),
            ValueRef::Real(number) => Self::Real(number),
            ValueRef::Text(_) => Self::Text(value.as_str()?.to_owned()),
            ValueRef::Blob(bytes) => Self::Blob(bytes.to_vec()),
        })
    }
}

impl From<Cell> for Value {
    fn from(cell: Cell) -> Self {
        match cell {
            Cell::Null => Self::Null,
            Cell::Integer(number) => Self::Integer(number),
            Cell::Real(number) => Self::Real(number),
            Cell::Text(text) => Self::Text(text),
            Cell::Blob(bytes) => Self::Blob(bytes),
        }
    }
}

/// Refuses a row for which a daemon or a bridge would refuse to start: damaged, or newer.
pub fn check_row(file: &str, table: &str, cells: &[Cell]) -> Result<()> {
    if ![JOURNAL_FILE, STATE_FILE, BRIDGE_FILE].contains(&file) {
        return Ok(());
    }
    let [.., Cell::Integer(crc), Cell::Blob(value)] = cells else {
        bail!("it is damaged: a row of {file} has no checksum");
    };
    let is_sound = i64::from(crc32fast::hash(value)) == *crc;
    ensure!(is_sound, "it is damaged: a checksum in {file} is wrong");
    match table {
        "journal" => JOURNAL_BATCH.check_version(value)?,
        "records" => BRIDGE_RECORD.check_version(value)?,
        "snapshots" => {
            let (_, subject) = SNAPSHOT_HEADER.decode_start::<rmpv::Value>(value)?;
            SUBJECT.check_version(subject)?;
        }
        _ => {}
    }
    Ok(())
}

pub fn quoted(table: &str) -> String {
    format!("\"{}\"", table.replace('"', "\"\""))
}

#[test]
fn the_format_is_as_stated() {
    crate::stored::statement::check::<Record, _>(&crate::stored::BACKUP_RECORD);
}
