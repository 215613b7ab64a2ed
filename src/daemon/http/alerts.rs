//! `/api/alerts`: the latest message of each open alert.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;

use super::Viewer;
use crate::daemon::pipeline::Stopped;
use crate::daemon::shared::Shared;
use crate::monitor::Alert;

pub async fn list(
    State(shared): State<Arc<Shared>>,
    viewer: Viewer,
) -> Result<Json<Vec<Alert>>, Stopped> {
    if !shared.has_started() {
        return Err(Stopped);
    }
    let gather = shared.subjects.fold(|open: &mut Vec<Alert>, subject, _| {
        let alerts = subject.alerts().filter(|alert| alert.state.is_open());
        open.extend(alerts.cloned());
    });
    let mut open = gather.await?.concat();
    open.retain(|alert| viewer.may_read(&alert.ward));
    open.sort_by(|a, b| (&a.ward, &a.subject, &a.rule).cmp(&(&b.ward, &b.subject, &b.rule)));
    Ok(Json(open))
}
