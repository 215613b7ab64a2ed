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

pub const OTHER_SITE: &str = "requests from other sites are refused";
pub const OTHER_HOST: &str = "this host name is not in http.hosts";
pub const NO_TOKEN: &str = "send the token as a bearer token, or as the password";
pub const BASIC_CHALLENGE: &str = "Basic realm=\"hrvd\"";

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
    add_headers(&mut response);
    response
}

pub fn add_headers(response: &mut Response) {
    for (name, value) in HEADERS {
        (response.headers_mut().entry(name)).or_insert(HeaderValue::from_static(value));
    }
}

impl Guard {
    /// Guards the routes that `router` has so far.
    pub fn protect<S: Clone + Send + Sync + 'static>(self, router: Router<S>) -> Router<S> {
        router.layer(axum::middleware::from_fn_with_state(Arc::new(self), admit))
    }

    fn objection(&self, headers: &HeaderMap) -> Option<Response> {
        let forbidden = |reason| (StatusCode::FORBIDDEN, format!("{reason}\n")).into_response();
        if is_from_another_site(headers) {
            return Some(forbidden(OTHER_SITE));
        }
        if self.token.is_some() {
            let challenge = [(header::WWW_AUTHENTICATE, BASIC_CHALLENGE)];
            return (!self.is_offered_token(headers)).then(|| {
                (StatusCode::UNAUTHORIZED, challenge, format!("{NO_TOKEN}\n")).into_response()
            });
        }
        (!self.is_our_host(headers)).then(|| forbidden(OTHER_HOST))
    }

    pub fn is_token(&self, offered: &[u8]) -> bool {
        (self.token.as_ref()).is_some_and(|token| offered.ct_eq(token.as_bytes()).into())
    }

    pub fn is_offered_token(&self, headers: &HeaderMap) -> bool {
        offered_token(headers).is_some_and(|offered| self.is_token(&offered))
    }

    /// A page can point its own DNS name at us, and is then of the same origin. It cannot make the
    /// browser send another name.
    pub fn is_our_host(&self, headers: &HeaderMap) -> bool {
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

pub fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or("?"))
}

/// Following a link from elsewhere is fine: the other site does not see the page.
pub fn is_from_another_site(headers: &HeaderMap) -> bool {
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
    basic_login(headers).map(|(_, password)| password)
}

/// The name and the password.
pub fn basic_login(headers: &HeaderMap) -> Option<(Vec<u8>, Vec<u8>)> {
    let (_, value) = text(headers, "authorization")?.split_once(' ')?;
    let pair = BASE64_STANDARD.decode(value.trim()).ok()?;
    let colon = pair.iter().position(|&byte| byte == b':')?;
    Some((pair[..colon].to_vec(), pair[colon + 1..].to_vec()))
}
