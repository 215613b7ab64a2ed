//! The HTTP server. It only reads: commands come over MQTT.

mod alerts;
mod pages;
mod viewer;

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

pub use viewer::Viewer;

use super::exporter;
use super::pipeline::Stopped;
use super::shared::Shared;
use crate::service::http::{self, Guard};
use crate::service::port::Port;
use crate::service::registrar::CONTENT_TYPE;
use crate::service::task::Task;

pub(super) fn serve(shared: &Arc<Shared>, port: Port, token: Option<String>) -> Task {
    let guard = Guard {
        token,
        hosts: shared.config.http.hosts.clone(),
        denied_requests: shared.stats.denied_requests.clone(),
    };
    let guarded = Router::new()
        .route("/metrics", get(metrics))
        .route("/api/subjects", get(subjects))
        .route("/api/alerts", get(alerts::list))
        .route("/api/cluster", get(cluster))
        .merge(pages::routes());
    let guarded = guarded.layer(axum::Extension(Viewer {
        identity: viewer::Identity::Reader,
        can_log_in: false,
    }));
    let router = (guard.protect(guarded))
        // These two are for probes, and tell nothing of anyone.
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(readiness))
        .with_state(Arc::clone(shared));
    http::serve(port, router)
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

async fn metrics(State(shared): State<Arc<Shared>>) -> Response {
    match exporter::render(&shared).await {
        Ok(text) => ([(header::CONTENT_TYPE, CONTENT_TYPE)], text).into_response(),
        Err(error) => (StatusCode::SERVICE_UNAVAILABLE, format!("{error}\n")).into_response(),
    }
}

/// `null` from a daemon that runs alone.
async fn cluster(State(shared): State<Arc<Shared>>) -> Response {
    axum::Json(shared.cluster.as_ref().map(|status| status.overview())).into_response()
}

async fn subjects(State(shared): State<Arc<Shared>>) -> Result<Response, Stopped> {
    if !shared.has_started() {
        return Err(Stopped);
    }
    let read = shared.subjects.map(|subject, engine| {
        let mut json = Vec::new();
        subject.metrics(engine).write_json(&mut json);
        (subject.id().clone(), json)
    });
    let mut messages = read.await?;
    messages.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    let mut list = vec![b'['];
    for (index, (_, json)) in messages.into_iter().enumerate() {
        list.extend((index > 0).then_some(b','));
        list.extend(json);
    }
    list.extend(b"]\n");
    Ok(([(header::CONTENT_TYPE, "application/json")], list).into_response())
}
