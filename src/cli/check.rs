//! `hrvd check`

use std::io::Write;

use clap::Args;

use super::ConfigArg;

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    config: ConfigArg,
}

impl Check {
    pub fn run(self) -> anyhow::Result<()> {
        self.config.load()?;
        writeln!(std::io::stdout(), "The configuration is valid.")?;
        Ok(())
    }
}
