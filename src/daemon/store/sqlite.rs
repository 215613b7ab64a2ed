//! The store in a state directory: `journal.db` and `state.db`.
//!
//! SQLite has one writer for each file, hence two files. It does not notice damage inside a
//! value, hence the checksums.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use rusqlite::{ErrorCode, Row, params};

use super::{
    Changes, Journal, OutboxId, OutboxRow, Position, Snapshot, StateStore, Store, WriteError,
};
use crate::monitor::SubjectId;
use crate::service::sqlite::{self as database, Database, damaged, explain, lock_directory};

pub(super) const JOURNAL_FILE: &str = "journal.db";
const JOURNAL_SCHEMA: &str = "
    CREATE TABLE journal (last INTEGER PRIMARY KEY, crc INTEGER NOT NULL, batch BLOB NOT NULL);";
pub(super) const STATE_FILE: &str = "state.db";
const STATE_SCHEMA: &str = "
    CREATE TABLE snapshots (ward TEXT NOT NULL, subject TEXT NOT NULL, position INTEGER NOT NULL,
        crc INTEGER NOT NULL, state BLOB NOT NULL, PRIMARY KEY (ward, subject));
    CREATE TABLE outbox (id INTEGER PRIMARY KEY, topic TEXT NOT NULL, retain INTEGER NOT NULL,
        crc INTEGER NOT NULL, payload BLOB NOT NULL);";

/// A commit writes several pages besides its data, twice over, so larger ones cost more.
const PAGE_BYTES: u32 = 4096;

struct SqliteJournal {
    database: Database,
    _lock: Arc<File>,
}

struct SqliteState {
    database: Database,
    _lock: Arc<File>,
}

pub fn exists_in(directory: &Path) -> bool {
    directory.join(STATE_FILE).exists()
}

/// Opens the store, or creates it. One that is newer, damaged or in use is refused unchanged.
pub fn open_directory(directory: &Path) -> Result<Store> {
    let lock = Arc::new(lock_directory(directory)?);
    super::backup::refuse_unfinished_restore(directory)?;
    let journal_path = directory.join(JOURNAL_FILE);
    let state_path = directory.join(STATE_FILE);
    let create_state = || Database::create(&state_path, PAGE_BYTES, STATE_SCHEMA);
    let found = (
        Database::inspect(&journal_path)?,
        Database::inspect(&state_path)?,
    );
    let (journal, state) = match found {
        (Some(journal), Some(state)) => (journal, state),
        (None, None) => (
            Database::create(&journal_path, PAGE_BYTES, JOURNAL_SCHEMA)?,
            create_state()?,
        ),
        // The very first start was cut short between the two files.
        (Some(journal), None) if was_never_written(&journal)? => (journal, create_state()?),
        (Some(_), None) => bail!("{}: it is missing or empty", damaged(&state_path)),
        (None, Some(_)) => bail!("{}: it is missing or empty", damaged(&journal_path)),
    };
    let mut journal = Box::new(SqliteJournal {
        database: journal,
        _lock: Arc::clone(&lock),
    });
    let mut state = Box::new(SqliteState {
        database: state,
        _lock: Arc::clone(&lock),
    });
    (journal.read(&mut |_, _| Ok(()))).map_err(|error| explain(&journal_path, error))?;
    (state.read_snapshots(&mut |_| Ok(()))).map_err(|error| explain(&state_path, error))?;
    (state.read_outbox()).map_err(|error| explain(&state_path, error))?;
    journal.database = journal.database.share()?;
    state.database = state.database.share()?;
    lock.sync_all()?;
    Ok(Store {
        journal,
        archive: state,
    })
}

fn was_never_written(journal: &Database) -> Result<bool> {
    let rows = "SELECT NOT EXISTS (SELECT 1 FROM journal)";
    (journal.connection.query_row(rows, [], |row| row.get(0)))
        .map_err(|error| explain(&journal.path, error))
}

/// The bytes of a row whose last two columns are a checksum and a blob.
fn checked<'a>(row: &'a Row<'_>) -> Result<&'a [u8]> {
    let last = row.as_ref().column_count() - 1;
    let bytes = row.get_ref(last)?.as_blob()?;
    let expected: u32 = row.get(last - 1)?;
    ensure!(crc32fast::hash(bytes) == expected, "a checksum is wrong");
    Ok(bytes)
}

fn write_error(database: &Database, error: &rusqlite::Error) -> WriteError {
    match error.sqlite_error_code() {
        Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => {
            WriteError::Fatal(format!("{}: {error}", damaged(&database.path)))
        }
        _ => {
            let path = database.path.display();
            WriteError::Unavailable(format!("cannot write {path}: {error}"))
        }
    }
}

