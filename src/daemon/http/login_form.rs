//! `/login` and `/logout`. Every redirect is relative, since a proxy may serve them under a path.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::{ConnectInfo, State};
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::{get, post};

use super::gate::Gate;
use super::logins::Logins;
use crate::report::login_page;

const LONGEST_FORM_BYTES: usize = 16 << 10;
const FORM_TIMEOUT: Duration = Duration::from_secs(10);
const WARD_PAGE: &str = "./";

type FormState = State<(Arc<Gate>, Arc<Logins>)>;

pub(super) fn routes<S>(gate: &Arc<Gate>, logins: &Arc<Logins>) -> Router<S> {
    Router::new()
        .route("/login", get(show).post(log_in))
        .route("/logout", post(log_out))
        .with_state((Arc::clone(gate), Arc::clone(logins)))
}

/// Of the form that leads on to `page`.
pub(super) fn address_before(page: &Uri) -> String {
    let next = format!(".{}", page.path_and_query().map_or("/", |it| it.as_str()));
    let next = String::from_iter(form_urlencoded::byte_serialize(next.as_bytes()));
    format!("login?next={next}")
}

async fn show(uri: Uri) -> Html<String> {
    let next = field(uri.query().unwrap_or_default().as_bytes(), "next");
    Html(login_page(own_page(&next), "", None))
}

async fn log_in(
    State((gate, logins)): FormState,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    headers: HeaderMap,
    body: Body,
) -> Response {
    let form = tokio::time::timeout(FORM_TIMEOUT, to_bytes(body, LONGEST_FORM_BYTES));
    let Ok(Ok(form)) = form.await else {
        let why = "the form is too large, or did not arrive whole\n";
        return (StatusCode::BAD_REQUEST, why).into_response();
    };
    let [name, password, next] = ["user", "password", "next"].map(|key| field(&form, key));
    let next = own_page(&next);
    let again = |status: StatusCode, why: &str| {
        (status, Html(login_page(next, &name, Some(why)))).into_response()
    };
    let identity = match gate.log_in(&logins, &name, &password, peer).await {
        Ok(identity) => identity,
        Err(denial) => return again(denial.status, &denial.reason),
    };
    (gate.session_secrets(&headers)).for_each(|secret| logins.end_session(secret));
    match logins.begin_session(identity, Instant::now()) {
        Some(secret) => redirect_with_cookie(&gate, &headers, &secret, next),
        None => again(StatusCode::SERVICE_UNAVAILABLE, "please try again"),
    }
}

async fn log_out(State((gate, logins)): FormState, headers: HeaderMap) -> Response {
    (gate.session_secrets(&headers)).for_each(|secret| logins.end_session(secret));
    redirect_with_cookie(&gate, &headers, "; Max-Age=0", WARD_PAGE)
}

/// The cookie has no `Path`, so the browser keeps it to the folder in which it sees the form.
fn redirect_with_cookie(gate: &Gate, headers: &HeaderMap, value: &str, to: &str) -> Response {
    let is_https = |origin: &header::HeaderValue| origin.as_bytes().starts_with(b"https:");
    let is_secure = gate.has_tls || headers.get(header::ORIGIN).is_some_and(is_https);
    let secure = if is_secure { "; Secure" } else { "" };
    let name = gate.cookie_name(headers);
    let cookie = format!("{name}={value}; HttpOnly; SameSite=Strict{secure}");
    ([(header::SET_COOKIE, cookie)], Redirect::to(to)).into_response()
}

fn field(form: &[u8], name: &str) -> String {
    let found = form_urlencoded::parse(form).find(|(key, _)| key == name);
    found
        .map(|(_, value)| value.into_owned())
        .unwrap_or_default()
}

/// `next` if it lies beside the form, and else the ward page.
fn own_page(next: &str) -> &str {
    let path = next
        .split('?')
        .next()
        .and_then(|path| path.strip_prefix("./"));
    let is_name = |name: &str| {
        !name.starts_with('.')
            && name
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || byte == b'.')
    };
    match path.is_some_and(is_name) && next.bytes().all(|byte| byte.is_ascii_graphic()) {
        true => next,
        false => WARD_PAGE,
    }
}
