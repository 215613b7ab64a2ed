//! Writes a backup.

use std::fs::{File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::file::Writer;
use super::record::{Cell, Record, check_row, quoted};
use super::refuse_unfinished_restore;
use super::views::{self, DaemonViews};
use super::{ARCHIVE_FILE, BRIDGE_FILE, Contents, JOURNAL_FILE, STATE_FILE};
use crate::service::clock::now_unix_ms;
use crate::service::sqlite::Database;

/// `out` appears only once it is whole and on disk, and never replaces a file.
pub fn take(directory: &Path, out: &Path) -> Result<Contents> {
    let cannot_write = || format!("cannot write {}", out.display());
    ensure!(
        out.symlink_metadata().is_err(),
        "{} exists already, and was left untouched; give --out the name of a new file",
        out.display()
    );
    refuse_unfinished_restore(directory)?;
    let absolute = std::path::absolute(out).with_context(cannot_write)?;
    let folder = absolute.parent().with_context(cannot_write)?;
    let scratch = tempfile::Builder::new()
        .prefix(".hrvd-backup-")
        .permissions(Permissions::from_mode(0o700))
        .tempdir_in(folder)
        .with_context(cannot_write)?;
    let file = tempfile::NamedTempFile::new_in(&scratch).with_context(cannot_write)?;
    let contents = write(directory, scratch.path(), file.as_file()).with_context(|| {
        format!(
            "cannot back up {} to {}",
            directory.display(),
            out.display()
        )
    })?;
    (file.persist_noclobber(out).map_err(|error| error.error)).with_context(cannot_write)?;
    (File::open(folder).and_then(|folder| folder.sync_all())).with_context(cannot_write)?;
    Ok(contents)
}

fn write(directory: &Path, scratch: &Path, file: &File) -> Result<Contents> {
    let taken_ms = now_unix_ms();
    let mut dump = Dump {
        writer: Writer::new(file)?,
        files: Vec::new(),
    };
    dump.writer.write(&Record::Start { taken_ms })?;
    // A file's log grows while it is viewed, so each view ends as soon as it can.
    if let Some(views) = DaemonViews::take(directory)? {
        dump.database(JOURNAL_FILE, &views.journal_before)?;
        let later = format!("WHERE last > {}", views.shared_position.unwrap_or(0));
        dump.rows(JOURNAL_FILE, &views.journal_after, "journal", &later)?;
        // In this order, so that the view which created a stopped daemon's log removes it.
        drop(views.journal_after);
        drop(views.journal_before);
        dump.database(STATE_FILE, &views.state)?;
        drop(views.state);
        if let Some(archive) = views.archive {
            dump.database(ARCHIVE_FILE, &archive)?;
        }
    }
    if let Some(bridge) = views::of_bridge(directory, scratch)? {
        dump.database(BRIDGE_FILE, &bridge)?;
    }
    ensure!(
        !dump.files.is_empty(),
        "it holds no state of hrvd's; check --state-dir. A cluster keeps its state in NATS"
    );
    dump.writer.write(&Record::End)?;
    let files = dump.files;
    Ok(Contents { taken_ms, files })
}

struct Dump<'a> {
    writer: Writer<'a>,
    files: Vec<&'static str>,
}

impl Dump<'_> {
    fn database(&mut self, name: &'static str, view: &Database) -> Result<()> {
        self.files.push(name);
        self.writer.write(&Record::File {
            name: name.to_owned(),
            page_bytes: view.number("page_size")?,
            auto_vacuum: view.number("auto_vacuum")?,
            version: view.number("user_version")?,
        })?;
        let sql = "SELECT type = 'table', name, sql FROM sqlite_schema
            WHERE name NOT GLOB 'sqlite_*' ORDER BY type != 'table', name";
        let mut schema = view.connection.prepare(sql)?;
        for item in schema.query_map([], |row| <(bool, String, String)>::try_from(row))? {
            let (is_table, table, sql) = item?;
            self.writer.write(&Record::Schema(sql))?;
            if is_table {
                self.rows(name, view, &table, "")?;
            }
        }
        Ok(())
    }

    fn rows(&mut self, file: &str, view: &Database, table: &str, filter: &str) -> Result<()> {
        let sql = format!("SELECT * FROM {} {filter}", quoted(table));
        let mut query = view.connection.prepare(&sql)?;
        let columns = query.column_count();
        let mut rows = query.query([])?;
        while let Some(row) = rows.next().with_context(|| format!("cannot read {file}"))? {
            let cells = (0..columns).map(|column| Cell::of(row.get_ref(column)?));
            let cells = cells.collect::<Result<Vec<_>>>()?;
            check_row(file, table, &cells)?;
            let table = table.to_owned();
            self.writer.write(&Record::Row { table, cells })?;
        }
        Ok(())
    }
}
