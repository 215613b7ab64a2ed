//! A listening socket, with or without TLS, for the embedded broker and for HTTP.

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::sync::CancellationToken;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
const ACCEPT_RETRY: Duration = Duration::from_millis(500);
/// Room for every gateway to come back at once after a restart.
const PENDING_CONNECTIONS: u32 = 4096;

pub enum Stream {
    Plain(TcpStream),
    Tls(Box<TlsStream<TcpStream>>),
}

pub struct Port {
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    address: SocketAddr,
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
        })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn has_tls(&self) -> bool {
        self.tls.is_some()
    }

    /// Serves up to `most` connections at a time. On `stop` it drops them all.
    pub async fn serve<F, S>(self, most: usize, stop: CancellationToken, serve_one: F)
    where
        F: Fn(Stream, SocketAddr) -> S + Send + Sync + 'static,
        S: Future<Output = ()> + Send,
    {
        let serve_one = Arc::new(serve_one);
        let mut connections = JoinSet::new();
        loop {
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
            let (tls, serve_one) = (self.tls.clone(), Arc::clone(&serve_one));
            connections.spawn(async move {
                match handshake(tcp, tls).await {
                    Ok(stream) => serve_one(stream, peer).await,
                    Err(error) => tracing::debug!(%peer, "TLS failed: {error}"),
                }
            });
        }
    }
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

async fn handshake(tcp: TcpStream, tls: Option<TlsAcceptor>) -> Result<Stream> {
    tcp.set_nodelay(true)?;
    let Some(tls) = tls else {
        return Ok(Stream::Plain(tcp));
    };
    let stream = tokio::time::timeout(HANDSHAKE_TIMEOUT, tls.accept(tcp)).await??;
    Ok(Stream::Tls(Box::new(stream)))
}
