//! The routes of the pages. Workers only copy; the rendering is done here, on other threads.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Query, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use serde::Deserialize;
use tokio::sync::Semaphore;

use crate::daemon::pipeline::Stopped;
use crate::daemon::shared::Shared;
use crate::monitor::{SubjectId, TriageRank};
use crate::report::live::{self, Filter, PageRequest, SubjectCard, WardPage, Zone};
use crate::service::clock::now_unix_ms;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; \
                      connect-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'";

/// However many people watch, pages take no more threads than this from the analysis. Each kind
/// has its own, so that a queue of plots does not hold up the ward page.
static WARD_RENDERER: Semaphore = Semaphore::const_new(1);
static SUBJECT_RENDERER: Semaphore = Semaphore::const_new(1);

#[derive(Deserialize)]
struct Viewer {
    /// In minutes east of UTC.
    #[serde(default)]
    utc_offset: i32,
}

pub(super) fn routes() -> Router<Arc<Shared>> {
    let asset = |kind: &'static str, text: &'static str| {
        get(move || async move { ([(header::CONTENT_TYPE, kind)], text) })
    };
    Router::new()
        .route("/", get(ward))
        .route("/subject", get(subject))
        .route("/beats.csv", get(beats))
        .route(
            "/assets/page.css",
            asset("text/css; charset=utf-8", live::STYLE),
        )
        .route(
            "/assets/live.js",
            asset("text/javascript; charset=utf-8", live::SCRIPT),
        )
}

async fn ward(
    State(shared): State<Arc<Shared>>,
    Query(viewer): Query<Viewer>,
    Query(filter): Query<Filter>,
) -> Response {
    let request = viewer.request(&shared);
    let page = async {
        require_started(&shared)?;
        let everyone = shared
            .subjects
            .map(|subject, _| (TriageRank::of(subject), subject.id().clone()))
            .await?;
        let ward_page =
            on_renderer(&WARD_RENDERER, move || WardPage::new(everyone, filter)).await?;
        let shown = Arc::new(ward_page.shown());
        let cards = shared
            .subjects
            .fold(move |cards: &mut Vec<SubjectCard>, subject, _| {
                cards.extend(
                    shown
                        .contains(subject.id())
                        .then(|| SubjectCard::of(subject)),
                );
            });
        let cards = cards.await?.into_iter().flatten().collect();
        let engine = shared.engine();
        let page = on_renderer(&WARD_RENDERER, move || {
            ward_page.page(cards, &request, engine.config())
        });
        Ok((StatusCode::OK, page.await?))
    };
    respond(page.await, &request)
}

async fn subject(
    State(shared): State<Arc<Shared>>,
    Query(viewer): Query<Viewer>,
    Query(id): Query<SubjectId>,
) -> Response {
    let request = viewer.request(&shared);
    let page = async {
        require_started(&shared)?;
        let Some(subject) = shared
            .subjects
            .with(&id, |subject, _| subject.clone())
            .await?
        else {
            let words = format!("{id} has been discharged, or has sent this daemon no beats.");
            return Ok((
                StatusCode::NOT_FOUND,
                request.notice("No such subject", &words),
            ));
        };
        let engine = shared.engine();
        let subjects = shared.subjects.clone();
        let page = on_renderer(&SUBJECT_RENDERER, move || {
            let ecg = subjects.recent_ecg(subject.id());
            live::subject_page(&subject, ecg.as_ref(), &engine, &request)
        });
        Ok((StatusCode::OK, page.await?))
    };
    respond(page.await, &request)
}

async fn beats(
    State(shared): State<Arc<Shared>>,
    Query(id): Query<SubjectId>,
) -> Result<Response, Stopped> {
    require_started(&shared)?;
    let Some(history) = shared
        .subjects
        .with(&id, |subject, _| subject.history().clone())
        .await?
    else {
        return Ok((StatusCode::NOT_FOUND, "no such subject\n").into_response());
    };
    let table = on_renderer(&SUBJECT_RENDERER, move || live::beats_csv(&history)).await?;
    let name = format!("beats-{}-{}", id.ward, id.subject)
        .replace(|c: char| !c.is_alphanumeric() && c != '-', "_");
    let name: String = form_urlencoded::byte_serialize(name.as_bytes()).collect();
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (
            header::CONTENT_DISPOSITION,
            format!("attachment; filename*=UTF-8''{name}.csv"),
        ),
    ];
    Ok((headers, table).into_response())
}

impl Viewer {
    fn request(&self, shared: &Shared) -> PageRequest {
        PageRequest {
            now_unix_ms: now_unix_ms(),
            zone: Zone::east_of_utc(self.utc_offset),
            trouble: shared.readiness().err(),
            has_stuck_alerts: shared.has_stuck_alerts(),
        }
    }
}

fn require_started(shared: &Shared) -> Result<(), Stopped> {
    shared.has_started().then_some(()).ok_or(Stopped)
}

async fn on_renderer<T: Send + 'static>(
    renderer: &'static Semaphore,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Stopped> {
    let permit = renderer.acquire().await.or(Err(Stopped))?;
    // The work goes on if the viewer leaves, so the permit goes with the work.
    let done = tokio::task::spawn_blocking(move || (work(), permit)).await;
    done.map(|(value, _)| value).or(Err(Stopped))
}

fn respond(page: Result<(StatusCode, String), Stopped>, request: &PageRequest) -> Response {
    let (status, page) = page.unwrap_or_else(|Stopped| {
        let notice = request.notice(
            "Not ready",
            "hrvd is starting or stopping. This page will try again.",
        );
        (StatusCode::SERVICE_UNAVAILABLE, notice)
    });
    let policy = [(
        header::CONTENT_SECURITY_POLICY,
        HeaderValue::from_static(POLICY),
    )];
    (status, policy, Html(page)).into_response()
}
