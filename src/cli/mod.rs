//! The command line: a file for each command.

mod check;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::config::Config;

/// Live heart-rate variability monitoring. A research aid, not a medical device.
#[derive(Parser)]
#[command(name = "hrvd", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Check the configuration and report every mistake in it
    Check(check::Check),
}

#[derive(Args, Clone, Default)]
struct ConfigArg {
    /// The TOML configuration file
    #[arg(long, env = "HRVD_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
}

impl ConfigArg {
    fn load(&self) -> anyhow::Result<Config> {
        Ok(Config::load(
            self.config.as_deref(),
            crate::monitor::check_rules,
        )?)
    }
}

/// Runs the `hrvd` program on this process's arguments.
pub fn run_command_line() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Check(command) => command.run(),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("hrvd: {error:#}");
            ExitCode::FAILURE
        }
    }
}

/// `hrvd analyze FILE | head` is no failure.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error
        .downcast_ref::<std::io::Error>()
        .is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe)
}
