//! Views of a state directory's files that fit one another, while a daemon or bridge writes them.

use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::{ARCHIVE_FILE, BRIDGE_FILE, JOURNAL_FILE, STATE_FILE};
use crate::service::sqlite::{Database, damaged, explain, is_busy, log_of};

const ATTEMPTS: usize = 100;
/// It changes whenever the log starts again.
const LOG_HEADER_BYTES: usize = 32;

/// In the order in which they are taken.
pub struct DaemonViews {
    /// Has all that the snapshots lack, up to its end.
    pub journal_before: Database,
    pub state: Database,
    /// Has all that the snapshots have handed over.
    pub archive: Option<Database>,
    /// Reaches as far as the snapshots and the archive do.
    pub journal_after: Database,
    /// Where `journal_before` ends. `journal_after` has that batch too.
    pub shared_position: Option<i64>,
}

impl DaemonViews {
    /// `None` if no daemon has used the directory.
    pub fn take(directory: &Path) -> Result<Option<Self>> {
        let view = |name| {
            Database::view(&directory.join(name)).map_err(|error| match is_busy(&error) {
                true => anyhow::anyhow!(
                    "{name} is held by a daemon that is starting, or by release 0.1.0, which lets \
                     no one read it; wait for the start, or stop the daemon for the backup"
                ),
                false => error,
            })
        };
        let missing = |name| format!("{}: it is missing or empty", damaged(&directory.join(name)));
        for attempt in 0..ATTEMPTS {
            let (journal_before, state) = match (view(JOURNAL_FILE)?, view(STATE_FILE)?) {
                (Some(journal), Some(state)) => (journal, state),
                (None, None) => return Ok(None),
                (None, Some(_)) => bail!(missing(JOURNAL_FILE)),
                (Some(_), None) => bail!(missing(STATE_FILE)),
            };
            let witness = view(STATE_FILE)?.with_context(|| missing(STATE_FILE))?;
            let commits = witness.renew_view()?;
            state.renew_view()?;
            let archive = view(ARCHIVE_FILE)?;
            // An archive that is a snapshot ahead can cost a recording a short gap, which is better
            // than no backup.
            let is_in_step = witness.renew_view()? == commits || attempt >= ATTEMPTS / 2;
            let journal_after = view(JOURNAL_FILE)?.with_context(|| missing(JOURNAL_FILE))?;
            let shared_position = position(&journal_before, "max")?;
            // Otherwise batches between the two views may have been trimmed.
            if position(&journal_after, "min")? <= shared_position && is_in_step {
                return Ok(Some(Self {
                    journal_before,
                    state,
                    archive,
                    journal_after,
                    shared_position,
                }));
            }
        }
        bail!("the journal changes too fast to be copied; raise daemon.snapshot_interval")
    }
}

fn position(journal: &Database, aggregate: &str) -> Result<Option<i64>> {
    let sql = format!("SELECT {aggregate}(last) FROM journal");
    (journal.connection.query_row(&sql, [], |row| row.get(0)))
        .map_err(|error| explain(&journal.path, error))
}

/// A bridge lets no one open its file, so the view is of a copy in `scratch`. A file and its log fit
/// each other if neither the file nor the start of the log changed while they were read.
pub fn of_bridge(directory: &Path, scratch: &Path) -> Result<Option<Database>> {
    let read = |path: &Path| match std::fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        bytes => bytes.with_context(|| format!("cannot read {}", path.display())),
    };
    let (path, copy) = (directory.join(BRIDGE_FILE), scratch.join(BRIDGE_FILE));
    let read_both = || anyhow::Ok((read(&path)?, read(&log_of(&path))?));
    for _ in 0..ATTEMPTS {
        let ((file, log), (later_file, later_log)) = (read_both()?, read_both()?);
        if file == later_file && later_log.starts_with(&log[..log.len().min(LOG_HEADER_BYTES)]) {
            ensure!(!file.is_empty() || log.is_empty(), damaged(&path));
            std::fs::write(&copy, file)?;
            std::fs::write(log_of(&copy), log)?;
            return Database::view(&copy);
        }
    }
    bail!("{BRIDGE_FILE} changes too fast to be copied; stop the bridge for the backup")
}
