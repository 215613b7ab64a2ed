//! The routes of recorded stays: listing, opening, downloading and erasing them.

use std::io::{Cursor, Write};
use std::sync::Arc;

use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::{Semaphore, SemaphorePermit};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::{Viewer, command};
use crate::daemon::archive::StaySummary;
use crate::daemon::shared::Shared;
use crate::monitor::{StageSpan, SubjectId};
use crate::report::live::Zone;
use crate::report::stays::StayPages;
use crate::study::stay::{MANIFEST_FILE, ManifestWriter, Stay, StayInfo};

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const OFF: &str =
    "recordings are off; set recordings.keep, such as \"30d\", and restart the daemon";
/// A download is built in memory.
const MOST_INTERVALS_IN_ZIP: u64 = 20_000_000;

/// One stay at a time is read and worked on, since it can take 100 MB and a core.
static TURN: Semaphore = Semaphore::const_new(1);

/// An empty name is any.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
struct Choice {
    ward: String,
    subject: String,
    stay: String,
    test: Option<usize>,
    /// In minutes east of UTC.
    utc_offset: i32,
}

struct Failure(StatusCode, String);

impl<E: Into<anyhow::Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self(
            StatusCode::SERVICE_UNAVAILABLE,
            format!("{:#}", error.into()),
        )
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (self.0, self.1 + "\n").into_response()
    }
}

fn no_such_stay() -> Failure {
    Failure(StatusCode::NOT_FOUND, "no such stay is recorded".to_owned())
}

pub(super) fn routes() -> Router<Arc<Shared>> {
    Router::new()
        .route("/stays", get(list_page))
        .route("/stay", get(stay_page))
        .route("/stay.zip", get(download))
        .route("/api/stays", get(list))
        .route("/api/stay", get(exported))
        .route("/api/erase", post(erase))
}

impl Choice {
    fn id(&self) -> Result<SubjectId, Failure> {
        SubjectId::new(&self.ward, &self.subject)
            .map_err(|why| Failure(StatusCode::BAD_REQUEST, why))
    }

    fn pages(&self) -> StayPages {
        StayPages {
            zone: Zone::east_of_utc(self.utc_offset),
        }
    }

    /// Newest first.
    async fn stays(&self, shared: &Shared, viewer: &Viewer) -> Result<Vec<StayInfo>, Failure> {
        let [ward, subject] =
            [&self.ward, &self.subject].map(|name| Some(name.as_str()).filter(|it| !it.is_empty()));
        let stays = shared.archive().stays(ward, subject).await?;
        let mut stays = Vec::from_iter(stays.into_iter().map(info));
        // What was recorded before they were turned off can still be had, and erased.
        if stays.is_empty() && !shared.archive().is_recording() {
            return Err(Failure(StatusCode::NOT_FOUND, OFF.to_owned()));
        }
        stays.retain(|stay| {
            viewer.may_read(&stay.ward) && (self.stay.is_empty() || stay.id == self.stay)
        });
        stays.sort_by_key(|stay| std::cmp::Reverse(stay.first_beat_ms));
        Ok(stays)
    }

    /// The wards whose current stays another instance has more of, each with its address.
    fn elsewhere(&self, shared: &Shared, viewer: &Viewer) -> Vec<Value> {
        let mut wards = shared.wards_elsewhere();
        wards.retain(|(ward, ..)| {
            viewer.may_read(ward) && (self.ward.is_empty() || self.ward == *ward)
        });
        (wards
            .into_iter()
            .map(|(ward, _, url)| json!({"ward": ward, "url": url})))
        .collect()
    }

    async fn read(&self, shared: &Shared, viewer: &Viewer) -> Result<(Stay, Turn), Failure> {
        let id = self.id()?;
        if !viewer.may_read(&id.ward) {
            return Err(no_such_stay());
        }
        let turn = Turn(TURN.acquire().await?);
        let recording = shared
            .archive()
            .read(&id, &self.stay)
            .await?
            .ok_or_else(no_such_stay)?;
        let span = |(name, from_s, to_s)| StageSpan { name, from_s, to_s };
        let stay = Stay {
            info: info(recording.summary),
            profile: recording.profile,
            intervals: recording.intervals,
            stages: recording.stages.into_iter().map(span).collect(),
            alerts: recording.alerts,
            report: recording.report,
        };
        Ok((stay, turn))
    }
}

fn info(summary: StaySummary) -> StayInfo {
    StayInfo {
        id: summary.id,
        ward: summary.subject.ward,
        subject: summary.subject.subject,
        admission: summary.admission,
        first_beat_ms: summary.first_beat_ms,
        newest_beat_ms: summary.newest_beat_ms,
        ended_ms: summary.ended_ms,
        intervals: summary.intervals,
        is_complete: summary.is_complete,
    }
}

