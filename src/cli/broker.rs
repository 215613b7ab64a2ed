//! The flags by which a client finds the broker and logs in.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};
use clap::Args;

use super::ConfigArg;
use super::run::socket_address;
use crate::client::Target;
use crate::config::{BrokerUrl, Config, Mqtt, Span};
use crate::mqtt::{Endpoint, Topics};

#[derive(Args)]
#[command(next_help_heading = "Reaching the daemon")]
pub struct BrokerArgs {
    #[command(flatten)]
    endpoint: EndpointArgs,
    /// Give up after this long without an answer [default: 2m, or 10s if no daemon is online]
    #[arg(long, value_name = "TIME")]
    timeout: Option<Span>,
}

#[derive(Args)]
#[command(next_help_heading = "Reaching the daemon")]
pub struct EndpointArgs {
    /// The broker [default: the configuration's, or mqtt://127.0.0.1:1883]
    #[arg(long, env = "HRVD_BROKER", hide_env_values = true, value_name = "URL")]
    pub(super) broker: Option<String>,
    #[command(flatten)]
    pub(super) config: ConfigArg,
    #[command(flatten)]
    pub(super) login: LoginArgs,
}

#[derive(Args)]
pub struct LoginArgs {
    /// Log in as this user
    #[arg(long, value_name = "NAME")]
    username: Option<String>,
    /// A file whose first line is the password
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// Trust these authorities instead of the system's
    #[arg(long, value_name = "PEM")]
    ca_file: Option<PathBuf>,
    /// A client certificate
    #[arg(long, value_name = "PEM", requires = "key_file")]
    cert_file: Option<PathBuf>,
    /// The client certificate's key
    #[arg(long, value_name = "PEM", requires = "cert_file")]
    key_file: Option<PathBuf>,
}

impl BrokerArgs {
    pub fn answer_timeout(&self) -> Option<std::time::Duration> {
        self.timeout.map(Span::duration)
    }

    pub fn target(self) -> Result<Target> {
        let (config, endpoint) = self.endpoint.load()?;
        Ok(Target {
            endpoint,
            topics: Topics::new(&config.mqtt.prefix),
            answer_timeout: self.timeout.map(Span::duration),
        })
    }
}

impl EndpointArgs {
    pub fn load(self) -> Result<(Config, Endpoint)> {
        let mut config = self.config.load()?;
        let url = match self.broker.filter(|url| !url.is_empty()) {
            Some(url) => url.parse().map_err(|why| anyhow!("--broker: {why}"))?,
            None => configured_broker(&config)?,
        };
        self.login.apply_to(&mut config.mqtt)?;
        let endpoint = Endpoint::new(url, &config.mqtt)?;
        Ok((config, endpoint))
    }
}

impl LoginArgs {
    pub fn apply_to(self, mqtt: &mut Mqtt) -> Result<()> {
        mqtt.username = self.username.or(mqtt.username.take());
        mqtt.password_file = self.password_file.or(mqtt.password_file.take());
        mqtt.ca_file = self.ca_file.or(mqtt.ca_file.take());
        mqtt.cert_file = self.cert_file.or(mqtt.cert_file.take());
        mqtt.key_file = self.key_file.or(mqtt.key_file.take());
        ensure!(
            mqtt.password_file.is_none() || mqtt.username.is_some(),
            "--password-file needs --username too"
        );
        Ok(())
    }
}

/// The broker that `hrvd run` would use.
fn configured_broker(config: &Config) -> Result<BrokerUrl> {
    let embedded = &config.embedded_broker;
    let listen = std::env::var("HRVD_LISTEN").ok();
    let address = match (listen.filter(|text| !text.is_empty()), &config.mqtt.broker) {
        (Some(listen), _) => socket_address(&listen).context("HRVD_LISTEN")?,
        (None, Some(url)) => return Ok(url.clone()),
        (None, None) => embedded.listen,
    };
    Ok(local_broker(address, embedded.cert_file.is_some()))
}

pub fn local_broker(listening: SocketAddr, tls: bool) -> BrokerUrl {
    BrokerUrl {
        tls,
        host: reachable(listening).ip().to_string(),
        port: listening.port(),
    }
}

/// A server that listens on every interface is reached on loopback.
pub fn reachable(listening: SocketAddr) -> SocketAddr {
    match listening.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => (Ipv4Addr::LOCALHOST, listening.port()).into(),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => (Ipv6Addr::LOCALHOST, listening.port()).into(),
        _ => listening,
    }
}

/// Runs a client on this thread.
pub fn block_on(client: impl Future<Output = Result<()>>) -> Result<()> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    builder.enable_all().build()?.block_on(client)
}
