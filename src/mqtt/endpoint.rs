//! A broker, and everything needed to be let in by it.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

use super::connection::{Connection, Socket, WrongVersion};
use super::credentials;
use super::encode::{Dialect, Greeting, WillLimit};
use crate::config::{BrokerUrl, Mqtt, MqttVersion};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// Who connects.
#[derive(Clone, Debug)]
pub struct Session {
    pub client_id: String,
    /// Whether the broker keeps the subscriptions, and queues messages, while we are away.
    pub persistent: bool,
    pub will: Option<Will>,
    /// A longer incoming payload is skipped as it arrives, and never held in memory.
    pub largest_payload_bytes: usize,
}

impl Session {
    /// A session that ends with its connection.
    pub fn clean(client_id: impl Into<String>) -> Self {
        Self {
            client_id: client_id.into(),
            persistent: false,
            will: None,
            largest_payload_bytes: 16 << 20,
        }
    }
}

/// Retained and at QoS 1, as far as the broker allows these.
#[derive(Clone, Debug)]
pub struct Will {
    pub topic: String,
    pub payload: &'static str,
}

/// Holds a password, and so has no `Debug`.
#[derive(Clone)]
pub struct Endpoint {
    url: BrokerUrl,
    tls: Option<TlsConnector>,
    login: Option<(String, String)>,
    version: MqttVersion,
    keep_alive: Duration,
    session_expiry: Duration,
}

impl Endpoint {
    /// Reads the password and certificates that `settings` names.
    pub fn new(url: BrokerUrl, settings: &Mqtt) -> Result<Self> {
        let ca_file = settings.ca_file.as_deref();
        let identity = (settings.cert_file.as_deref()).zip(settings.key_file.as_deref());
        ensure!(
            url.tls || (ca_file.is_none() && identity.is_none()),
            "certificates are set, but {url} is not encrypted; use mqtts://"
        );
        let tls = url.tls.then(|| credentials::client_tls(ca_file, identity));
        let password = (settings.password_file.as_deref()).map(credentials::read_secret);
        let password = password.transpose()?.unwrap_or_default();
        Ok(Self {
            url,
            tls: tls.transpose()?.map(|tls| Arc::new(tls).into()),
            login: settings.username.clone().map(|name| (name, password)),
            version: settings.version,
            keep_alive: settings.keep_alive.duration(),
            session_expiry: settings.session_expiry.duration(),
        })
    }

    pub fn url(&self) -> &BrokerUrl {
        &self.url
    }

    /// One attempt. Nothing carries over from an earlier connection: the caller subscribes again
    /// and resends what was not confirmed.
    pub async fn connect(&self, session: &Session) -> Result<Connection> {
        let mut dialect = match self.version {
            MqttVersion::V311 => Dialect::V311,
            MqttVersion::V5 | MqttVersion::Auto => Dialect::V5,
        };
        let attempts = async {
            let mut will_limits = Vec::new();
            loop {
                let error = match self.connect_as(dialect, session, &will_limits).await {
                    Ok(connection) => return Ok(connection),
                    Err(error) => error,
                };
                let may_fall_back = self.version == MqttVersion::Auto && dialect == Dialect::V5;
                match error.downcast_ref::<WillLimit>() {
                    Some(limit) if !will_limits.contains(limit) => will_limits.push(*limit),
                    _ if may_fall_back && error.is::<WrongVersion>() => dialect = Dialect::V311,
                    _ => return Err(error),
                }
            }
        };
        tokio::time::timeout(CONNECT_TIMEOUT, attempts)
            .await
            .unwrap_or_else(|_| Err(anyhow!("no answer in {CONNECT_TIMEOUT:?}")))
            .with_context(|| format!("cannot connect to {}", self.url))
    }

    async fn connect_as(
        &self,
        dialect: Dialect,
        session: &Session,
        will_limits: &[WillLimit],
    ) -> Result<Connection> {
        let BrokerUrl { host, port, .. } = &self.url;
        let socket = open_socket(host, *port, self.tls.as_ref(), "the broker").await?;
        let greeting = Greeting {
            will_limits,
            session,
            login: self.login.as_ref(),
            keep_alive: self.keep_alive,
            session_expiry: self.session_expiry,
        };
        Connection::open(socket, dialect, &greeting).await
    }
}

/// `server` names it in an error.
pub(crate) async fn open_socket(
    host: &str,
    port: u16,
    tls: Option<&TlsConnector>,
    server: &str,
) -> Result<Box<dyn Socket>> {
    let tcp = TcpStream::connect((host, port)).await?;
    tcp.set_nodelay(true)?;
    let Some(tls) = tls else {
        return Ok(Box::new(tcp));
    };
    let name = ServerName::try_from(host.to_owned())?;
    let explain = |error| credentials::explain_version_1(error, format!("{server}'s certificate"));
    let stream = tls.connect(name, tcp).await.map_err(explain);
    Ok(Box::new(stream.context("TLS failed")?))
}
