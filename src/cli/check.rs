//! `hrvd check`

use std::io::Write;

use clap::Args;

use super::run::Run;
use crate::monitor::Engine;

/// Takes the flags and variables of `hrvd run`, so that it checks what that would start with.
#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    run: Run,
    /// List the measures that these settings publish, as rules name them
    #[arg(long)]
    measures: bool,
}

impl Check {
    pub fn run(self) -> anyhow::Result<()> {
        let config = self.run.settings()?;
        if self.measures {
            for measure in Engine::new(&config).catalogue().measures() {
                let line = format!("{:40} {}", measure.name, measure.unit.symbol());
                writeln!(std::io::stdout(), "{}", line.trim_end())?;
            }
            return Ok(());
        }
        crate::daemon::check(&config)?;
        writeln!(std::io::stdout(), "The configuration is valid.")?;
        Ok(())
    }
}
