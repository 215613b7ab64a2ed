//! The engine behind MQTT and HTTP, with its state on disk.

mod access;
pub mod archive;
pub mod cluster;
mod cluster_status;
mod embedded;
mod exporter;
mod external;
mod http;
mod passwords;
pub(crate) mod pipeline;
mod service;
mod shared;
mod stats;
pub mod store;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use tokio::sync::watch;

pub use crate::service::clock::now_unix_ms;
pub use crate::service::logging::start_logging;
pub use embedded::{EVERY_WARD, Role, User, Users};
pub(crate) use external::client_id;
pub use service::run_as_service;
pub use shared::Shared;

use crate::config::{Config, Problems};
use crate::mqtt::Endpoint;
use crate::service::port::Port;
use crate::service::systemd;
use crate::service::task::Task;
use access::{Access, BrokerAccess};
use cluster::Cluster;
use external::Route;
use http::Logins;
use pipeline::Pipeline;

/// A running daemon. It needs a multi-threaded tokio runtime, and must be ended with
/// [`Self::stop`].
pub struct Daemon {
    shared: Arc<Shared>,
    mode: Mode,
    http: Task,
    users: watch::Sender<Option<Users>>,
    logins: Option<Arc<Logins>>,
    http_address: SocketAddr,
    broker_address: Option<SocketAddr>,
}

enum Mode {
    Alone {
        pipeline: Pipeline,
        status_topic: Option<Task>,
    },
    InCluster(Cluster),
}

enum Broker {
    Embedded(Port),
    External(Endpoint),
}

/// Finds the mistakes that show only in the daemon: unreadable secrets, and ports that are open to anyone.
pub fn check(config: &Config) -> Result<(), Problems> {
    Access::load(config).map(drop)
}

impl Daemon {
    /// Returns once the subjects are recovered and the ports are open. An external broker is
    /// reached in the background; [`Shared::ready`] waits for that.
    pub async fn start(config: Config) -> Result<Self> {
        let access = Access::load(&config)?;
        let (broker, users) = match access.broker {
            BrokerAccess::External(endpoint) => (Broker::External(endpoint), None),
            BrokerAccess::Embedded { tls, users } => {
                let flag = "--listen (or use that broker with --broker)";
                let port = Port::bind(config.embedded_broker.listen, tls, flag)?;
                (Broker::Embedded(port), users)
            }
        };
        let http_port = Port::bind(config.http.listen, access.http.tls, "--http")?;
        let http_address = http_port.address();
        let http_announcement = http_port.announcement("http");
        let shared = Arc::new(Shared::new(config));
        let logins = access
            .http_users
            .map(Logins::new)
            .transpose()?
            .map(Arc::new);
        let http = http::serve(&shared, http_port, access.http.token, logins.clone());
        let users = watch::Sender::new(users);
        let (mode, broker_address) = match (broker, access.nats) {
            (Broker::External(endpoint), Some(nats)) => (
                Mode::InCluster(Cluster::start(&shared, nats, endpoint)),
                None,
            ),
            (broker, _) => start_alone(&shared, broker, &users).await?,
        };
        http_announcement();
        shared.set_started(true);
        Ok(Self {
            shared,
            mode,
            http,
            users,
            logins,
            http_address,
            broker_address,
        })
    }

    pub fn shared(&self) -> &Arc<Shared> {
        &self.shared
    }

    pub fn http_address(&self) -> SocketAddr {
        self.http_address
    }

    /// Where the embedded broker listens, if it runs.
    pub fn broker_address(&self) -> Option<SocketAddr> {
        self.broker_address
    }

    /// Resolves, with the reason, if the daemon cannot go on.
    pub async fn fault(&self) -> String {
        match &self.mode {
            Mode::Alone { pipeline, .. } => pipeline.fault().await,
            Mode::InCluster(cluster) => cluster.fault().await,
        }
    }

    /// Takes the rules, models, levels and protocols of `config`, and reads the users files again.
    /// On an error nothing changes.
    pub fn reload(&self, config: &Config) -> Result<()> {
        self.shared.engine().check_models_of(config)?;
        let started_with = &self.shared.config;
        let brokers_file = started_with.embedded_broker.users_file.as_deref();
        let http_file = started_with.http.users_file.as_deref().or(brokers_file);
        let brokers_users = self
            .broker_address
            .and(brokers_file)
            .map(Users::read)
            .transpose()?;
        let http_users = self
            .logins
            .as_ref()
            .and(http_file)
            .map(Users::read)
            .transpose()?;
        if brokers_users.is_some() {
            self.users.send_replace(brokers_users);
        }
        if let Some((logins, users)) = self.logins.as_ref().zip(http_users) {
            logins.replace_users(users);
        }
        self.shared.adopt_rules_of(config);
        if !self.shared.engine().has_settings(config) {
            tracing::warn!("some changed settings take effect only at the next start");
        }
        Ok(())
    }

    pub async fn stop(self) {
        tracing::info!("stopping");
        self.shared.set_started(false);
        match self.mode {
            Mode::Alone {
                pipeline,
                status_topic,
            } => {
                pipeline.stop().await;
                if let Some(status_topic) = status_topic {
                    status_topic.stop().await;
                }
            }
            Mode::InCluster(cluster) => cluster.stop().await,
        }
        self.shared.archive().stop().await;
        self.http.stop().await;
        tracing::info!("stopped");
    }
}

/// Also gives the embedded broker's address.
async fn start_alone(
    shared: &Arc<Shared>,
    broker: Broker,
    users: &watch::Sender<Option<Users>>,
) -> Result<(Mode, Option<SocketAddr>)> {
    let pipeline = recover(shared).await?;
    let (link, status_topic, broker_address) = match broker {
        Broker::Embedded(port) => {
            let address = port.address();
            port.announcement("mqtt")();
            let link = embedded::link(shared, &pipeline, port, users.subscribe()).await;
            (Ok(link), None, Some(address))
        }
        Broker::External(endpoint) => {
            let status_topic = external::publish_status(shared, endpoint.clone());
            let route = Route {
                endpoint,
                client_id: client_id(&shared.config),
                ward: None,
                ownership: None,
                batch_delay: Duration::ZERO,
            };
            (external::link(&pipeline, route), Some(status_topic), None)
        }
    };
    let pipeline = pipeline.attach(link).await?;
    pipeline.take_direct_commands(None);
    let archive = store::SqliteArchive::in_directory(&state_directory(&shared.config));
    shared.archive().start(Box::new(archive));
    Ok((
        Mode::Alone {
            pipeline,
            status_topic,
        },
        broker_address,
    ))
}

async fn recover(shared: &Arc<Shared>) -> Result<Pipeline> {
    let began = std::time::Instant::now();
    let directory = state_directory(&shared.config);
    let state_dir = directory.display().to_string();
    let store = tokio::task::spawn_blocking(move || store::open_directory(&directory)).await??;
    let pipeline = shared.start_pipeline(store, 1).await?;
    let subjects = pipeline.state().health(now_unix_ms()).subjects;
    tracing::info!(
        version = env!("CARGO_PKG_VERSION"),
        state_dir,
        subjects,
        took_ms = began.elapsed().as_millis() as u64,
        "hrvd has started; it is a research aid, not a medical device"
    );
    Ok(pipeline)
}

/// The setting, or else systemd's `StateDirectory=`, or else `./hrvd-state`.
pub fn state_directory(config: &Config) -> PathBuf {
    systemd::state_directory(config.daemon.state_dir.as_ref(), "hrvd-state")
}
