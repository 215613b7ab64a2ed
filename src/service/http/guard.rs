//! Keeps out strangers, and web pages from other sites.

use std::net::IpAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use prometheus::IntCounter;
use subtle::ConstantTimeEq;

/// A handler may set its own instead.
const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; \
         base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    ),
    ("cross-origin-resource-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "no-referrer"),
    ("cache-control", "no-store"),
];

pub struct Guard {
    pub token: Option<String>,
    pub hosts: Vec<String>,
    pub denied_requests: IntCounter,
}

async fn admit(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let mut response = match guard.objection(request.headers()) {
        Some(refusal) => {
            guard.denied_requests.inc();
            refusal
        }
        None => next.run(request).await,
    };
    for (name, value) in HEADERS {
        (response.headers_mut().entry(name)).or_insert(HeaderValue::from_static(value));
    }
    response
}

impl Guard {
    /// Guards the routes that `router` has so far.
    pub fn protect<S: Clone + Send + Sync + 'static>(self, router: Router<S>) -> Router<S> {
        router.layer(axum::middleware::from_fn_with_state(Arc::new(self), admit))
    }

    fn objection(&self, headers: &HeaderMap) -> Option<Response> {
        if is_from_another_site(headers) {
            let reason = "requests from other sites are refused\n";
            return Some((StatusCode::FORBIDDEN, reason).into_response());
        }
        if let Some(token) = &self.token {
            let offered = offered_token(headers).unwrap_or_default();
            let challenge = [(header::WWW_AUTHENTICATE, "Basic realm=\"hrvd\"")];
            let reason = "send the token as a bearer token, or as the password\n";
            return (!bool::from(offered.ct_eq(token.as_bytes())))
                .then(|| (StatusCode::UNAUTHORIZED, challenge, reason).into_response());
        }
        let reason = "this host name is not in http.hosts\n";
        (!self.is_our_host(headers)).then(|| (StatusCode::FORBIDDEN, reason).into_response())
    }

    /// A page can point its own DNS name at us, and is then of the same origin. It cannot make the
    /// browser send another name.
    fn is_our_host(&self, headers: &HeaderMap) -> bool {
        let Some(host) = headers.get(header::HOST) else {
            return true;
        };
        Authority::try_from(host.as_bytes()).is_ok_and(|authority| {
            let name = authority.host().trim_matches(['[', ']']);
            let listed = self.hosts.iter().map(String::as_str);
            name.parse::<IpAddr>().is_ok()
                || (listed.chain(["localhost"])).any(|ours| ours.eq_ignore_ascii_case(name))
        })
    }
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or("?"))
}

/// Following a link from elsewhere is fine: the other site does not see the page.
fn is_from_another_site(headers: &HeaderMap) -> bool {
    match text(headers, "sec-fetch-site") {
        Some("same-origin") => false,
        Some("cross-site" | "same-site") if text(headers, "sec-fetch-dest") != Some("document") => {
            true
        }
        _ => text(headers, "origin").is_some_and(|origin| {
            origin.split_once("://").map(|(_, host)| host) != text(headers, "host")
        }),
    }
}

fn offered_token(headers: &HeaderMap) -> Option<Vec<u8>> {
    let (scheme, value) = text(headers, "authorization")?.split_once(' ')?;
    if scheme.eq_ignore_ascii_case("bearer") {
        return Some(value.trim().into());
    }
    let pair = BASE64_STANDARD.decode(value.trim()).ok()?;
    let colon = pair.iter().position(|&byte| byte == b':')?;
    Some(pair[colon + 1..].to_vec())
}
