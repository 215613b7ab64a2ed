//! `hrvd check`

use std::io::Write;

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::bridge::{Bridge, BridgeEnds};
use super::broker::{EndpointArgs, LoginArgs, block_on};
use super::run::Run;
use crate::client::probe::{self, Finding, Verdict};
use crate::config::Config;
use crate::monitor::Engine;
use crate::mqtt::Endpoint;

const VALID: &str = "The configuration is valid.";

/// Takes the flags and variables of `hrvd run`, so that it checks what that would start with.
#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    run: Run,
    /// List the measures that these settings publish, as rules name them
    #[arg(long)]
    measures: bool,
    /// Also try what hrvd needs of the broker, without disturbing a daemon or a consumer
    #[arg(long, conflicts_with = "measures")]
    probe: bool,
    /// Check what `hrvd bridge` would start with, and not the daemon
    #[arg(long, conflicts_with_all = ["measures", "probe"])]
    bridge: bool,
    #[command(flatten)]
    bridge_ends: BridgeEnds,
    #[command(flatten)]
    login: LoginArgs,
}

impl Check {
    pub fn run(self) -> Result<()> {
        if self.bridge {
            return self.check_bridge();
        }
        let mut config = self.run.settings()?;
        self.login.apply_to(&mut config.mqtt)?;
        self.bridge_ends.apply_to(&mut config.bridge)?;
        if self.measures {
            for measure in Engine::new(&config).catalogue().measures() {
                let line = format!("{:40} {}", measure.name, measure.unit.symbol());
                writeln!(std::io::stdout(), "{}", line.trim_end())?;
            }
            return Ok(());
        }
        crate::daemon::check(&config)?;
        crate::bridge::check(&config.bridge)?;
        writeln!(std::io::stdout(), "{VALID}")?;
        if self.probe {
            block_on(probe_broker(&config))?;
        }
        Ok(())
    }

    fn check_bridge(self) -> Result<()> {
        let bridge = Bridge {
            ends: self.bridge_ends,
            http: self.run.http,
            state_dir: None,
            broker: EndpointArgs {
                broker: self.run.broker,
                config: self.run.config,
                login: self.login,
            },
        };
        crate::bridge::check(&bridge.settings()?.0.bridge)?;
        Ok(writeln!(std::io::stdout(), "{VALID}")?)
    }
}

async fn probe_broker(config: &Config) -> Result<()> {
    let url = config.mqtt.broker.clone();
    let url = url.context("--probe needs a broker; name it with --broker or mqtt.broker")?;
    let endpoint = Endpoint::new(url, &config.mqtt)?;
    let (mut missing, mut written) = (Vec::new(), Ok(()));
    let report = |finding: Finding| {
        // A closed output must not stop the probe before it has cleaned up.
        if written.is_ok() {
            written = writeln!(std::io::stdout(), "{finding}");
        }
        if finding.verdict == Verdict::Missing {
            missing.push(finding.need);
        }
    };
    probe::run(&endpoint, config, &crate::daemon::client_id(config), report).await?;
    ensure!(
        missing.is_empty(),
        "the broker falls short in: {}",
        missing.join(", ")
    );
    Ok(written?)
}
