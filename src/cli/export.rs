//! `hrvd export`

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::daemon_http::HttpArgs;
use super::output::cannot_write;
use super::send::subject_id;
use crate::client::printable;
use crate::client::stays::{self, Found};
use crate::monitor::SubjectId;
use crate::study::stay::{MANIFEST_FILE, ManifestWriter};

/// A month of beats is 80 MB of text.
const TIMEOUT: Duration = Duration::from_secs(600);

#[derive(Args)]
pub struct Export {
    /// Whose stays to write, current and past
    #[arg(value_name = "WARD/SUBJECT", value_parser = subject_id, required_unless_present = "all")]
    subjects: Vec<SubjectId>,
    /// Write everybody's stays
    #[arg(long, conflicts_with = "subjects")]
    all: bool,
    /// The directory for the recordings and manifest.csv
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Write only the stay with this id
    #[arg(long, value_name = "ID")]
    stay: Option<String>,
    /// The manifest's group [default: the ward]
    #[arg(long, value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    group: Option<String>,
    /// Overwrite files of the same names, the manifest included
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    daemon: HttpArgs,
}

impl Export {
    pub fn run(self) -> Result<()> {
        let Found { stays, failures } = self.find()?;
        for failure in failures {
            eprintln!("hrvd: the newest minutes may be missing: {failure:#}");
        }
        let mut failure_count = 0;
        for id in &self.subjects {
            if !stays
                .iter()
                .any(|it| (&it.info.ward, &it.info.subject) == (&id.ward, &id.subject))
            {
                eprintln!("hrvd: {id} has no recorded stay to export");
                failure_count += 1;
            }
        }
        ensure!(
            !stays.is_empty(),
            "no stay was found, so nothing was written"
        );
        let names = stays.iter().flat_map(|stay| stay.info.file_names());
        for name in [MANIFEST_FILE.to_owned()].into_iter().chain(names) {
            let path = self.out.join(name);
            ensure!(
                self.force || path.symlink_metadata().is_err(),
                "{} exists already, so nothing was written; choose another --out, or give --force",
                path.display()
            );
        }
        let mut directory = std::fs::DirBuilder::new();
        std::os::unix::fs::DirBuilderExt::mode(directory.recursive(true), 0o700);
        (directory.create(&self.out)).with_context(|| cannot_write(&self.out))?;

        let mut manifest = ManifestWriter::default();
        let mut written = 0;
        for remote in &stays {
            let name = printable(&remote.info.to_string());
            match remote.fetch() {
                Ok(mut stay) => {
                    // The names stay those that were checked, even if its start was just deleted.
                    stay.info = remote.info.clone();
                    for (name, text) in stay.info.file_names().iter().zip(&stay.files) {
                        self.write(name, text.as_bytes())?;
                    }
                    for note in &stay.notes {
                        eprintln!("hrvd: {name}: {}", printable(note));
                    }
                    manifest.add(&stay, self.group.as_deref());
                    written += 1;
                }
                Err(error) => {
                    eprintln!("hrvd: cannot export {name}: {error:#}");
                    failure_count += 1;
                }
            }
        }
        ensure!(written > 0, "no stay could be exported");
        self.write(MANIFEST_FILE, &manifest.finish()?)?;
        let (path, plural) = (
            self.out.join(MANIFEST_FILE),
            if written == 1 { "" } else { "s" },
        );
        writeln!(
            std::io::stdout(),
            "Wrote {written} stay{plural}, and {}.",
            path.display()
        )?;
        ensure!(failure_count == 0, "the export lacks what is named above");
        Ok(())
    }

    fn find(&self) -> Result<Found> {
        let api = self.daemon.api(TIMEOUT)?;
        let mut all = if self.all {
            stays::find(&api, None)?
        } else {
            Found::default()
        };
        for id in BTreeSet::from_iter(&self.subjects) {
            let found = stays::find(&api, Some(id))?;
            all.stays.extend(found.stays);
            all.failures.extend(found.failures);
        }
        (all.stays).retain(|stay| self.stay.as_ref().is_none_or(|id| *id == stay.info.id));
        Ok(all)
    }

    /// The file is private, and appears only when it is whole.
    fn write(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let path = self.out.join(name);
        let write = || {
            let mut file = tempfile::NamedTempFile::new_in(&self.out)?;
            file.write_all(bytes)?;
            match self.force {
                true => file.persist(&path)?,
                false => file.persist_noclobber(&path)?,
            };
            std::io::Result::Ok(())
        };
        write().with_context(|| cannot_write(&path))
    }
}
