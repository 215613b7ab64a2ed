//! The archive in a state directory: `archive.db`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use rusqlite::{Connection, Params, params};

use super::archive::{ArchiveStore, Pruned, decode_chunk, encode_chunk};
use crate::monitor::SubjectId;
use crate::monitor::recording::{Chunk, Kind};
use crate::service::sqlite::Database;

const FILE: &str = "archive.db";
/// A row leaves up to a page unused, and an insert rewrites a page of each index.
const PAGE_BYTES: u32 = 1024;
/// `sizes` counts a row as its blob, and an allowance for its indexes and the rest of its page.
const SCHEMA: &str = "
    CREATE TABLE series (id INTEGER PRIMARY KEY, kind TEXT NOT NULL, ward TEXT NOT NULL,
        subject TEXT NOT NULL, name TEXT NOT NULL, UNIQUE (kind, ward, subject, name));
    CREATE TABLE chunks (id INTEGER PRIMARY KEY, series INTEGER NOT NULL, number INTEGER NOT NULL,
        kind TEXT NOT NULL, until_ms INTEGER NOT NULL, bytes INTEGER NOT NULL, chunk BLOB NOT NULL,
        UNIQUE (series, number));
    CREATE INDEX chunks_by_age ON chunks (kind, until_ms);
    CREATE TABLE sizes (kind TEXT PRIMARY KEY, bytes INTEGER NOT NULL) WITHOUT ROWID;";
const ROW_ALLOWANCE_BYTES: usize = 500;
const MOST_PRUNED_AT_ONCE: i64 = 2000;
/// Readers share the thread, and a backup may hold the log for minutes.
const LONGEST_LOCK_WAIT: Duration = Duration::from_millis(200);
const READ_AT_ONCE: usize = 256;
const OF_SUBJECT: &str = "FROM series JOIN chunks ON chunks.series = series.id
    WHERE series.kind = ?1 AND ward = ?2 AND subject = ?3 AND name = coalesce(?4, name)";

/// The caller holds the directory's lock.
pub struct SqliteArchive {
    path: PathBuf,
    database: Option<Database>,
    /// The log may still hold deleted bytes, as after a crash.
    is_log_stale: bool,
}

impl SqliteArchive {
    pub fn in_directory(directory: &Path) -> Self {
        Self {
            path: directory.join(FILE),
            database: None,
            is_log_stale: true,
        }
    }

    fn open(&self, create: bool) -> Result<Option<Database>> {
        let database = match Database::inspect(&self.path)? {
            Some(database) => database,
            None if create => Database::create(&self.path, PAGE_BYTES, SCHEMA)?,
            None => return Ok(None),
        };
        let database = database.share()?;
        (database.connection).pragma_update(None, "secure_delete", true)?;
        database.connection.busy_timeout(LONGEST_LOCK_WAIT)?;
        Ok(Some(database))
    }

    /// Gives the default if there is no file, unless it is to `create` one.
    fn with<T: Default>(
        &mut self,
        create: bool,
        work: impl FnOnce(&mut Connection) -> Result<T>,
    ) -> Result<T> {
        if self.database.is_none() {
            // The advice for the other files is to give up the whole directory.
            let opened = self.open(create).map_err(|error| {
                let path = self.path.display();
                anyhow::anyhow!(
                    "cannot open {path}, which can be moved aside by itself if it is damaged: {}",
                    error
                        .root_cause()
                        .to_string()
                        .split(';')
                        .next()
                        .unwrap_or_default()
                )
            });
            self.database = opened?;
        }
        let Some(database) = &mut self.database else {
            return Ok(T::default());
        };
        work(&mut database.connection)
            .with_context(|| format!("cannot use {}", self.path.display()))
    }

    fn select(&mut self, sql: &str, values: impl Params) -> Result<Vec<Chunk>> {
        self.with(false, |connection| {
            let mut statement = connection.prepare_cached(sql)?;
            statement.query_and_then(values, chunk_in)?.collect()
        })
    }

