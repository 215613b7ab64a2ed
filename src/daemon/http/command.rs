//! `POST /api/command`.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::body::{Body, to_bytes};
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::json;
use tokio::time::{Instant, timeout_at};

use super::Viewer;
use super::gate::{Denial, PAGE_HEADER};
use crate::daemon::pipeline::{DirectCommand, NoResult};
use crate::daemon::shared::Shared;
use crate::monitor::{CommandResult, Issuer, SubjectId, Via};
use crate::service::clock::now_unix_ms;
use crate::service::http::guard::text;

pub const PATH: &str = "/api/command";
const LONGEST_WAIT: Duration = Duration::from_secs(10);
/// Well above the parser's own limit, so that it is the parser that explains that.
const LONGEST_BODY_BYTES: usize = 64 << 10;

pub async fn take(
    State(shared): State<Arc<Shared>>,
    viewer: Viewer,
    id: Result<Query<SubjectId>, QueryRejection>,
    headers: HeaderMap,
    body: Body,
) -> Response {
    let id = (id.map_err(|_| "name one subject with ?ward=W&subject=S".to_owned()))
        .and_then(|Query(id)| SubjectId::new(&id.ward, &id.subject));
    let id = match id {
        Ok(id) => id,
        Err(why) => return failure(StatusCode::BAD_REQUEST, &why),
    };
    if let Some(denial) = denial(&viewer, &id, &headers) {
        return denial.into_response();
    }
    run(&shared, &id, issuer(&viewer, &headers), body).await
}

pub fn issuer(viewer: &Viewer, headers: &HeaderMap) -> Issuer {
    Issuer {
        user: viewer.name().map(str::to_owned),
        via: match headers.contains_key(PAGE_HEADER) {
            true => Via::Page,
            false => Via::Http,
        },
    }
}

/// A result for a command that was never read.
pub fn failure(status: StatusCode, why: &str) -> Response {
    (status, Json(CommandResult::new(None, Err(why.to_owned())))).into_response()
}

pub fn denial(viewer: &Viewer, id: &SubjectId, headers: &HeaderMap) -> Option<Denial> {
    if !viewer.may_command(&id.ward) {
        return Some(match viewer.name() {
            Some(_) => Denial::forbidden(format!("only an operator of its ward may command {id}")),
            None if viewer.can_log_in() && !headers.contains_key(header::AUTHORIZATION) => {
                Denial::unauthorized("a command needs an operator's login")
            }
            None => Denial::forbidden(
                "a command needs an operator's login, or http.allow_commands and a direct \
                 connection on loopback; the token only reads",
            ),
        });
    }
    // No form can send this type, and another site's script would have to ask first.
    let media_type = text(headers, "content-type").and_then(|value| value.split(';').next());
    let is_json = media_type.is_some_and(|it| it.trim().eq_ignore_ascii_case("application/json"));
    (!is_json).then(|| Denial {
        status: StatusCode::UNSUPPORTED_MEDIA_TYPE,
        reason: "send the command with Content-Type: application/json".into(),
    })
}

async fn run(shared: &Shared, id: &SubjectId, issuer: Issuer, body: Body) -> Response {
    let deadline = Instant::now() + LONGEST_WAIT;
    let Ok(Ok(payload)) = timeout_at(deadline, to_bytes(body, LONGEST_BODY_BYTES)).await else {
        let why = "the command is too large, or did not arrive whole";
        return failure(StatusCode::BAD_REQUEST, why);
    };
    let Some(ingest) = shared.subjects.command_ingest(&id.ward) else {
        return not_served(shared, &id.ward);
    };
    let present = (shared.subjects).with(id, |subject, engine| {
        subject.present_unix_ms(engine, now_unix_ms())
    });
    let Ok(Ok(present_unix_ms)) = timeout_at(deadline, present).await else {
        let why = "the command was not taken: hrvd is overloaded or stopping";
        return failure(StatusCode::SERVICE_UNAVAILABLE, why);
    };
    let command = DirectCommand {
        id,
        payload: &payload,
        issuer,
        present_unix_ms: present_unix_ms.unwrap_or_else(now_unix_ms),
    };
    let (status, result) = match ingest.run_command(command, deadline).await {
        Ok(result) => (StatusCode::OK, result),
        Err(NoResult::Refused(result)) => (StatusCode::BAD_REQUEST, result),
        Err(NoResult::Unavailable(result)) => (StatusCode::SERVICE_UNAVAILABLE, result),
    };
    (status, Json(result)).into_response()
}

fn not_served(shared: &Shared, ward: &str) -> Response {
    let elsewhere = shared.wards_elsewhere();
    let Some((_, owner, url)) = elsewhere.iter().find(|(name, ..)| name == ward) else {
        let why = match shared.cluster {
            Some(_) => format!("no instance is known to serve the ward {ward:?} at present"),
            None => "hrvd is starting or stopping".to_owned(),
        };
        return failure(StatusCode::SERVICE_UNAVAILABLE, &why);
    };
    let why =
        format!("the ward {ward:?} belongs to the instance {owner:?}; send the command there");
    let mut result = json!(CommandResult::new(None, Err(why)));
    result["owner"] = json!(owner);
    result["url"] = json!(url);
    (StatusCode::MISDIRECTED_REQUEST, Json(result)).into_response()
}
