//! Opens one SQLite file: private, of a known version, and unchanged until it has proved sound.

mod fault;

use std::fs::{DirBuilder, File, OpenOptions, Permissions, TryLockError};
use std::io::ErrorKind;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE;
use rusqlite::{Connection, OpenFlags};

use crate::stored::SQLITE_VERSION;
pub use fault::{damaged, explain, is_busy};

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

pub fn log_of(path: &Path) -> PathBuf {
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
        let database = Self::connect(path, "EXCLUSIVE")?;
        if !database.is_set_up()? {
            return Ok(None);
        }
        let verdict = (database.connection)
            .query_row("PRAGMA quick_check(1)", [], |row| row.get::<_, String>(0))
            .map_err(|error| explain(path, error))?;
        ensure!(verdict == "ok", damaged(path));
        Ok(Some(database))
    }

    /// Reads the file as it is now, whatever is written later. `None` if it was never set up.
    pub fn view(path: &Path) -> Result<Option<Self>> {
        if length_bytes(path)? == 0 {
            ensure!(length_bytes(&log_of(path))? == 0, damaged(path));
            return Ok(None);
        }
        let database = Self::connect_to_existing(path, "NORMAL")?;
        (database
            .connection
            .execute_batch("PRAGMA query_only = ON; BEGIN;"))
        .map_err(|error| explain(path, error))?;
        // The first read fixes what the transaction sees.
        Ok(database.is_set_up()?.then_some(database))
    }

    /// Moves a view to the present. The number changes if the file was written since the last call.
    pub fn renew_view(&self) -> Result<i32> {
        self.connection.execute_batch("COMMIT; BEGIN;")?;
        self.number("data_version")
    }

    /// An error for a file that is newer, or not hrvd's.
    fn is_set_up(&self) -> Result<bool> {
        let path = &self.path;
        let (application, version) = (self.number("application_id")?, self.number("user_version")?);
        if (application, version, self.number("schema_version")?) == (0, 0, 0) {
            return Ok(false);
        }
        ensure!(
            version <= SQLITE_VERSION,
            "{} was written by a newer hrvd (format {version}; this one reads up to \
             {SQLITE_VERSION}), and was left untouched",
            path.display()
        );
        ensure!(application == APPLICATION_ID && version > 0, damaged(path));
        Ok(true)
    }

    pub fn number(&self, pragma: &str) -> Result<i32> {
        (self
            .connection
            .pragma_query_value(None, pragma, |row| row.get(0)))
        .map_err(|error| explain(&self.path, error))
    }

    /// A file to be filled in one transaction, which [`Self::finish_copy`] ends.
    pub fn begin_copy(
        path: &Path,
        page_bytes: i32,
        auto_vacuum: i32,
        version: i32,
    ) -> Result<Self> {
        let database = Self::connect(path, "EXCLUSIVE")?;
        database.connection.execute_batch(&format!(
            "PRAGMA page_size = {page_bytes}; PRAGMA auto_vacuum = {auto_vacuum};
             PRAGMA foreign_keys = OFF; BEGIN;
             PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {version};"
        ))?;
        Ok(database)
    }

    pub fn finish_copy(self) -> Result<()> {
        (self.connection).execute_batch("COMMIT; PRAGMA journal_mode = WAL;")?;
        Ok(self.connection.close().map_err(|(_, error)| error)?)
    }

    pub fn create(path: &Path, page_bytes: u32, schema: &str) -> Result<Self> {
        let database = Self::connect(path, "EXCLUSIVE")?;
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

    fn connect(path: &Path, locking: &str) -> Result<Self> {
        // SQLite would create the file readable by all. It gives its log the file's mode.
        let mut options = OpenOptions::new();
        options.append(true).create(true).mode(PRIVATE);
        (options.open(path)).with_context(|| format!("cannot open {}", path.display()))?;
        Self::connect_to_existing(path, locking)
    }

    /// Opens no descriptor of its own, since closing one ends this process's locks on the file.
    fn connect_to_existing(path: &Path, locking: &str) -> Result<Self> {
        let has_log = log_of(path).exists();
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        // SQLite would take a relative path that starts with `file:` for a URI.
        let connection = Connection::open_with_flags(Path::new(".").join(path), flags)
            .map_err(|error| explain(path, error))?;
        // Closing would otherwise fold the log of a crashed run into a file that we refuse.
        connection.set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, has_log)?;
        connection
            .execute_batch(&format!(
                "PRAGMA locking_mode = {locking}; PRAGMA synchronous = FULL;"
            ))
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

    /// Accepts the file, and opens it anew so that a backup can read it meanwhile. Pragmas that
    /// were set on the connection are lost. The caller must hold the directory's lock.
    pub fn share(self) -> Result<Self> {
        self.accept()?;
        let path = self.path.clone();
        drop(self);
        let reopen = |locking| {
            let database = Self::connect_to_existing(&path, locking)?;
            database.is_set_up()?;
            database.accept()?;
            anyhow::Ok(database)
        };
        // Sharing needs a `-shm` file, for which a full disk has no room.
        reopen("NORMAL").or_else(|error| {
            tracing::warn!("no backup can be taken until the next start: {error:#}");
            reopen("EXCLUSIVE")
        })
    }
}

pub fn is_open_elsewhere(path: &Path) -> bool {
    let read = || Database::connect_to_existing(path, "EXCLUSIVE")?.is_set_up();
    length_bytes(path).is_ok_and(|bytes| bytes > 0) && read().is_err_and(|error| is_busy(&error))
}

/// The file and its write-ahead log.
pub fn size_bytes(path: &Path) -> u64 {
    length_bytes(path).unwrap_or(0) + length_bytes(&log_of(path)).unwrap_or(0)
}
