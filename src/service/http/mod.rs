//! An HTTP server behind a guard.

pub mod guard;

use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::extract::ConnectInfo;
use hyper::body::Incoming;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_rustls::TlsAcceptor;

pub use guard::Guard;

use super::port::{Port, Stream, require_loopback, server_tls};
use super::task::Task;
use crate::config::{Http, Problems};
use crate::mqtt::credentials;

const MOST_CONNECTIONS: usize = 512;
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);
/// A shorter one could be guessed, since HTTP does not slow down wrong attempts.
const SHORTEST_TOKEN_BYTES: usize = 16;

pub struct HttpAccess {
    pub tls: Option<TlsAcceptor>,
    pub token: Option<String>,
}

impl HttpAccess {
    /// Reads the secrets that the settings in `table` name, and refuses an open port.
    pub fn load(table: &str, http: &Http, problems: &mut Problems) -> Self {
        let tls = server_tls(table, &http.cert_file, &http.key_file, None, problems);
        let setting = format!("{table}.token_file");
        let token = http.token_file.as_deref().map(credentials::read_secret);
        let token = problems.note(&setting, token);
        problems.require(
            (token.as_ref()).is_none_or(|token| token.len() >= SHORTEST_TOKEN_BYTES),
            &setting,
            format_args!("the token must have at least {SHORTEST_TOKEN_BYTES} characters"),
        );
        if http.token_file.is_none()
            && http.users_file.is_none()
            && !http.allow_unauthenticated_network
        {
            require_loopback(table, http.listen, "token_file", problems);
        }
        Self { tls, token }
    }
}

pub fn serve(port: Port, router: Router) -> Task {
    let serve_one = move |stream, peer| {
        let router = router.clone();
        async move {
            match stream {
                Stream::Plain(tcp) => serve_connection(tcp, peer, router).await,
                Stream::Tls(tls) => serve_connection(tls, peer, router).await,
            }
        }
    };
    Task::spawn(|stop| port.serve(MOST_CONNECTIONS, stop, serve_one))
}

async fn serve_connection(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    peer: SocketAddr,
    router: Router,
) {
    let router = TowerToHyperService::new(router);
    let service = service_fn(move |mut request: hyper::Request<Incoming>| {
        request.extensions_mut().insert(ConnectInfo(peer));
        router.call(request)
    });
    let _ = hyper::server::conn::http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(HEADER_TIMEOUT)
        .serve_connection(TokioIo::new(stream), service)
        .await;
}
