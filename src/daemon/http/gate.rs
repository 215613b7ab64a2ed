//! Decides who a request is from, or turns it away.

use std::borrow::Cow;
use std::hash::{Hash, Hasher};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use axum::extract::{ConnectInfo, Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};

use super::logins::Logins;
use super::viewer::{Identity, Viewer};
use super::{command, login_form};
use crate::service::http::Guard;
use crate::service::http::guard::{self, text};
use crate::service::port::is_loopback;
use crate::service::refusal_log::RefusalLog;

/// The pages send it with a command.
pub const PAGE_HEADER: &str = "x-hrvd-page";
/// What the login form needs.
const OPEN_PATHS: [&str; 3] = ["/login", "/logout", "/assets/page.css"];

pub struct Gate {
    pub guard: Guard,
    pub logins: Option<Arc<Logins>>,
    pub admits_anonymous: bool,
    pub allows_local_commands: bool,
    pub address: SocketAddr,
    pub has_tls: bool,
    pub refused_logins: RefusalLog,
    pub refused_commands: RefusalLog,
}

/// A handler may answer with one too. [`admit`] counts it, and gives it its body.
#[derive(Clone)]
pub struct Denial {
    pub status: StatusCode,
    pub reason: Cow<'static, str>,
}

impl Denial {
    pub fn unauthorized(reason: &'static str) -> Self {
        Self {
            status: StatusCode::UNAUTHORIZED,
            reason: reason.into(),
        }
    }

    pub fn forbidden(reason: impl Into<Cow<'static, str>>) -> Self {
        Self {
            status: StatusCode::FORBIDDEN,
            reason: reason.into(),
        }
    }
}

impl IntoResponse for Denial {
    fn into_response(self) -> Response {
        (self.status, axum::Extension(self), ()).into_response()
    }
}

pub async fn admit(
    State(gate): State<Arc<Gate>>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    request: Request,
    next: Next,
) -> Response {
    let (head, body) = request.into_parts();
    let identity = gate.identify(&head, peer).await;
    let mut response = match &identity {
        Ok(identity) => {
            let mut request = Request::from_parts(head.clone(), body);
            if let Some(identity) = identity.clone() {
                let can_log_in = gate.logins.is_some();
                (request.extensions_mut()).insert(Viewer {
                    identity,
                    can_log_in,
                });
            }
            next.run(request).await
        }
        Err(denial) => denial.clone().into_response(),
    };
    if let Some(denial) = response.extensions_mut().remove::<Denial>() {
        let identity = identity.ok().flatten();
        response = gate.explain(
            &denial,
            &head,
            peer,
            identity.as_ref().and_then(Identity::name),
        );
    }
    // Under `no-referrer` a browser sends `Origin: null` with our own forms.
    let policy = HeaderValue::from_static("same-origin");
    (response.headers_mut()).insert(header::REFERRER_POLICY, policy);
    guard::add_headers(&mut response);
    response
}

impl Gate {
    /// `None` on a path that needs nobody.
    async fn identify(&self, head: &Parts, peer: SocketAddr) -> Result<Option<Identity>, Denial> {
        let headers = &head.headers;
        // A form on another site is a navigation, as a link is, but must not get as far.
        let is_foreign_write = !head.method.is_safe()
            && text(headers, "sec-fetch-site").is_some_and(|site| site != "same-origin");
        if is_foreign_write || guard::is_from_another_site(headers) {
            return Err(Denial::forbidden(guard::OTHER_SITE));
        }
        if self.guard.is_offered_token(headers) {
            return Ok(Some(Identity::Reader));
        }
        if self.guard.token.is_some() && !self.offers_logins(headers) {
            return Err(Denial::unauthorized(guard::NO_TOKEN));
        }
        if !self.guard.is_our_host(headers) {
            return Err(Denial::forbidden(guard::OTHER_HOST));
        }
        if let Some(logins) = &self.logins {
            if OPEN_PATHS.contains(&head.uri.path()) {
                return Ok(None);
            }
            if headers.contains_key(header::AUTHORIZATION) {
                let (name, password) = guard::basic_login(headers).unwrap_or_default();
                let (name, password) = (
                    String::from_utf8_lossy(&name),
                    String::from_utf8_lossy(&password),
                );
                return self.log_in(logins, &name, &password, peer).await.map(Some);
            }
            let resume = |secret| logins.resume_session(secret, Instant::now());
            if let Some(identity) = self.session_secrets(headers).find_map(resume) {
                return Ok(Some(identity));
            }
        }
        if !self.admits_anonymous {
            return Err(Denial::unauthorized("log in first"));
        }
        Ok(Some(
            match self.allows_local_commands && is_direct_and_local(peer, headers) {
                true => Identity::LocalOperator,
                false => Identity::Reader,
            },
        ))
    }

