//! `hrvd backup`

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::StateDirArg;
use crate::daemon::store::backup;

#[derive(Args)]
pub struct Backup {
    #[command(flatten)]
    state_dir: StateDirArg,
    /// The file to write, which must not exist yet
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
}

impl Backup {
    pub fn run(self) -> Result<()> {
        let contents = backup::take(&self.state_dir.path()?, &self.out)?;
        let out = self.out.display();
        Ok(writeln!(std::io::stdout(), "Wrote {out}: {contents}.")?)
    }
}