    /// Gives every chunk, some at a time, in the order in which they were added.
    pub fn read_all(&mut self, mut each: impl FnMut(&[Chunk]) -> Result<()>) -> Result<()> {
        self.with(false, |connection| {
            let mut statement = connection.prepare("SELECT chunk FROM chunks ORDER BY id")?;
            let mut chunks = statement.query_and_then([], chunk_in)?;
            loop {
                match (chunks.by_ref().take(READ_AT_ONCE)).collect::<Result<Vec<_>>>()? {
                    batch if batch.is_empty() => return Ok(()),
                    batch => each(&batch)?,
                }
            }
        })
    }

    /// A backup that is reading holds this up, and the next call tries again.
    fn empty_stale_log(&mut self) -> Result<()> {
        if self.is_log_stale {
            let sql = "PRAGMA wal_checkpoint(TRUNCATE)";
            self.is_log_stale =
                self.with(false, |it| Ok(it.query_row(sql, [], |row| row.get(0))?))?;
        }
        Ok(())
    }
}

fn chunk_in(row: &rusqlite::Row) -> Result<Chunk> {
    decode_chunk(row.get_ref(0)?.as_blob()?)
}

fn execute(connection: &Connection, sql: &str, values: impl Params) -> Result<usize> {
    Ok(connection.prepare_cached(sql)?.execute(values)?)
}

fn resize(connection: &Connection, kind: Kind, by_bytes: i64) -> Result<()> {
    let sql = "INSERT INTO sizes VALUES (?1, ?2) ON CONFLICT DO UPDATE SET bytes = bytes + ?2";
    execute(connection, sql, params![kind.name(), by_bytes]).map(drop)
}

/// A chunk's row.
struct Place {
    id: i64,
    series: i64,
    bytes: i64,
    until_ms: i64,
}

fn places(connection: &Connection, from: &str, values: impl Params) -> Result<Vec<Place>> {
    let sql = format!("SELECT chunks.id, chunks.series, bytes, until_ms {from}");
    let mut statement = connection.prepare_cached(&sql)?;
    let rows = statement.query_map(values, |row| {
        Ok(Place {
            id: row.get(0)?,
            series: row.get(1)?,
            bytes: row.get(2)?,
            until_ms: row.get(3)?,
        })
    })?;
    Ok(rows.collect::<Result<_, _>>()?)
}

fn delete(connection: &mut Connection, kind: Kind, places: &[Place]) -> Result<()> {
    let transaction = connection.transaction()?;
    for place in places {
        execute(&transaction, "DELETE FROM chunks WHERE id = ?", [place.id])?;
        let sql = "DELETE FROM series WHERE id = ?1
            AND NOT EXISTS (SELECT 1 FROM chunks WHERE series = ?1)";
        execute(&transaction, sql, [place.series])?;
        resize(&transaction, kind, -place.bytes)?;
    }
    Ok(transaction.commit()?)
}

impl ArchiveStore for SqliteArchive {
    fn add(&mut self, chunks: &[&Chunk]) -> Result<()> {
        self.with(true, |connection| {
            let transaction = connection.transaction()?;
            for chunk in chunks {
                let (kind, id, stored) =
                    (chunk.kind().name(), &chunk.subject, encode_chunk(chunk)?);
                let sql = "INSERT OR IGNORE INTO series VALUES (NULL, ?, ?, ?, ?)";
                execute(
                    &transaction,
                    sql,
                    [kind, &id.ward, &id.subject, &chunk.series],
                )?;
                let sql = "INSERT OR IGNORE INTO chunks SELECT NULL, id, ?5, kind, ?6, ?7, ?8
                    FROM series WHERE kind = ?1 AND ward = ?2 AND subject = ?3 AND name = ?4";
                let (number, until_ms) = (chunk.number as i64, chunk.until_ms);
                let bytes = (stored.len() + ROW_ALLOWANCE_BYTES) as i64;
                let values = params![
                    kind,
                    id.ward,
                    id.subject,
                    chunk.series,
                    number,
                    until_ms,
                    bytes,
                    stored
                ];
                if execute(&transaction, sql, values)? > 0 {
                    resize(&transaction, chunk.kind(), bytes)?;
                }
            }
            Ok(transaction.commit()?)
        })
    }

