//! The routes of the pages. Workers only copy; the rendering is done here, on other threads.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Query, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use serde::Deserialize;
use tokio::sync::Semaphore;

use super::Viewer;
use crate::daemon::pipeline::Stopped;
use crate::daemon::shared::Shared;
use crate::monitor::{Subject, SubjectId, TriageRank};
use crate::report::live::{
    self, Account, Filter, FiringAlerts, PageRequest, Records, SubjectCard, WardElsewhere,
    WardPage, Zone,
};
use crate::service::clock::now_unix_ms;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; \
                      connect-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'";

const AUDIT_PATIENCE: Duration = Duration::from_secs(3);

/// However many people watch, pages take no more threads than this from the analysis. Each kind
/// has its own, so that a queue of plots does not hold up the ward page.
static WARD_RENDERER: Semaphore = Semaphore::const_new(1);
static SUBJECT_RENDERER: Semaphore = Semaphore::const_new(1);

#[derive(Deserialize)]
struct Place {
    /// In minutes east of UTC.
    #[serde(default)]
    utc_offset: i32,
}

pub(super) fn routes() -> Router<Arc<Shared>> {
    let asset = |kind: &'static str, text: &'static str| {
        get(move || async move { ([(header::CONTENT_TYPE, kind)], text) })
    };
    let pages = Router::new()
        .route("/", get(ward))
        .route("/subject", get(subject))
        .route("/report", get(report))
        .route("/beats.csv", get(beats))
        .route(
            "/assets/page.css",
            asset("text/css; charset=utf-8", live::STYLE),
        );
    live::SCRIPTS
        .into_iter()
        .fold(pages, |router, (name, text)| {
            let script = asset("text/javascript; charset=utf-8", text);
            router.route(&format!("/assets/{name}"), script)
        })
}

async fn ward(
    State(shared): State<Arc<Shared>>,
    viewer: Viewer,
    Query(place): Query<Place>,
    Query(filter): Query<Filter>,
) -> Response {
    let request = place.request(&shared, &viewer);
    let page = async {
        require_started(&shared)?;
        let (reader, ward) = (viewer.clone(), filter.ward().to_owned());
        let gather = shared.subjects.fold(
            move |(ranks, firing): &mut (Vec<_>, FiringAlerts), subject, _| {
                let id = subject.id();
                if reader.may_read(&id.ward) {
                    ranks.push((TriageRank::of(subject), id.clone()));
                    if ward.is_empty() || ward == id.ward {
                        firing.add(subject);
                    }
                }
            },
        );
        let (ranks, firing): (Vec<_>, Vec<_>) = gather.await?.into_iter().unzip();
        let everyone = ranks.into_iter().flatten().collect();
        let mut ward_page =
            on_renderer(&WARD_RENDERER, move || WardPage::new(everyone, filter)).await?;
        ward_page.firing = FiringAlerts::join(firing);
        ward_page.elsewhere = wards_elsewhere(&shared, &viewer);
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
        let (engine, request) = (shared.engine(), request.clone());
        let page = on_renderer(&WARD_RENDERER, move || {
            ward_page.page(cards, &request, engine.config())
        });
        Ok((StatusCode::OK, page.await?))
    };
    respond(page.await, &request)
}

async fn subject(
    State(shared): State<Arc<Shared>>,
    viewer: Viewer,
    Query(place): Query<Place>,
    Query(id): Query<SubjectId>,
) -> Response {
    let request = place.request(&shared, &viewer);
    let page = async {
        let Some(subject) = read(&shared, &viewer, &id, Subject::clone).await? else {
            return Ok(absent(&shared, &viewer, &id, &request).await);
        };
        let records = records(&shared, &id).await;
        let ward = id.ward.clone();
        let firing = (shared.subjects).fold(move |firing: &mut FiringAlerts, other, _| {
            if other.id().ward == ward {
                firing.add(other);
            }
        });
        let firing = FiringAlerts::join(firing.await?);
        let (engine, request) = (shared.engine(), request.clone());
        let subjects = shared.subjects.clone();
        let page = on_renderer(&SUBJECT_RENDERER, move || {
            let ecg = subjects.recent_ecg(subject.id());
            live::subject_page(&subject, ecg.as_ref(), &records, &firing, &engine, &request)
        });
        Ok((StatusCode::OK, page.await?))
    };
    respond(page.await, &request)
}