struct Turn(SemaphorePermit<'static>);

impl Turn {
    /// The work goes on if the viewer leaves, so the turn goes with the work.
    async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Failure> {
        Ok(tokio::task::spawn_blocking(move || (work(), self.0))
            .await?
            .0)
    }
}

async fn list(
    State(shared): State<Arc<Shared>>,
    viewer: Viewer,
    Query(choice): Query<Choice>,
) -> Result<Response, Failure> {
    let stays = choice.stays(&shared, &viewer).await?;
    let elsewhere = choice.elsewhere(&shared, &viewer);
    Ok(Json(json!({"stays": stays, "elsewhere": elsewhere})).into_response())
}

async fn exported(
    State(shared): State<Arc<Shared>>,
    viewer: Viewer,
    Query(choice): Query<Choice>,
) -> Result<Response, Failure> {
    let (stay, turn) = choice.read(&shared, &viewer).await?;
    let json = turn
        .run(move || serde_json::to_vec(&stay.export()))
        .await??;
    Ok(([(header::CONTENT_TYPE, "application/json")], json).into_response())
}

async fn list_page(
    State(shared): State<Arc<Shared>>,
    viewer: Viewer,
    Query(choice): Query<Choice>,
) -> Response {
    let stays = choice.stays(&shared, &viewer).await;
    let page = stays.map(|stays| choice.pages().list(&stays, &choice.ward, &choice.subject));
    respond(page, &choice)
}

async fn stay_page(
    State(shared): State<Arc<Shared>>,
    viewer: Viewer,
    Query(choice): Query<Choice>,
) -> Response {
    let page = async {
        let (stay, turn) = choice.read(&shared, &viewer).await?;
        let (pages, test, engine) = (choice.pages(), choice.test, shared.engine());
        turn.run(move || pages.stay(&stay, test, &engine.with_profile(stay.profile)))
            .await
    };
    respond(page.await, &choice)
}

fn respond(page: Result<String, Failure>, choice: &Choice) -> Response {
    let (status, page) = match page {
        Ok(page) => (StatusCode::OK, page),
        Err(Failure(status, why)) => (
            status,
            choice
                .pages()
                .notice("Recorded stays", &format!("Nothing can be shown: {why}.")),
        ),
    };
    (
        status,
        [(header::CONTENT_SECURITY_POLICY, POLICY)],
        Html(page),
    )
        .into_response()
}

async fn download(
    State(shared): State<Arc<Shared>>,
    viewer: Viewer,
    Query(choice): Query<Choice>,
) -> Result<Response, Failure> {
    choice.id()?;
    let stays = choice.stays(&shared, &viewer).await?;
    let name = stays.first().ok_or_else(no_such_stay)?.file_stem();
    if stays.len() > 1
        && stays.iter().map(|stay| stay.intervals).sum::<u64>() > MOST_INTERVALS_IN_ZIP
    {
        let why = "these stays are too much for one download; choose one, or use `hrvd export`";
        return Err(Failure(StatusCode::BAD_REQUEST, why.to_owned()));
    }
    let options = SimpleFileOptions::default().unix_permissions(0o600);
    let (mut zip, mut manifest) = (
        ZipWriter::new(Cursor::new(Vec::new())),
        ManifestWriter::default(),
    );
    for info in stays.into_iter().rev() {
        let one = Choice {
            stay: info.id,
            ..choice.clone()
        };
        let (stay, turn) = one.read(&shared, &viewer).await?;
        let add = move || {
            let stay = stay.export();
            for (name, text) in stay.info.file_names().iter().zip(&stay.files) {
                zip.start_file(name, options)?;
                zip.write_all(text.as_bytes())?;
            }
            manifest.add(&stay, None);
            anyhow::Ok((zip, manifest))
        };
        (zip, manifest) = turn.run(add).await??;
    }
    zip.start_file(MANIFEST_FILE, options)?;
    zip.write_all(&manifest.finish()?)?;
    let headers = [
        (header::CONTENT_TYPE, "application/zip".to_owned()),
        (
            header::CONTENT_DISPOSITION,
            format!("attachment; filename=\"{name}.zip\""),
        ),
    ];
    Ok((headers, zip.finish()?.into_inner()).into_response())
}

/// It needs the stay's id, since a bed's name alone may mean several people.
async fn erase(
    State(shared): State<Arc<Shared>>,
    viewer: Viewer,
    Query(choice): Query<Choice>,
    headers: HeaderMap,
) -> Result<Response, Failure> {
    let id = choice.id()?;
    if let Some(denial) = command::denial(&viewer, &id, &headers) {
        return Ok(denial.into_response());
    }
    if choice.stay.is_empty() {
        return Err(Failure(
            StatusCode::BAD_REQUEST,
            "name the stay with &stay=ID".to_owned(),
        ));
    }
    let issuer = command::issuer(&viewer, &headers);
    match shared
        .archive()
        .erase(&id, Some(&choice.stay), issuer)
        .await?
    {
        0 => Err(no_such_stay()),
        erased => Ok(Json(json!({"erased": erased})).into_response()),
    }
}
