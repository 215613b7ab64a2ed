//! `hrvd demo`

use std::io::Write;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use clap::Args;
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::Instant;

use super::ConfigArg;
use super::broker::{local_broker, reachable};
use super::run::socket_address;
use crate::client::{DaemonClient, Incoming, Target, printable, simulated};
use crate::config::{Config, EmbeddedBroker, Http, LogLevel, Span};
use crate::daemon::{self, Daemon};
use crate::monitor::Alert;
use crate::mqtt::{Endpoint, Topics};
use crate::service::port::is_loopback;

/// The daemon is in this process, so a slow answer only means a slow machine.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(3600);

#[derive(Args)]
pub struct Demo {
    /// How many people to simulate
    #[arg(long, default_value_t = 8, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=10_000))]
    subjects: u16,
    /// Where the embedded broker listens
    #[arg(
        long,
        env = "HRVD_LISTEN",
        default_value = "127.0.0.1:1883",
        value_name = "ADDR"
    )]
    listen: String,
    /// Where HTTP listens
    #[arg(
        long,
        env = "HRVD_HTTP",
        default_value = "127.0.0.1:9810",
        value_name = "ADDR"
    )]
    http: String,
}

impl Demo {
    pub fn run(self) -> Result<()> {
        let state = tempfile::TempDir::with_prefix("hrvd-demo-")
            .context("cannot make a temporary directory")?;
        let mut config = self.settings()?;
        config.daemon.state_dir = Some(state.path().join("state"));
        daemon::start_logging(&config.log);
        tokio::runtime::Runtime::new()?.block_on(self.show(config))
    }

    /// Variables apply, but no file, broker or credentials: those belong to real patients.
    fn settings(&self) -> Result<Config> {
        let mut config = ConfigArg::default().load()?;
        (config.mqtt, config.cluster) = Default::default();
        config.embedded_broker = EmbeddedBroker {
            listen: socket_address(&self.listen).context("--listen")?,
            allow_unauthenticated_network: config.embedded_broker.allow_unauthenticated_network,
            ..EmbeddedBroker::default()
        };
        let listen = socket_address(&self.http).context("--http")?;
        config.http = Http {
            listen,
            allow_commands: is_loopback(listen),
            allow_unauthenticated_network: config.http.allow_unauthenticated_network,
            hosts: config.http.hosts,
            ..Http::default()
        };
        config.recordings.keep.get_or_insert(Span::hours(24));
        if config.log.level == LogLevel::Info {
            config.log.level = LogLevel::Warn;
        }
        Ok(config)
    }

    async fn show(&self, config: Config) -> Result<()> {
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut hang_up = signal(SignalKind::hangup())?;
        let daemon = Daemon::start(config).await?;
        let outcome = tokio::select! {
            _ = terminate.recv() => Ok(()),
            _ = interrupt.recv() => Ok(()),
            _ = hang_up.recv() => Ok(()),
            why = daemon.fault() => Err(anyhow!(why)),
            outcome = self.simulate(&daemon) => outcome,
        };
        daemon.stop().await;
        outcome
    }

    async fn simulate(&self, daemon: &Daemon) -> Result<()> {
        daemon.shared().ready().await;
        let mqtt = &daemon.shared().config.mqtt;
        let broker = (daemon.broker_address()).context("the embedded broker did not start")?;
        let target = Target {
            endpoint: Endpoint::new(local_broker(broker, false), mqtt)?,
            topics: Topics::new(&mqtt.prefix),
            answer_timeout: Some(ANSWER_TIMEOUT),
        };
        let alerts = format!("{}/+/+/alerts/+", mqtt.prefix);
        let client = DaemonClient::open(&target, vec![alerts.clone()]).await?;
        let (http, broker) = (reachable(daemon.http_address()), reachable(broker));
        let count = self.subjects;
        let host = broker.ip();
        let port = broker.port();
        writeln!(
            std::io::stdout(),
            "This ward is simulated: {count} generated hearts, and no real person.\n\
             hrvd is a research aid, not a medical device.\n\n  \
             Ward page   http://{http}/\n  \
             Prometheus  http://{http}/metrics\n  \
             Table       hrvd status --http {http}\n  \
             MQTT        mosquitto_sub -h {host} -p {port} -v -t '{alerts}'\n\n\
             Sending each subject's history, and then live beats. Alerts appear below; Ctrl-C stops.\n"
        )?;
        let ward = simulated::run_ward(&target, self.subjects.into());
        tokio::try_join!(ward, print_alerts(client)).map(drop)
    }
}

async fn print_alerts(mut client: DaemonClient<'_>) -> Result<()> {
    loop {
        for incoming in client.listen(Instant::now() + ANSWER_TIMEOUT).await? {
            if let Incoming::Message(message) = incoming
                && let Ok(alert) = serde_json::from_slice::<Alert>(&message.payload)
            {
                let (state, priority) = (alert.state.name(), alert.priority.name());
                let line = format!(
                    "{}/{}  {} {state} ({priority}): {}",
                    alert.ward, alert.subject, alert.rule, alert.summary
                );
                writeln!(std::io::stdout(), "{}", printable(&line))?;
            }
        }
    }
}
