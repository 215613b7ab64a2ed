//! The command line: a file for each command.

mod analyze;
mod backup;
mod bridge;
mod broker;
mod check;
mod cluster;
mod cohort;
mod completions;
mod daemon_http;
mod demo;
mod erase;
mod export;
mod output;
mod replay;
mod restore;
mod run;
mod send;
mod simulate;
mod status;
mod study;
mod train;
mod user;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::config::{CleanMethod, Config, Profile};
use crate::monitor::Engine;

/// Live heart-rate variability monitoring. A research aid, not a medical device.
#[derive(Parser)]
#[command(name = "hrvd", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Start a broker, the daemon and a simulated ward
    Demo(demo::Demo),
    /// Run a recording through the same engine as the daemon
    Analyze(analyze::Analyze),
    /// Write a simulated recording, or a study of several
    Simulate(simulate::Simulate),
    /// Monitor beats from MQTT, and publish metrics and alerts
    Run(run::Run),
    /// Take ECG from HL7 gateways, and send alerts as HL7 alarms
    Bridge(bridge::Bridge),
    /// Publish recordings as a gateway would
    Replay(replay::Replay),
    /// Give a command about one subject, and wait for its result
    Send(send::Send),
    /// List a running daemon's subjects, the most urgent first
    Status(status::Status),
    /// Check the configuration and report every mistake in it
    Check(check::Check),
    /// Compare groups of recordings, and derive a rule's level from them
    Cohort(cohort::CohortCommand),
    /// Train a classifier on groups of recordings
    Train(train::Train),
    /// Write recorded stays as files for analyze and cohort
    Export(export::Export),
    /// Erase the recording of a stay
    Erase(erase::Erase),
    /// Copy a state directory into one file, even while the daemon runs
    Backup(backup::Backup),
    /// Check a backup, and make a state directory from it
    Restore(restore::Restore),
    /// Move wards into a cluster, or retire one
    Cluster(cluster::Cluster),
    /// Manage the users of the embedded broker
    User(user::User),
    /// Print a completion script for a shell
    Completions(completions::Completions),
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

#[derive(Args)]
struct StateDirArg {
    /// The daemon's state [default: daemon.state_dir, or ./hrvd-state]
    #[arg(long, env = "HRVD_STATE_DIR", value_name = "DIR")]
    state_dir: Option<PathBuf>,
    #[command(flatten)]
    config: ConfigArg,
}

impl StateDirArg {
    fn path(&self) -> anyhow::Result<PathBuf> {
        match &self.state_dir {
            Some(directory) => Ok(directory.clone()),
            None => Ok(crate::daemon::state_directory(&self.config.load()?)),
        }
    }
}

#[derive(Args, Clone, Default)]
struct CleaningArgs {
    /// How to find ectopic, missed and extra beats [default: adaptive]
    #[arg(long, env = "HRVD_CLEAN", value_name = "METHOD")]
    clean: Option<CleanMethod>,
    /// Judge beats by their intervals alone, even where the recording labels them
    #[arg(long)]
    ignore_labels: bool,
    /// Whose heart it is, which sets the bands and the alert rules [default: adult]
    #[arg(long)]
    profile: Option<Profile>,
    /// Detrend the spectra by smoothness priors at 4 Hz; 500 is usual, and 0 is none [default: 0]
    #[arg(long, value_name = "LAMBDA", value_parser = detrend_lambda, allow_negative_numbers = true)]
    detrend: Option<f64>,
}

fn detrend_lambda(text: &str) -> Result<f64, &'static str> {
    crate::config::Windows::check_detrend(text.parse().unwrap_or(f64::NAN))
}

impl CleaningArgs {
    /// `stated` is the profile that the input names, which the flag overrules.
    fn engine(&self, mut config: Config, stated: Option<Profile>) -> anyhow::Result<Engine> {
        config.cleaning.method = self.clean.unwrap_or(config.cleaning.method);
        config.cleaning.ignore_labels |= self.ignore_labels;
        if let Some(profile) = self.profile.or(stated) {
            config.profile = profile;
            config.wards.clear();
        }
        config.windows.detrend = self.detrend.unwrap_or(config.windows.detrend);
        let engine = Engine::new(&config);
        // The flag may have changed a setting that a model depends on.
        engine.check_models_of(&config)?;
        Ok(engine)
    }
}

/// Runs the `hrvd` program on this process's arguments.
pub fn run_command_line() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Analyze(command) => command.run(),
        Command::Simulate(command) => command.run(),
        Command::Run(command) => command.run(),
        Command::Bridge(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::Cohort(command) => command.run(),
        Command::Train(command) => command.run(),
        Command::Export(command) => command.run(),
        Command::Erase(command) => command.run(),
        Command::Backup(command) => command.run(),
        Command::Restore(command) => command.run(),
        Command::Cluster(command) => command.run(),
        Command::User(command) => command.run(),
        Command::Demo(command) => command.run(),
        Command::Replay(command) => command.run(),
        Command::Send(command) => command.run(),
        Command::Status(command) => command.run(),
        Command::Completions(command) => command.run(),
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
/// An error with a context is about something else, such as a broker's socket.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let outermost = error.chain().next();
    outermost
        .and_then(|error| error.downcast_ref::<std::io::Error>())
        .is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe)
}
