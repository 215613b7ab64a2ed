//! A state directory as one file: the rows of each database, with checksums. See docs/backup.md.

mod file;
mod record;
mod restore;
mod take;
mod views;

use std::fmt;

use jiff::Timestamp;

pub(super) use restore::refuse_unfinished_restore;
pub use restore::{check, restore};
pub use take::take;

use super::sqlite::{JOURNAL_FILE, STATE_FILE};

const ARCHIVE_FILE: &str = "archive.db";
const BRIDGE_FILE: &str = "bridge.db";
const FILES: [&str; 4] = [JOURNAL_FILE, STATE_FILE, ARCHIVE_FILE, BRIDGE_FILE];

/// What a backup holds.
#[derive(Default)]
pub struct Contents {
    taken_ms: i64,
    files: Vec<&'static str>,
}

impl fmt::Display for Contents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let taken = Timestamp::from_millisecond(self.taken_ms).unwrap_or_default();
        write!(f, "{} as of {taken:.0}", self.files.join(", "))
    }
}
