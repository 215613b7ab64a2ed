//! `hrvd check`

use std::io::Write;

use clap::Args;

use super::ConfigArg;
use crate::monitor::Engine;

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    config: ConfigArg,
    /// List the measures that these settings publish, as rules name them
    #[arg(long)]
    measures: bool,
}

impl Check {
    pub fn run(self) -> anyhow::Result<()> {
        let config = self.config.load()?;
        if self.measures {
            for measure in Engine::new(&config).catalogue().measures() {
                let line = format!("{:40} {}", measure.name, measure.unit.symbol());
                writeln!(std::io::stdout(), "{}", line.trim_end())?;
            }
            return Ok(());
        }
        writeln!(std::io::stdout(), "The configuration is valid.")?;
        Ok(())
    }
}
