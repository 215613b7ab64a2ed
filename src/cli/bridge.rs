//! `hrvd bridge`

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;

use super::broker::EndpointArgs;
use super::run::{run_service, socket_address};
use crate::config::{self, Config, ServerAddress};
use crate::mqtt::Endpoint;
use crate::service::logging::start_logging;

#[derive(Args)]
pub struct Bridge {
    #[command(flatten)]
    pub(super) ends: BridgeEnds,
    /// Where metrics are served [default: 127.0.0.1:9811]
    #[arg(long, value_name = "ADDR")]
    pub(super) http: Option<String>,
    /// Where stays and unsent alarms are kept [default: systemd's StateDirectory, or ./hrvd-bridge-state]
    #[arg(long, env = "HRVD_STATE_DIR", value_name = "DIR")]
    pub(super) state_dir: Option<PathBuf>,
    #[command(flatten)]
    pub(super) broker: EndpointArgs,
}

#[derive(Args)]
pub struct BridgeEnds {
    /// Where gateways send HL7 over MLLP [default: 127.0.0.1:2575]
    #[arg(long, env = "HRVD_HL7", value_name = "ADDR")]
    hl7: Option<String>,
    /// The alarm server, to which each change of an alert is sent
    #[arg(long, env = "HRVD_ALARMS_TO", value_name = "ADDR")]
    alarms_to: Option<ServerAddress>,
}

impl BridgeEnds {
    pub fn apply_to(self, bridge: &mut config::Bridge) -> Result<()> {
        if let Some(address) = &self.hl7 {
            bridge.listen = socket_address(address).context("--hl7")?;
        }
        bridge.alarms.to = self.alarms_to.or(bridge.alarms.to.take());
        Ok(())
    }
}

impl Bridge {
    pub fn run(self) -> Result<()> {
        let (config, endpoint) = self.settings()?;
        start_logging(&config.log);
        run_service(crate::bridge::run_as_service(
            config.bridge,
            &config.mqtt,
            endpoint,
        ))
    }

    /// The file, under the variables, under the flags.
    pub(super) fn settings(self) -> Result<(Config, Endpoint)> {
        let (mut config, endpoint) = self.broker.load()?;
        let bridge = &mut config.bridge;
        self.ends.apply_to(bridge)?;
        if let Some(address) = &self.http {
            bridge.http.listen = socket_address(address).context("--http")?;
        }
        bridge.state_dir = self.state_dir.or(bridge.state_dir.take());
        Ok((config, endpoint))
    }
}