    fn read(&mut self, kind: Kind, id: &SubjectId, series: Option<&str>) -> Result<Vec<Chunk>> {
        let sql = format!("SELECT chunk {OF_SUBJECT} ORDER BY name, number");
        self.select(&sql, params![kind.name(), id.ward, id.subject, series])
    }

    fn ends(
        &mut self,
        kind: Kind,
        ward: Option<&str>,
        subject: Option<&str>,
    ) -> Result<Vec<Chunk>> {
        let sql = "SELECT chunk FROM series AS s CROSS JOIN chunks AS c ON c.series = s.id
            AND c.number IN ((SELECT min(number) FROM chunks WHERE series = s.id),
                (SELECT max(number) FROM chunks WHERE series = s.id))
            WHERE s.kind = ? AND ward = coalesce(?, ward) AND subject = coalesce(?, subject)";
        self.select(sql, params![kind.name(), ward, subject])
    }

    fn newest(&mut self, kind: Kind) -> Result<Option<Chunk>> {
        let sql = "SELECT chunk FROM chunks WHERE kind = ? ORDER BY until_ms DESC LIMIT 1";
        Ok(self.select(sql, [kind.name()])?.pop())
    }

    fn erase(&mut self, id: &SubjectId, stay: Option<&str>) -> Result<()> {
        self.with(false, |connection| {
            let values = params![Kind::Recording.name(), id.ward, id.subject, stay];
            let places = places(connection, OF_SUBJECT, values)?;
            delete(connection, Kind::Recording, &places)
        })?;
        self.is_log_stale = true;
        self.empty_stale_log()
    }

    fn prune(&mut self, kind: Kind, before_ms: i64, most_bytes: u64) -> Result<Pruned> {
        let pruned = self.with(false, |connection| {
            let sql = "SELECT coalesce(sum(bytes), 0) FROM sizes WHERE kind = ?";
            let kept_bytes: i64 = connection.query_row(sql, [kind.name()], |row| row.get(0))?;
            let mut pruned = Pruned {
                kept_bytes: kept_bytes as u64,
                ..Pruned::default()
            };
            let is_over = pruned.kept_bytes > most_bytes;
            let until_ms = if is_over { i64::MAX } else { before_ms };
            let from = "FROM chunks WHERE kind = ? AND until_ms < ? ORDER BY until_ms, id LIMIT ?";
            let values = params![kind.name(), until_ms, MOST_PRUNED_AT_ONCE];
            let mut oldest = places(connection, from, values)?;
            oldest.retain(|place| {
                let has_expired = place.until_ms < before_ms;
                let goes = has_expired || pruned.kept_bytes > most_bytes;
                if goes {
                    pruned.kept_bytes = pruned.kept_bytes.saturating_sub(place.bytes as u64);
                    pruned.dropped += u64::from(!has_expired);
                }
                goes
            });
            pruned.has_more = oldest.len() as i64 == MOST_PRUNED_AT_ONCE;
            if !oldest.is_empty() {
                delete(connection, kind, &oldest)?;
            }
            Ok((pruned, !oldest.is_empty()))
        });
        let (pruned, has_deleted) = pruned?;
        self.is_log_stale |= has_deleted;
        self.empty_stale_log()?;
        Ok(pruned)
    }
}

#[test]
fn the_tables_are_as_stated() {
    let words = Vec::from_iter(SCHEMA.split_whitespace()).join(" ");
    let text = words.replace("; ", "\n").replace(';', "\n");
    crate::stored::statement::check_text(
        "archive-tables",
        crate::stored::SQLITE_VERSION as u8,
        &text,
    );
}
