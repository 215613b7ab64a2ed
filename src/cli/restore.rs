//! `hrvd restore`

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::StateDirArg;
use crate::daemon::store::backup;

#[derive(Args)]
pub struct Restore {
    /// A file from `hrvd backup`
    path: PathBuf,
    #[command(flatten)]
    state_dir: StateDirArg,
    /// Move the state that the directory holds into a folder inside it
    #[arg(long)]
    force: bool,
    /// Only check the backup
    #[arg(long, conflicts_with = "force")]
    check: bool,
}

impl Restore {
    pub fn run(self) -> Result<()> {
        let mut out = std::io::stdout();
        if self.check {
            let contents = backup::check(&self.path)?;
            return Ok(writeln!(
                out,
                "{} is sound: {contents}.",
                self.path.display()
            )?);
        }
        let directory = self.state_dir.path()?;
        let (contents, aside) = backup::restore(&self.path, &directory, self.force)?;
        writeln!(out, "Restored {}: {contents}.", directory.display())?;
        if let Some(aside) = aside {
            writeln!(out, "The state that it held is in {}.", aside.display())?;
        }
        Ok(())
    }
}
