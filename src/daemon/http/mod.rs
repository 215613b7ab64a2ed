//! The HTTP server.

mod address;
mod alerts;
mod command;
mod elsewhere;
mod gate;
mod login_form;
mod logins;
mod pages;
mod stays;
mod viewer;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::middleware::from_fn_with_state;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};

pub use logins::Logins;
pub use viewer::Viewer;

use super::exporter;
use super::pipeline::Stopped;
use super::shared::Shared;
use crate::service::http::{self, Guard};
use crate::service::port::Port;
use crate::service::refusal_log::RefusalLog;
use crate::service::registrar::CONTENT_TYPE;
use crate::service::task::Task;
use gate::{Denial, Gate};

pub(super) fn serve(
    shared: &Arc<Shared>,
    port: Port,
    token: Option<String>,
    logins: Option<Arc<Logins>>,
) -> Task {
    let page_url = address::page_url(&shared.config, port.address());
    let gate = Arc::new(gate(
        shared,
        port.address(),
        token,
        logins,
        page_url.as_deref(),
    ));
    if let Some((cluster, url)) = shared.cluster.as_ref().zip(page_url) {
        let _ = cluster.page_url.set(url);
    }
    let form = (gate.logins.as_ref()).map(|logins| login_form::routes(&gate, logins));
    let guarded = Router::new()
        .route("/metrics", get(metrics))
        .route("/api/subjects", get(subjects))
        .route("/api/alerts", get(alerts::list))
        .route("/api/cluster", get(cluster))
        .route(command::PATH, post(command::take))
        .merge(pages::routes())
        .merge(stays::routes());
    let router = (guarded.layer(from_fn_with_state(Arc::clone(shared), elsewhere::redirect)))
        .merge(form.unwrap_or_default())
        .layer(from_fn_with_state(gate, gate::admit))
        // These two are for probes, and tell nothing of anyone.
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(readiness))
        .with_state(Arc::clone(shared));
    http::serve(port, router)
}

fn gate(
    shared: &Shared,
    address: SocketAddr,
    token: Option<String>,
    logins: Option<Arc<Logins>>,
    page_url: Option<&str>,
) -> Gate {
    let (settings, stats) = (&shared.config.http, &shared.stats);
    let admits_anonymous = token.is_none() && settings.users_file.is_none();
    if settings.allow_commands && !admits_anonymous {
        tracing::warn!("http.allow_commands has no effect with http.token_file or http.users_file");
    }
    let mut hosts = settings.hosts.clone();
    hosts.extend(page_url.and_then(address::host_of));
    Gate {
        guard: Guard {
            token,
            hosts,
            denied_requests: stats.denied_requests.clone(),
        },
        logins,
        admits_anonymous,
        allows_local_commands: settings.allow_commands,
        address,
        has_tls: settings.cert_file.is_some(),
        refused_logins: RefusalLog::counting_in(stats.denied_http_logins.clone()),
        refused_commands: RefusalLog::counting_in(stats.denied_commands.clone()),
    }
}

impl IntoResponse for Stopped {
    fn into_response(self) -> Response {
        (StatusCode::SERVICE_UNAVAILABLE, "starting or stopping\n").into_response()
    }
}

async fn readiness(State(shared): State<Arc<Shared>>) -> (StatusCode, String) {
    let (status, state) = match shared.readiness() {
        Err(reason) => (StatusCode::SERVICE_UNAVAILABLE, reason),
        Ok(()) if shared.has_stuck_alerts() => (
            StatusCode::SERVICE_UNAVAILABLE,
            "the broker does not take some alerts; the log names their topics",
        ),
        Ok(()) => (StatusCode::OK, "ready"),
    };
    let alerts = match shared.oldest_undelivered_alert().as_secs() {
        0 => String::new(),
        age_secs => format!("the oldest undelivered alert has waited {age_secs} s\n"),
    };
    (status, format!("{state}\n{alerts}"))
}

async fn metrics(State(shared): State<Arc<Shared>>, viewer: Viewer) -> Response {
    if !viewer.may_read_every_ward() {
        return Denial::forbidden("/metrics needs a login for every ward, or the token")
            .into_response();
    }
    match exporter::render(&shared).await {
        Ok(text) => ([(header::CONTENT_TYPE, CONTENT_TYPE)], text).into_response(),
        Err(error) => (StatusCode::SERVICE_UNAVAILABLE, format!("{error}\n")).into_response(),
    }
}

/// `null` from a daemon that runs alone.
async fn cluster(State(shared): State<Arc<Shared>>, viewer: Viewer) -> Response {
    let mut overview = shared.cluster.as_ref().map(|status| status.overview());
    if let Some(overview) = &mut overview {
        overview.wards.retain(|ward, _| viewer.may_read(ward));
        overview.unlisted_wards.retain(|ward| viewer.may_read(ward));
    }
    axum::Json(overview).into_response()
}

async fn subjects(State(shared): State<Arc<Shared>>, viewer: Viewer) -> Result<Response, Stopped> {
    if !shared.has_started() {
        return Err(Stopped);
    }
    let read = shared.subjects.map(move |subject, engine| {
        viewer.may_read(&subject.id().ward).then(|| {
            let mut json = Vec::new();
            subject.metrics(engine).write_json(&mut json);
            (subject.id().clone(), json)
        })
    });
    let mut messages = Vec::from_iter(read.await?.into_iter().flatten());
    messages.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    let mut list = vec![b'['];
    for (index, (_, json)) in messages.into_iter().enumerate() {
        list.extend((index > 0).then_some(b','));
        list.extend(json);
    }
    list.extend(b"]\n");
    Ok(([(header::CONTENT_TYPE, "application/json")], list).into_response())
}
