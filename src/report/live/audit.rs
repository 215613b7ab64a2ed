//! A subject's audit trail, and the links to its recordings.

use maud::{Markup, html};

use super::PageRequest;
use super::controls::length;
use crate::monitor::recording::{AuditEvent, Audited};
use crate::monitor::{Action, Issuer, SubjectId, Via};

const OPEN_ROWS: usize = 20;
/// The page is fetched every few seconds.
const MOST_ROWS: usize = 500;

/// What outlasts a stay.
pub(crate) struct Records {
    /// Newest first. `None` if it cannot be read.
    pub audit_trail: Option<Vec<AuditEvent>>,
    pub has_recordings: bool,
}

impl Records {
    /// The newest discharge that took effect.
    pub(super) fn discharge(&self) -> Option<&AuditEvent> {
        let mut rows = self.audit_trail.iter().flatten();
        rows.find(|row| {
            row.ok && matches!(&row.command, Audited::Command(it) if it.action == Action::Discharge)
        })
    }

    pub(super) fn links(&self, id: &SubjectId, is_present: bool, request: &PageRequest) -> Markup {
        html! { @if self.has_recordings {
            p.row data-key="recordings" {
                @if is_present { a.button href=(request.link_to("stay.zip", id)) download { "Download the recording" } }
                a.button href=(request.link_to("stays", id)) { "Past stays" }
            }
        } }
    }

    pub(super) fn trail(&self, request: &PageRequest) -> Markup {
        html! {
            section #audit data-key="audit" {
                h2 { "Audit trail" }
                @match self.audit_trail.as_deref() {
                    None => p.warning { "The audit trail cannot be read just now." },
                    Some([]) => p { "No commands yet." },
                    Some(rows) => {
                        @let (newest, older) = rows[..rows.len().min(MOST_ROWS)].split_at(rows.len().min(OPEN_ROWS));
                        (table(newest, request))
                        @if !older.is_empty() {
                            details { summary { (older.len()) " older commands" } (table(older, request)) }
                        }
                        @if rows.len() > MOST_ROWS { p.note { (rows.len() - MOST_ROWS) " more are kept, but not shown." } }
                    }
                }
            }
        }
    }
}

fn table(rows: &[AuditEvent], request: &PageRequest) -> Markup {
    html! {
        table.audit {
            thead { tr { th { "When" } th { "Who" } th { "What" } th { "Way" } th { "Outcome" } } }
            tbody { @for row in rows { tr {
                td { (request.zone.format(row.at_ms, "%-d\u{a0}%b %T")) }
                td { (who(&row.issuer)) }
                td { (what(&row.command, request)) }
                td { (way(row.issuer.via)) }
                td { @if row.ok { "Done" } @else { b { "Refused: " } (row.reason.as_deref().unwrap_or_default()) } }
            } } }
        }
    }
}

fn who(issuer: &Issuer) -> Markup {
    html! { @match (&issuer.user, issuer.via) {
        (Some(user), _) => bdi { (user) },
        (None, Via::Expiry | Via::Admission) => "hrvd",
        (None, _) => span.absent { "not known" },
    } }
}

fn way(via: Via) -> &'static str {
    match via {
        Via::Mqtt => "MQTT",
        Via::Page => "Page",
        Via::Http => "HTTP",
        Via::Expiry => "Idle too long",
        Via::Admission => "New admission",
    }
}

fn what(audited: &Audited, request: &PageRequest) -> Markup {
    let at =
        |t: &Option<i64>| html! { @if let Some(t) = t { " at " (request.zone.format(*t, "%T")) } };
    let Audited::Command(command) = audited else {
        return html! { "Erase recordings" };
    };
    html! { @match &command.action {
        Action::Stage { name, t } => { "Start stage " bdi { (name) } (at(t)) }
        Action::EndStage { t } => { "End stage" (at(t)) }
        Action::Protocol { name, t } => { "Start protocol " bdi { (name) } (at(t)) }
        Action::Acknowledge { rule, .. } => { "Acknowledge " bdi { (rule) } }
        Action::Pause { span } => { "Pause alerts for " (length(*span)) }
        Action::Resume => "Resume alerts",
        Action::Discharge => "Discharge",
    } }
}
