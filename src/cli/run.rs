//! `hrvd run`

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use clap::Args;

use super::ConfigArg;
use super::cluster::ClusterArgs;
use crate::config::{Config, Profile};
use crate::daemon;

/// The network needs little CPU next to the analysis, which has threads of its own.
const MOST_NETWORK_THREADS: usize = 4;

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub(super) config: ConfigArg,
    // These two read their variables by hand, so that either flag beats the other's variable.
    /// Where the embedded broker listens [env: HRVD_LISTEN] [default: 127.0.0.1:1883]
    #[arg(long, value_name = "ADDR", conflicts_with = "broker")]
    listen: Option<String>,
    /// Use this broker instead, such as mqtts://host:8883 [env: HRVD_BROKER]
    #[arg(long, value_name = "URL")]
    pub(super) broker: Option<String>,
    /// Where HTTP listens [default: 127.0.0.1:9810]
    #[arg(long, env = "HRVD_HTTP", value_name = "ADDR")]
    pub(super) http: Option<String>,
    /// Where the state is kept [default: systemd's StateDirectory, or ./hrvd-state]
    #[arg(long, env = "HRVD_STATE_DIR", value_name = "DIR")]
    state_dir: Option<PathBuf>,
    #[command(flatten)]
    cluster: ClusterArgs,
    /// This daemon's name, in its status topic and client ids [default: main]
    #[arg(long, env = "HRVD_INSTANCE", value_name = "NAME")]
    instance: Option<String>,
    /// The profile of the wards that have none of their own [default: adult]
    #[arg(long)]
    profile: Option<Profile>,
}

impl Run {
    pub fn run(self) -> Result<()> {
        let config = self.settings()?;
        daemon::start_logging(&config.log);
        run_service(daemon::run_as_service(config, || self.settings()))
    }

    /// The file, under the variables, under the flags.
    pub(super) fn settings(&self) -> Result<Config> {
        let mut config = self.config.load()?;
        let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        let choice = match (self.listen.clone(), self.broker.clone()) {
            (None, None) => (variable("HRVD_LISTEN"), variable("HRVD_BROKER")),
            flags => flags,
        };
        match choice {
            (Some(_), Some(_)) => bail!("HRVD_LISTEN and HRVD_BROKER cannot both be set"),
            (Some(listen), None) => {
                config.embedded_broker.listen = socket_address(&listen).context("--listen")?;
                config.mqtt.broker = None;
            }
            (None, Some(url)) => {
                config.mqtt.broker = Some(url.parse().map_err(|why| anyhow!("--broker: {why}"))?);
            }
            (None, None) => {}
        }
        if let Some(http) = &self.http {
            config.http.listen = socket_address(http).context("--http")?;
        }
        if let Some(directory) = &self.state_dir {
            config.daemon.state_dir = Some(directory.clone());
        }
        if let Some(instance) = &self.instance {
            config.daemon.instance.clone_from(instance);
        }
        config.profile = self.profile.unwrap_or(config.profile);
        self.cluster.apply_to(&mut config)?;
        Ok(config)
    }
}

pub(super) fn run_service(service: impl Future<Output = Result<()>>) -> Result<()> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(cores.min(MOST_NETWORK_THREADS))
        .enable_all()
        .build()?;
    let outcome = runtime.block_on(service);
    // A recovery that a signal cut short is not waited for.
    runtime.shutdown_background();
    outcome
}

/// A name such as `localhost` gives its IPv4 address, if it has one.
pub(super) fn socket_address(text: &str) -> Result<SocketAddr> {
    let addresses = text.to_socket_addrs().into_iter().flatten();
    addresses
        .min_by_key(SocketAddr::is_ipv6)
        .ok_or_else(|| anyhow!("{text:?} is not an address and port, such as 127.0.0.1:1883"))
}
