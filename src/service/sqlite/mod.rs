//! Opens one SQLite file: private, of a known version, and unchanged until it has proved sound.

mod fault;

use std::fs::{DirBuilder, File, OpenOptions, Permissions, TryLockError};
use std::io::ErrorKind;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use rusqlite::Connection;
use rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE;

use crate::stored::SQLITE_VERSION;
pub use fault::{damaged, explain};

/// "hrvd" in ASCII.
const APPLICATION_ID: i32 = 0x6872_7664;
const PRIVATE: u32 = 0o600;

pub struct Database {
    pub connection: Connection,
    pub path: PathBuf,
}

fn cannot_use(directory: &Path) -> String {
    format!("cannot use the state directory {}", directory.display())
}

/// Opens it, after creating it for this user alone if need be.
pub fn create_directory(directory: &Path) -> Result<File> {
    let created = DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(directory);
    (created.and_then(|()| File::open(directory))).with_context(|| cannot_use(directory))
}

/// The lock ends with the process, however that ends.
pub fn lock_directory(directory: &Path) -> Result<File> {
    let handle = create_directory(directory)?;
    match handle.try_lock() {
        Ok(()) => Ok(handle),
        Err(TryLockError::WouldBlock) => bail!(
            "the state directory {} is in use by another hrvd; stop it, or choose another with \
             --state-dir",
            directory.display()
        ),
        Err(TryLockError::Error(error)) => Err(error).with_context(|| cannot_use(directory)),
    }
}

fn log_of(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push("-wal");
    name.into()
}

/// 0 for a file that is missing, but not for one that cannot be looked at.
fn length_bytes(path: &Path) -> Result<u64> {
    match path.metadata() {
        Ok(metadata) => Ok(metadata.len()),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(0),
        Err(error) => Err(error).with_context(|| format!("cannot open {}", path.display())),
    }
}

impl Database {
    /// Checks an existing file without changing it. `None` if it was never set up.
    pub fn inspect(path: &Path) -> Result<Option<Self>> {
        if length_bytes(path)? == 0 {
            ensure!(length_bytes(&log_of(path))? == 0, damaged(path));
            return Ok(None);
        }
        let database = Self::connect(path)?;
        let number = |pragma| {
            (database.connection)
                .pragma_query_value(None, pragma, |row| row.get::<_, i32>(0))
                .map_err(|error| explain(path, error))
        };
        let (application, version) = (number("application_id")?, number("user_version")?);
        if (application, version, number("schema_version")?) == (0, 0, 0) {
            return Ok(None);
        }
        ensure!(
            version <= SQLITE_VERSION,
            "{} was written by a newer hrvd (format {version}; this one reads up to \
             {SQLITE_VERSION}), and was left untouched",
            path.display()
        );
        ensure!(application == APPLICATION_ID && version > 0, damaged(path));
        let verdict = (database.connection)
            .query_row("PRAGMA quick_check(1)", [], |row| row.get::<_, String>(0))
            .map_err(|error| explain(path, error))?;
        ensure!(verdict == "ok", damaged(path));
        Ok(Some(database))
    }

    pub fn create(path: &Path, page_bytes: u32, schema: &str) -> Result<Self> {
        let database = Self::connect(path)?;
        let setup = format!(
            "PRAGMA page_size = {page_bytes}; PRAGMA journal_mode = WAL;
             BEGIN; {schema}
             PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {SQLITE_VERSION};
             COMMIT; PRAGMA wal_checkpoint(TRUNCATE);"
        );
        (database.connection.execute_batch(&setup))
            .with_context(|| format!("cannot create {}", path.display()))?;
        Ok(database)
    }

    fn connect(path: &Path) -> Result<Self> {
        // SQLite would create the file readable by all. It gives its log the file's mode.
        let mut options = OpenOptions::new();
        options.append(true).create(true).mode(PRIVATE);
        (options.open(path)).with_context(|| format!("cannot open {}", path.display()))?;
        let has_log = log_of(path).exists();
        let connection = Connection::open(path).map_err(|error| explain(path, error))?;
        // Closing would otherwise fold the log of a crashed run into a file that we refuse.
        connection.set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, has_log)?;
        connection
            .execute_batch("PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = FULL;")
            .map_err(|error| explain(path, error))?;
        let path = path.to_owned();
        Ok(Self { connection, path })
    }

    /// From here on the file may be changed.
    pub fn accept(&self) -> Result<()> {
        (self.connection).set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
        (self.connection).execute_batch("PRAGMA journal_size_limit = 67108864;")?;
        for file in [self.path.clone(), log_of(&self.path)] {
            if file.exists() {
                std::fs::set_permissions(&file, Permissions::from_mode(PRIVATE))
                    .with_context(|| format!("cannot make {} private", file.display()))?;
            }
        }
        Ok(())
    }
}

/// The file and its write-ahead log.
pub fn size_bytes(path: &Path) -> u64 {
    length_bytes(path).unwrap_or(0) + length_bytes(&log_of(path)).unwrap_or(0)
}
