//! `bridge.db`. It holds patients' identities, so what is deleted is overwritten.

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use ring::rand::{SecureRandom, SystemRandom};
use rusqlite::params;

use super::records::{Changes, Identity, Record, Saved};
use crate::service::sqlite::{Database, create_directory, explain};
use crate::stored::{BRIDGE_RECORD, DecodeError};

const FILE: &str = "bridge.db";
const SCHEMA: &str = "
    CREATE TABLE records (key TEXT PRIMARY KEY, crc INTEGER NOT NULL, record BLOB NOT NULL);";

pub struct Store(Database);

impl Store {
    /// SQLite's own lock keeps a second bridge out, so a daemon may share the directory.
    pub fn open(directory: &Path, now_ms: i64) -> Result<(Self, Identity, Saved)> {
        let handle = create_directory(directory)?;
        let path = directory.join(FILE);
        let mut store = Self(match Database::inspect(&path)? {
            Some(database) => database,
            None => Database::create(&path, 4096, SCHEMA)?,
        });
        let mut saved = store.read().map_err(|error| match error.downcast_ref() {
            Some(DecodeError::Newer { .. }) => {
                error.context(format!("cannot use {}", path.display()))
            }
            _ => explain(&path, error),
        })?;
        store.0.accept()?;
        (store.0.connection).execute_batch("PRAGMA secure_delete = ON;")?;
        let identity = match saved.identity.take() {
            Some(identity) => identity,
            None => store.create_identity(now_ms)?,
        };
        handle.sync_all()?;
        Ok((store, identity, saved))
    }

    pub fn commit(&mut self, changes: &Changes) -> Result<()> {
        let transaction = self.0.connection.transaction()?;
        for (key, record) in changes.iter() {
            match record.map(|record| BRIDGE_RECORD.encode(record)) {
                Some(bytes) => transaction
                    .prepare_cached("REPLACE INTO records VALUES (?, ?, ?)")?
                    .execute(params![key, crc32fast::hash(&bytes), bytes])?,
                None => transaction
                    .prepare_cached("DELETE FROM records WHERE key = ?")?
                    .execute([key])?,
            };
        }
        Ok(transaction.commit()?)
    }

    /// Empties the write-ahead log, which still holds what was deleted.
    pub fn erase_log(&self) -> Result<()> {
        Ok((self.0.connection).execute_batch("PRAGMA wal_checkpoint(TRUNCATE);")?)
    }

    fn read(&self) -> Result<Saved> {
        let mut saved = Saved::default();
        let mut query = (self.0.connection).prepare("SELECT crc, record FROM records")?;
        for row in query.query_map([], |row| <(u32, Vec<u8>)>::try_from(row))? {
            let (crc, bytes) = row?;
            ensure!(crc == crc32fast::hash(&bytes), "a checksum is wrong");
            saved.add(BRIDGE_RECORD.decode(&bytes)?);
        }
        Ok(saved)
    }

    fn create_identity(&mut self, now_ms: i64) -> Result<Identity> {
        let mut random = [0; 36];
        (SystemRandom::new().fill(&mut random))
            .map_err(|_| anyhow!("the system gives no random numbers"))?;
        let (key, name) = random.split_at(32);
        let identity = Identity {
            key: super::hex(key),
            name: super::hex(name),
            created_ms: now_ms,
        };
        let mut changes = Changes::default();
        changes.put(Record::Identity(identity.clone()));
        (self.commit(&changes))
            .with_context(|| format!("cannot write {}", self.0.path.display()))?;
        Ok(identity)
    }
}
