//! Makes a state directory from a backup.

use std::fs::{self, File};
use std::io::Seek;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use jiff::Timestamp;
use rusqlite::types::Value;

use super::file::Reader;
use super::record::{Record, check_row, quoted};
use super::{BRIDGE_FILE, Contents, FILES, JOURNAL_FILE, STATE_FILE};
use crate::service::sqlite::{Database, create_directory, is_open_elsewhere, lock_directory};
use crate::stored::SQLITE_VERSION;

/// The folder in which the files are built. While it exists, the state beside it may be partial.
const UNFINISHED: &str = "restoring";

pub fn refuse_unfinished_restore(directory: &Path) -> Result<()> {
    ensure!(
        !directory.join(UNFINISHED).exists(),
        "a restore into {} has not finished; run `hrvd restore` again, with --force",
        directory.display()
    );
    Ok(())
}

pub fn check(path: &Path) -> Result<Contents> {
    open_checked(path).map(|(_, contents)| contents)
}

fn open_checked(path: &Path) -> Result<(File, Contents)> {
    let open = || {
        let file = File::open(path)?;
        ensure!(
            file.metadata()?.is_file(),
            "it is not a backup, which is one file"
        );
        let contents = read(&file, |_| Ok(()))?;
        Ok((file, contents))
    };
    open().with_context(|| format!("cannot restore from {}", path.display()))
}

/// Also gives the folder into which `replaces` moved the directory's state.
pub fn restore(
    path: &Path,
    directory: &Path,
    replaces: bool,
) -> Result<(Contents, Option<PathBuf>)> {
    let (file, contents) = open_checked(path)?;
    let lock = lock_directory(directory)?;
    let mut old = state_files(directory, &FILES);
    ensure!(
        replaces || old.is_empty(),
        "{} holds a state already, and was left untouched; choose another directory, or give \
         --force to move that state aside",
        directory.display()
    );
    // The daemon's files belong together, and the bridge's stands alone.
    let owner_of = |name: &str| match name.starts_with(BRIDGE_FILE) {
        true => BRIDGE_FILE,
        false => STATE_FILE,
    };
    old.retain(|name| contents.files.contains(&owner_of(name)));
    for name in old.iter().filter(|name| name.ends_with(".db")) {
        let path = directory.join(name);
        ensure!(
            !is_open_elsewhere(&path),
            "{} is in use; stop the program that has it open",
            path.display()
        );
    }
    let install = || {
        let unfinished = build(&file, directory, &contents)?;
        lock.sync_all()?;
        let aside = (!old.is_empty())
            .then(|| move_aside(directory, &old))
            .transpose()?;
        // Without its journal a store is refused even by a release that knows no restore.
        for name in contents.files.iter().rev() {
            fs::rename(unfinished.join(name), directory.join(name))?;
        }
        lock.sync_all()?;
        fs::remove_dir_all(unfinished)?;
        lock.sync_all()?;
        anyhow::Ok(aside)
    };
    let aside =
        install().with_context(|| format!("cannot restore into {}", directory.display()))?;
    Ok((contents, aside))
}

/// Those of these databases and of SQLite's files beside them that exist.
fn state_files(directory: &Path, databases: &[&str]) -> Vec<String> {
    let with_suffixes =
        |name| ["", "-wal", "-shm", "-journal"].map(|suffix| format!("{name}{suffix}"));
    let names = databases.iter().flat_map(with_suffixes);
    (names.filter(|name| directory.join(name).symlink_metadata().is_ok())).collect()
}

/// Gives the folder that holds the new files.
fn build(backup: &File, directory: &Path, contents: &Contents) -> Result<PathBuf> {
    let folder = directory.join(UNFINISHED);
    let was_unfinished = folder.exists();
    create_directory(&folder)?;
    let fill = || {
        for name in state_files(&folder, &FILES) {
            fs::remove_file(folder.join(name))?;
        }
        unpack(backup, &folder)?;
        let owner = directory.metadata()?;
        for name in &contents.files {
            let file = File::open(folder.join(name))?;
            // Root restores for the user whose directory it is.
            if file.metadata()?.uid() == 0 {
                std::os::unix::fs::fchown(&file, Some(owner.uid()), Some(owner.gid()))?;
            }
            file.sync_all()?;
        }
        anyhow::Ok(())
    };
    fill().inspect_err(|_| {
        if !was_unfinished {
            let _ = fs::remove_dir_all(&folder);
        }
    })?;
    Ok(folder)
}

fn unpack(backup: &File, folder: &Path) -> Result<()> {
    let mut open: Option<Database> = None;
    read(backup, |record| {
        match (record, &open) {
            (
                Record::File {
                    name,
                    page_bytes,
                    auto_vacuum,
                    version,
                },
                _,
            ) => {
                let next =
                    Database::begin_copy(&folder.join(name), page_bytes, auto_vacuum, version)?;
                open.replace(next).map(Database::finish_copy).transpose()?;
            }
            (Record::Schema(sql), Some(database)) => drop(database.connection.execute(&sql, [])?),
            (Record::Row { table, cells }, Some(database)) => {
                let places = vec!["?"; cells.len()].join(",");
                let sql = format!("INSERT INTO {} VALUES ({places})", quoted(&table));
                let mut insert = database.connection.prepare_cached(&sql)?;
                insert.execute(rusqlite::params_from_iter(
                    cells.into_iter().map(Value::from),
                ))?;
            }
            _ => {}
        }
        Ok(())
    })?;
    open.map_or(Ok(()), Database::finish_copy)
}

fn move_aside(directory: &Path, names: &[String]) -> Result<PathBuf> {
    let prefix = Timestamp::now()
        .strftime("replaced-%Y%m%dT%H%M%SZ-")
        .to_string();
    let aside = tempfile::Builder::new()
        .prefix(&prefix)
        .permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700))
        .tempdir_in(directory)?
        .keep();
    for name in names {
        fs::rename(directory.join(name), aside.join(name))?;
    }
    File::open(&aside)?.sync_all()?;
    Ok(aside)
}

/// Gives `each` every record from the start, once that record has passed its checks.
fn read(mut backup: &File, mut each: impl FnMut(Record) -> Result<()>) -> Result<Contents> {
    backup.rewind()?;
    let mut reader = Reader::new(backup)?;
    let mut contents = Contents::default();
    while let Some(record) = reader.read()? {
        match (&record, contents.files.last()) {
            (Record::Start { taken_ms }, None) => contents.taken_ms = *taken_ms,
            (Record::File { name, version, .. }, _) => {
                let known = (FILES.into_iter().find(|known| known == name))
                    .filter(|_| *version <= SQLITE_VERSION)
                    .with_context(|| {
                        format!("it is from a newer hrvd ({name:?} in format {version})")
                    })?;
                ensure!(
                    !contents.files.contains(&known),
                    "it is damaged: it has {known} twice"
                );
                contents.files.push(known);
            }
            (Record::Schema(sql), Some(_)) if sql.starts_with("CREATE ") => {}
            (Record::Row { table, cells }, Some(file)) => check_row(file, table, cells)?,
            _ => bail!("it is damaged: a record is out of place"),
        }
        each(record)?;
    }
    let has = |name| contents.files.contains(&name);
    ensure!(
        has(JOURNAL_FILE) == has(STATE_FILE) && (has(STATE_FILE) || has(BRIDGE_FILE)),
        "it is damaged: a database is missing"
    );
    Ok(contents)
}
