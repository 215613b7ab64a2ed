//! What `hrvd cohort` and `hrvd train` share.

use std::io::{self, BufWriter, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, ensure};
use clap::Args;

use super::output::cannot_write;
use super::{CleaningArgs, ConfigArg};
use crate::config::Profile;
use crate::formats::file::ReadOptions;
use crate::study::{Failure, Manifest, Workers};

#[derive(Args)]
pub(super) struct StudyArgs {
    /// A CSV with the columns file and group, and optionally person, from, to, stage_A and so on
    pub manifest: PathBuf,
    #[command(flatten)]
    pub config: ConfigArg,
    #[command(flatten)]
    pub cleaning: CleaningArgs,
    #[command(flatten)]
    pub reading: ReadOptions,
    /// How many recordings to work on at once [default: the number of cores]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

impl StudyArgs {
    pub fn workers(&self) -> Workers {
        let cores = || std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        Workers {
            threads: self.jobs.unwrap_or_else(cores),
        }
    }

    /// Also reports what is wrong with its rows. The profile is the flag's or the rows'.
    pub fn read_manifest(&self) -> Result<(Manifest, Option<Profile>)> {
        let mut manifest = Manifest::read(&self.manifest).map_err(Error::msg)?;
        let profile = manifest.keep_one_profile(self.cleaning.profile);
        for note in &manifest.notes {
            eprintln!("hrvd: {note}");
        }
        report("skipped", &manifest.failures);
        ensure!(!manifest.entries.is_empty(), "no row can be used");
        Ok((manifest, profile))
    }

    /// Before the long work, so that a slip costs neither that nor a file.
    pub fn check_outputs<'a>(
        &'a self,
        outputs: impl IntoIterator<Item = &'a PathBuf>,
        manifest: &Manifest,
        model: Option<&PathBuf>,
    ) -> Result<()> {
        let recordings = manifest.entries.iter().map(|entry| &entry.path);
        let named = [Some(&self.manifest), self.config.config.as_ref(), model];
        let inputs = named.into_iter().flatten().chain(recordings);
        let mut taken: Vec<PathBuf> = inputs.flat_map(|path| path.canonicalize()).collect();
        for output in outputs {
            let place = locate(output).with_context(|| cannot_write(output))?;
            ensure!(
                !taken.contains(&place),
                "{} is an input or another output, and was not overwritten",
                output.display()
            );
            taken.push(place);
        }
        Ok(())
    }
}

/// The full path of a file that need not exist yet.
fn locate(path: &Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(path)?;
    match (path.exists(), path.parent(), path.file_name()) {
        _ if path.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        (false, Some(directory), Some(name)) => Ok(directory.canonicalize()?.join(name)),
        // A pipe has no such path.
        _ => Ok(path.canonicalize().unwrap_or(path)),
    }
}

pub(super) fn report(what: &str, failures: &[Failure]) {
    for failure in failures {
        eprintln!("hrvd: {what} {failure}");
    }
}

pub(super) fn print_json(value: &impl serde::Serialize) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    serde_json::to_writer_pretty(&mut out, value)?;
    writeln!(out)?;
    out.flush()
}
