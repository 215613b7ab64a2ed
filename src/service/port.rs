//! A listening socket, with or without TLS, and who may be let in.

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use futures_util::FutureExt;
use ipnet::IpNet;
use tokio::io::{AsyncRead, AsyncWrite, Interest};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::sync::CancellationToken;

use super::refusal_log::{LOG_PERIOD, RefusalLog};
use crate::config::Problems;
use crate::mqtt::credentials;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
const ACCEPT_RETRY: Duration = Duration::from_millis(500);
/// Room for every gateway to come back at once after a restart.
const PENDING_CONNECTIONS: u32 = 4096;

pub enum Stream {
    Plain(TcpStream),
    Tls(Box<TlsStream<TcpStream>>),
}

pub trait Io: AsyncRead + AsyncWrite + Send {}

impl<T: AsyncRead + AsyncWrite + Send> Io for T {}

impl Stream {
    pub fn io(&mut self) -> Pin<&mut (dyn Io + Unpin)> {
        match self {
            Self::Plain(tcp) => Pin::new(tcp),
            Self::Tls(tls) => Pin::new(tls),
        }
    }

    /// True as soon as the peer's FIN or RST has come, whatever is still unread.
    pub fn has_peer_closed(&self) -> bool {
        let tcp = match self {
            Self::Plain(tcp) => tcp,
            Self::Tls(tls) => tls.get_ref().0,
        };
        let ready = tokio::task::unconstrained(tcp.ready(Interest::READABLE)).now_or_never();
        ready.is_some_and(|ready| ready.is_err() || ready.is_ok_and(|it| it.is_read_closed()))
    }
}

/// `wanted`, or fewer if the process could then not open `reserved` other files.
pub fn connections_within_descriptor_limit(wanted: usize, reserved: usize) -> usize {
    let room = descriptor_limit().map(|limit| limit - reserved.min(limit / 2));
    wanted.min(room.unwrap_or(usize::MAX))
}

/// How many files and sockets this process may have open, where the system tells.
fn descriptor_limit() -> Option<usize> {
    let limits = std::fs::read_to_string("/proc/self/limits").ok()?;
    let (_, values) = limits.split_once("Max open files")?;
    values.split_whitespace().next()?.parse().ok()
}

pub struct Port {
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    address: SocketAddr,
    /// If there are none, every peer is allowed.
    allowed_peers: Vec<IpNet>,
    refusals: Arc<RefusalLog>,
}

impl Port {
    /// `flag` is how the user would choose another address.
    pub fn bind(address: SocketAddr, tls: Option<TlsAcceptor>, flag: &str) -> Result<Self> {
        let listener = listen(address).map_err(|error| match error.kind() {
            ErrorKind::AddrInUse => anyhow!(
                "{address} is already in use; stop what listens there, or choose another address \
                 with {flag}"
            ),
            _ => anyhow!("cannot listen on {address} ({flag}): {error}"),
        })?;
        let address = listener.local_addr()?;
        Ok(Self {
            listener,
            tls,
            address,
            allowed_peers: Vec::new(),
            refusals: Arc::default(),
        })
    }

    /// Hangs up on other peers, before any byte of theirs is read.
    pub fn only_for(self, allowed_peers: Vec<IpNet>, refusals: RefusalLog) -> Self {
        Self {
            allowed_peers,
            refusals: Arc::new(refusals),
            ..self
        }
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// When called, logs the port's URL, and warns if what it carries can be overheard.
    pub fn announcement(&self, scheme: &'static str) -> impl FnOnce() + use<> {
        let (address, has_tls) = (self.address, self.tls.is_some());
        move || {
            let secure = if has_tls { "s" } else { "" };
            tracing::info!("listening on {scheme}{secure}://{address}");
            if !has_tls && !is_loopback(address) {
                tracing::warn!(
                    "{address} has no TLS: patient data and passwords cross the network in clear"
                );
            }
        }
    }

    fn allows(&self, peer: SocketAddr) -> bool {
        let is_within = |network: &IpNet| network.contains(&peer.ip().to_canonical());
        self.allowed_peers.is_empty() || self.allowed_peers.iter().any(is_within)
    }

    /// Serves up to `most` connections at a time. On `stop` it drops them all.
    pub async fn serve<F, S>(self, most: usize, stop: CancellationToken, serve_one: F)
    where
        F: Fn(Stream, SocketAddr) -> S + Send + Sync + 'static,
        S: Future<Output = ()> + Send,
    {
        let serve_one = Arc::new(serve_one);
        let mut connections = JoinSet::new();
        let mut was_full_at: Option<Instant> = None;
        loop {
            if connections.len() >= most && was_full_at.is_none_or(|at| at.elapsed() > LOG_PERIOD) {
                was_full_at = Some(Instant::now());
                tracing::warn!(
                    address = %self.address,
                    "{most} connections are open, the most that the settings and the limit on \
                     open files allow; new ones wait"
                );
            }
            let accepted = tokio::select! {
                () = stop.cancelled() => return connections.shutdown().await,
                Some(_) = connections.join_next() => continue,
                accepted = self.listener.accept(), if connections.len() < most => accepted,
            };
            let Ok((tcp, peer)) = accepted.inspect_err(|error| {
                tracing::warn!(address = %self.address, "cannot accept a connection: {error}");
            }) else {
                tokio::time::sleep(ACCEPT_RETRY).await;
                continue;
            };
            if !self.allows(peer) {
                (self.refusals).note(peer, None, "it is not among the allowed peers");
                continue;
            }
            let (tls, serve_one) = (self.tls.clone(), Arc::clone(&serve_one));
            let refusals = Arc::clone(&self.refusals);
            connections.spawn(async move {
                match handshake(tcp, tls).await {
                    Ok(stream) => serve_one(stream, peer).await,
                    // A health check connects and leaves.
                    Err(error) if error.kind() == ErrorKind::UnexpectedEof => {}
                    Err(error) => refusals.note(peer, None, &format!("TLS failed: {error}")),
                }
            });
        }
    }
}

pub fn is_loopback(address: SocketAddr) -> bool {
    address.ip().to_canonical().is_loopback()
}

pub fn require_loopback(table: &str, address: SocketAddr, remedy: &str, problems: &mut Problems) {
    problems.require(
        is_loopback(address),
        &format!("{table}.listen"),
        format_args!(
            "{address} is beyond loopback and has no authentication; set {table}.{remedy}, or \
             {table}.allow_unauthenticated_network = true to let everyone in"
        ),
    );
}

/// With `client_ca_file`, each client must show a certificate from one of those authorities.
pub fn server_tls(
    table: &str,
    cert_file: &Option<PathBuf>,
    key_file: &Option<PathBuf>,
    client_ca_file: Option<&Path>,
    problems: &mut Problems,
) -> Option<TlsAcceptor> {
    let (cert_file, key_file) = (cert_file.as_ref()?, key_file.as_ref()?);
    let tls = credentials::server_tls(cert_file, key_file, client_ca_file);
    (problems.note(table, Some(tls))).map(|tls| Arc::new(tls).into())
}

fn listen(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(PENDING_CONNECTIONS)
}

async fn handshake(tcp: TcpStream, tls: Option<TlsAcceptor>) -> std::io::Result<Stream> {
    tcp.set_nodelay(true)?;
    let Some(tls) = tls else {
        return Ok(Stream::Plain(tcp));
    };
    let stream = tokio::time::timeout(HANDSHAKE_TIMEOUT, tls.accept(tcp)).await??;
    Ok(Stream::Tls(Box::new(stream)))
}