async fn report(
    State(shared): State<Arc<Shared>>,
    viewer: Viewer,
    Query(place): Query<Place>,
    Query(id): Query<SubjectId>,
) -> Response {
    let request = place.request(&shared, &viewer);
    let page = async {
        let Some(subject) = read(&shared, &viewer, &id, Subject::clone).await? else {
            return Ok(absent(&shared, &viewer, &id, &request).await);
        };
        let (engine, request) = (shared.engine(), request.clone());
        let page = on_renderer(&SUBJECT_RENDERER, move || {
            live::report_page(&subject, &engine, &request)
        });
        Ok((StatusCode::OK, page.await?))
    };
    respond(page.await, &request)
}

/// A subject of a ward that the viewer may not read is like one that does not exist.
async fn read<T: Send + 'static>(
    shared: &Shared,
    viewer: &Viewer,
    id: &SubjectId,
    copy: fn(&Subject) -> T,
) -> Result<Option<T>, Stopped> {
    require_started(shared)?;
    if !viewer.may_read(&id.ward) {
        return Ok(None);
    }
    let copied = shared.subjects.with(id, move |subject, _| copy(subject));
    copied.await
}

async fn absent(
    shared: &Shared,
    viewer: &Viewer,
    id: &SubjectId,
    request: &PageRequest,
) -> (StatusCode, String) {
    if viewer.may_read(&id.ward) {
        let wards = wards_elsewhere(shared, viewer);
        let elsewhere = wards.iter().find(|it| it.ward == id.ward);
        let records = records(shared, id).await;
        if let Some(page) = live::absent_subject_page(id, &records, elsewhere, request) {
            let status = elsewhere.map_or(StatusCode::OK, |_| StatusCode::NOT_FOUND);
            return (status, page);
        }
    }
    let words = format!("{id} has been discharged, or has sent this daemon no beats.");
    let notice = request.notice("No such subject", &words);
    (StatusCode::NOT_FOUND, notice)
}

async fn records(shared: &Shared, id: &SubjectId) -> Records {
    let archive = shared.archive();
    // A slow store must not keep a subject's alerts off its page.
    let audit_trail = tokio::time::timeout(AUDIT_PATIENCE, archive.audit_trail(id)).await;
    Records {
        audit_trail: audit_trail.ok().and_then(Result::ok),
        has_recordings: archive.is_recording(),
    }
}

fn wards_elsewhere(shared: &Shared, viewer: &Viewer) -> Vec<WardElsewhere> {
    (shared.wards_elsewhere().into_iter())
        .filter(|(ward, ..)| viewer.may_read(ward))
        .map(|(ward, instance, base_url)| WardElsewhere {
            ward,
            instance,
            base_url,
        })
        .collect()
}

async fn beats(
    State(shared): State<Arc<Shared>>,
    viewer: Viewer,
    Query(id): Query<SubjectId>,
) -> Result<Response, Stopped> {
    let Some(history) = read(&shared, &viewer, &id, |it| it.history().clone()).await? else {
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

impl Place {
    fn request(&self, shared: &Shared, viewer: &Viewer) -> PageRequest {
        let rights = viewer.clone();
        PageRequest {
            now_unix_ms: now_unix_ms(),
            zone: Zone::east_of_utc(self.utc_offset),
            trouble: shared.readiness().err(),
            has_stuck_alerts: shared.has_stuck_alerts(),
            account: Account {
                name: viewer.name().map(str::to_owned),
                can_log_in: viewer.can_log_in(),
                may_command: Arc::new(move |ward| rights.may_command(ward)),
            },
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
