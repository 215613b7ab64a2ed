//! Leads a request for a ward's page to the instance that serves the ward.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header;
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};

use super::Viewer;
use super::gate::accepts_html;
use crate::daemon::shared::Shared;

const PATHS: [&str; 6] = [
    "/",
    "/subject",
    "/beats.csv",
    "/stays",
    "/stay",
    "/stay.zip",
];

pub async fn redirect(
    State(shared): State<Arc<Shared>>,
    viewer: Option<axum::Extension<Viewer>>,
    request: Request,
    next: Next,
) -> Response {
    match viewer.and_then(|viewer| owners_url(&shared, &viewer, &request)) {
        Some(url) => Redirect::temporary(&url).into_response(),
        None => next.run(request).await,
    }
}

fn owners_url(shared: &Shared, viewer: &Viewer, request: &Request) -> Option<String> {
    let (path, query, headers) = (
        request.uri().path(),
        request.uri().query()?,
        request.headers(),
    );
    // A page that refreshes itself may not fetch from another origin.
    let is_refresh = headers.contains_key(header::REFERER) && !accepts_html(headers);
    if is_refresh || !PATHS.contains(&path) {
        return None;
    }
    let (_, ward) = form_urlencoded::parse(query.as_bytes()).find(|(key, _)| key == "ward")?;
    let mut elsewhere = shared.wards_elsewhere().into_iter();
    let url = elsewhere
        .find(|(name, ..)| *name == ward && viewer.may_read(name))?
        .2?;
    // Instances behind one address would pass the request round for ever.
    let own_url = shared.cluster.as_ref()?.page_url.get();
    (Some(&url) != own_url).then(|| format!("{}{path}?{query}", url.trim_end_matches('/')))
}
