//! The bridge's metrics and probes.

use std::sync::Arc;

use anyhow::Result;
use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use super::shared::Shared;
use crate::config::Bridge;
use crate::service::http::{self, Guard, HttpAccess};
use crate::service::port::Port;
use crate::service::registrar::CONTENT_TYPE;
use crate::service::task::Task;

/// A second bridge on a machine finds the default address taken, which is no reason to stop.
pub fn serve(shared: &Arc<Shared>, access: HttpAccess) -> Result<Option<Task>> {
    let settings = &shared.settings.http;
    let port = match Port::bind(settings.listen, access.tls, "--http") {
        Err(error) if settings.listen == Bridge::default().http.listen => {
            tracing::warn!("no metrics are served: {error}");
            return Ok(None);
        }
        bound => bound?,
    };
    let guard = Guard {
        token: access.token,
        hosts: settings.hosts.clone(),
        denied_requests: shared.stats.denied_requests.clone(),
    };
    let router = (guard.protect(Router::new().route("/metrics", get(metrics))))
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(readiness))
        .with_state(Arc::clone(shared));
    tracing::info!(address = %port.address(), "serving HTTP");
    Ok(Some(http::serve(port, router)))
}

async fn readiness(State(shared): State<Arc<Shared>>) -> (StatusCode, String) {
    match shared.readiness() {
        Ok(()) => (StatusCode::OK, "ready\n".to_owned()),
        Err(reason) => (StatusCode::SERVICE_UNAVAILABLE, format!("{reason}\n")),
    }
}

async fn metrics(State(shared): State<Arc<Shared>>) -> Response {
    match shared.stats.render(shared.readiness().is_ok()) {
        Ok(text) => ([(header::CONTENT_TYPE, CONTENT_TYPE)], text).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, format!("{error}\n")).into_response(),
    }
}