    /// The token serves as the password of any name.
    pub(super) async fn log_in(
        &self,
        logins: &Logins,
        name: &str,
        password: &str,
        peer: SocketAddr,
    ) -> Result<Identity, Denial> {
        if self.guard.is_token(password.as_bytes()) {
            return Ok(Identity::Reader);
        }
        // A name is logged only with its right password: a wrong one may be a password itself.
        let (name, denial) = match logins.check(name, password).await {
            Some(login) if login.user.may_use_http() => return Ok(Identity::User(login)),
            Some(_) => (
                Some(name),
                Denial::forbidden("only operators and consumers may log in here"),
            ),
            None => (
                None,
                Denial::unauthorized("the name or the password is wrong"),
            ),
        };
        (self.refused_logins).note_refused("an HTTP login", peer, name, &denial.reason);
        Err(denial)
    }

    /// A browser sends a host's cookies to all of its ports, so the name tells daemons apart.
    /// `Host` has the port that the browser sees, which a container or proxy may have changed.
    pub(super) fn cookie_name(&self, headers: &HeaderMap) -> String {
        let mut hasher = fnv::FnvHasher::default();
        (self.address, text(headers, "host")).hash(&mut hasher);
        format!("hrvd-{:016x}", hasher.finish())
    }

    pub(super) fn session_secrets<'a>(
        &self,
        headers: &'a HeaderMap,
    ) -> impl Iterator<Item = &'a str> + use<'a> {
        let name = self.cookie_name(headers);
        // Another program's cookie need not be text.
        (headers.get_all(header::COOKIE).into_iter())
            .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'))
            .filter_map(|cookie| str::from_utf8(cookie).ok()?.trim().split_once('='))
            .filter_map(move |(key, secret)| (key == name).then_some(secret))
    }

    fn offers_logins(&self, headers: &HeaderMap) -> bool {
        self.logins.is_some() && self.guard.is_our_host(headers)
    }

    fn explain(
        &self,
        denial: &Denial,
        head: &Parts,
        peer: SocketAddr,
        user: Option<&str>,
    ) -> Response {
        let Denial { status, reason } = denial;
        let headers = &head.headers;
        let needs_login = *status == StatusCode::UNAUTHORIZED;
        let has_form = self.offers_logins(headers);
        if needs_login && has_form && asks_for_page(head) {
            return Redirect::to(&login_form::address_before(&head.uri)).into_response();
        }
        let mut response = if head.uri.path() == command::PATH {
            (self.refused_commands).note_refused("a command", peer, user, reason);
            command::failure(*status, reason)
        } else {
            self.guard.denied_requests.inc();
            (*status, format!("{reason}\n")).into_response()
        };
        if needs_login {
            // Basic would open the browser's own dialog over a page whose session has ended.
            let is_from_page =
                headers.contains_key(header::REFERER) || headers.contains_key(PAGE_HEADER);
            let challenge = match has_form && is_from_page {
                true => "Cookie realm=\"hrvd\"",
                false => guard::BASIC_CHALLENGE,
            };
            (response.headers_mut()).insert(
                header::WWW_AUTHENTICATE,
                HeaderValue::from_static(challenge),
            );
        }
        response
    }
}

fn asks_for_page(head: &Parts) -> bool {
    head.method == Method::GET
        && head.uri.path().rfind('/') == Some(0)
        && !head.headers.contains_key(header::AUTHORIZATION)
        && accepts_html(&head.headers)
}

pub fn accepts_html(headers: &HeaderMap) -> bool {
    text(headers, "accept").is_some_and(|types| types.contains("text/html"))
}

/// A proxy on this machine connects from loopback, whoever its client is.
fn is_direct_and_local(peer: SocketAddr, headers: &HeaderMap) -> bool {
    let is_from_proxy = |name: &str| {
        name.starts_with("x-forwarded-") || ["forwarded", "via", "x-real-ip"].contains(&name)
    };
    is_loopback(peer) && !headers.keys().any(|name| is_from_proxy(name.as_str()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_peer_on_loopback_is_local() {
        for (peer, is_local) in [
            ("127.0.0.1:1", true),
            ("[::ffff:127.0.0.1]:1", true),
            ("192.0.2.1:1", false),
        ] {
            assert_eq!(
                is_direct_and_local(peer.parse().unwrap(), &HeaderMap::new()),
                is_local
            );
        }
    }
}