impl SqliteJournal {
    fn execute(&self, sql: &str, values: impl rusqlite::Params) -> Result<(), WriteError> {
        (self.database.connection.prepare_cached(sql))
            .and_then(|mut statement| statement.execute(values))
            .map(drop)
            .map_err(|error| write_error(&self.database, &error))
    }
}

impl Journal for SqliteJournal {
    fn read(&mut self, each: &mut dyn FnMut(Position, &[u8]) -> Result<()>) -> Result<()> {
        let sql = "SELECT last, crc, batch FROM journal ORDER BY last";
        let mut statement = self.database.connection.prepare(sql)?;
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            each(row.get::<_, i64>(0)?.try_into()?, checked(row)?)?;
        }
        Ok(())
    }

    fn append(&mut self, last: Position, batch: &[u8]) -> Result<(), WriteError> {
        let values = params![last as i64, crc32fast::hash(batch), batch];
        self.execute("INSERT OR REPLACE INTO journal VALUES (?, ?, ?)", values)
    }

    fn trim(&mut self, through: Position) -> Result<(), WriteError> {
        // The newest batch stays, as the sign that a missing state.db is a loss.
        let sql = "DELETE FROM journal WHERE last <= ? AND last < (SELECT max(last) FROM journal)";
        self.execute(sql, [through as i64])
    }
}

impl SqliteState {
    fn write(&mut self, changes: &Changes) -> rusqlite::Result<()> {
        let transaction = self.database.connection.transaction()?;
        let execute =
            |sql, values: &[&dyn rusqlite::ToSql]| transaction.prepare_cached(sql)?.execute(values);
        for (id, message) in &changes.posted {
            let (payload, crc) = (&message.payload[..], crc32fast::hash(&message.payload));
            let values = params![*id as i64, message.topic, message.retain, crc, payload];
            execute(
                "INSERT OR REPLACE INTO outbox VALUES (?, ?, ?, ?, ?)",
                values,
            )?;
        }
        for id in &changes.delivered {
            execute("DELETE FROM outbox WHERE id = ?", params![*id as i64])?;
        }
        for id in &changes.forgotten {
            let sql = "DELETE FROM snapshots WHERE ward = ? AND subject = ?";
            execute(sql, params![id.ward, id.subject])?;
        }
        for snapshot in &changes.snapshots {
            let (id, position) = (&snapshot.id, snapshot.position as i64);
            let crc = crc32fast::hash(&snapshot.state);
            let values = params![id.ward, id.subject, position, crc, snapshot.state];
            // Replacing the row would move it, and rewrite a page of the index too.
            let sql = "INSERT INTO snapshots VALUES (?1, ?2, ?3, ?4, ?5)
                ON CONFLICT DO UPDATE SET position = ?3, crc = ?4, state = ?5";
            execute(sql, values)?;
        }
        transaction.commit()
    }
}

impl StateStore for SqliteState {
    fn read_snapshots(&mut self, each: &mut dyn FnMut(Snapshot) -> Result<()>) -> Result<()> {
        let sql = "SELECT ward, subject, position, crc, state FROM snapshots";
        let mut statement = self.database.connection.prepare(sql)?;
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            each(Snapshot {
                id: SubjectId {
                    ward: row.get(0)?,
                    subject: row.get(1)?,
                },
                position: row.get::<_, i64>(2)?.try_into()?,
                state: checked(row)?.to_vec(),
            })?;
        }
        Ok(())
    }

    fn read_outbox(&mut self) -> Result<Vec<(OutboxId, OutboxRow)>> {
        let sql = "SELECT id, topic, retain, crc, payload FROM outbox ORDER BY id";
        let mut statement = self.database.connection.prepare(sql)?;
        let messages = statement.query_and_then([], |row| {
            let message = OutboxRow {
                topic: row.get(1)?,
                retain: row.get(2)?,
                payload: checked(row)?.to_vec().into(),
            };
            Ok((row.get::<_, i64>(0)?.try_into()?, message))
        })?;
        messages.collect()
    }

    fn commit(&mut self, changes: &Changes) -> Result<(), WriteError> {
        (self.write(changes)).map_err(|error| write_error(&self.database, &error))
    }

    fn size_bytes(&self) -> Option<u64> {
        let path = &self.database.path;
        Some(database::size_bytes(path) + database::size_bytes(&path.with_file_name(JOURNAL_FILE)))
    }
}
