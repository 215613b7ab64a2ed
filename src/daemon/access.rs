//! Reads the secrets and certificates that the settings name, and refuses an open door.

use tokio_rustls::TlsAcceptor;

use super::cluster::NatsAccess;
use super::embedded::Users;
use crate::config::{Config, Problems};
use crate::mqtt::Endpoint;
use crate::service::http::HttpAccess;
use crate::service::port::{is_loopback, require_loopback, server_tls};

pub struct Access {
    pub broker: BrokerAccess,
    pub nats: Option<NatsAccess>,
    pub http: HttpAccess,
    pub http_users: Option<Users>,
}

pub enum BrokerAccess {
    Embedded {
        tls: Option<TlsAcceptor>,
        users: Option<Users>,
    },
    External(Endpoint),
}

impl Access {
    /// Reports every mistake at once.
    pub fn load(config: &Config) -> Result<Self, Problems> {
        let mut problems = Problems::default();
        config.daemon.validate(&mut problems);
        let broker = match &config.mqtt.broker {
            Some(url) => {
                let endpoint = Endpoint::new(url.clone(), &config.mqtt);
                problems
                    .note("mqtt", Some(endpoint))
                    .map(BrokerAccess::External)
            }
            None => Some(embedded(config, &mut problems)),
        };
        let nats = cluster(config, &mut problems);
        let http = HttpAccess::load("http", &config.http, &mut problems);
        let http_users = http_users(config, broker.as_ref(), &mut problems);
        problems.require(
            !config.http.allow_commands || is_loopback(config.http.listen),
            "http.allow_commands",
            format_args!(
                "is only for loopback, and http.listen is {}; let operators log in with http.users_file instead",
                config.http.listen
            ),
        );
        problems.into_result().map(|()| Self {
            broker: broker.expect("its absence is among the problems"),
            nats,
            http,
            http_users,
        })
    }
}

fn http_users(
    config: &Config,
    broker: Option<&BrokerAccess>,
    problems: &mut Problems,
) -> Option<Users> {
    if let Some(path) = &config.http.users_file {
        return problems.note("http.users_file", Some(Users::read(path)));
    }
    if let Some(BrokerAccess::Embedded { users, .. }) = broker {
        return users.clone();
    }
    // With an external broker the daemon needs this file for nothing else, so it still starts.
    Users::read(config.embedded_broker.users_file.as_deref()?)
        .inspect_err(|error| tracing::warn!("nobody can log in over HTTP: {error:#}"))
        .ok()
}

fn embedded(config: &Config, problems: &mut Problems) -> BrokerAccess {
    let (table, settings) = ("embedded_broker", &config.embedded_broker);
    if settings.users_file.is_none() && !settings.allow_unauthenticated_network {
        require_loopback(table, settings.listen, "users_file", problems);
    }
    let users = settings.users_file.as_deref().map(Users::read);
    BrokerAccess::Embedded {
        users: problems.note("embedded_broker.users_file", users),
        tls: server_tls(
            table,
            &settings.cert_file,
            &settings.key_file,
            None,
            problems,
        ),
    }
}

fn cluster(config: &Config, problems: &mut Problems) -> Option<NatsAccess> {
    let settings = &config.cluster;
    settings.validate(problems);
    problems.require(
        settings.is_enabled() != settings.wards.is_empty(),
        "cluster",
        "--cluster and --wards (or cluster.servers and cluster.wards) must be set together",
    );
    if !settings.is_enabled() {
        return None;
    }
    problems.require(
        config.mqtt.broker.is_some(),
        "cluster",
        "needs an outside MQTT broker that all instances share; set --broker",
    );
    problems.require(
        config.mqtt.client_id.is_none(),
        "mqtt.client_id",
        "cannot be set in a cluster, where the client ids belong to the wards",
    );
    problems.note("cluster", Some(NatsAccess::new(settings)))
}
