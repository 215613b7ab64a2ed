//! A subject as the daemon keeps it: the engine's state, and its place in the journal.

use std::collections::{BTreeSet, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::entry::{Entry, Job};
use super::keeper::Draft;
use super::outlet::{Dispatch, Outlet};
use crate::daemon::now_unix_ms;
use crate::daemon::store::{Position, Snapshot};
use crate::monitor::{
    Action, Command, CommandResult, Engine, Input, Output, Sink, Subject, SubjectId,
};

const DISCHARGE_IDS_KEPT: usize = 16;
const OVERLOAD_QUEUE_FILL: f64 = 0.5;
const OVERLOAD_LAG_MS: i64 = 5000;
/// Under overload a subject still publishes this often.
const THINNED_PERIOD_MS: i64 = 30_000;
/// The last seconds of a backlog are not thinned, so that consumers end up with its final figures.
const BACKLOG_TAIL_WEIGHT: usize = 30;

/// A stored format: a snapshot is this as named MessagePack, and then the engine's own bytes,
/// which a discharged subject lacks.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Notes {
    /// The rules whose retained topics a discharge must clear.
    alerted_rules: BTreeSet<String>,
    discharge_ids: VecDeque<String>,
    discharged_at: i64,
}

pub(super) struct Resident {
    pub id: SubjectId,
    /// Not yet with the keeper.
    pub drafts: Vec<Draft>,
    /// After a discharge the rest stays for a while, so that neither a repeat of the command nor
    /// the older entries in the journal are applied.
    subject: Option<Subject>,
    position: Position,
    notes: Notes,
    metrics_published_at_ms: i64,
}

impl Resident {
    pub fn vacant(id: SubjectId) -> Self {
        Self {
            id,
            drafts: Vec::new(),
            subject: None,
            position: 0,
            notes: Notes::default(),
            metrics_published_at_ms: 0,
        }
    }

    pub fn restore(snapshot: Snapshot, engine: &Engine) -> Result<Self> {
        let unreadable = || format!("the stored state of {} cannot be read", snapshot.id);
        let mut bytes = snapshot.state.as_slice();
        let notes = rmp_serde::from_read(&mut bytes).with_context(unreadable)?;
        let subject = (!bytes.is_empty()).then(|| Subject::restore(engine, bytes));
        Ok(Self {
            subject: subject.transpose().with_context(unreadable)?,
            position: snapshot.position,
            notes,
            ..Self::vacant(snapshot.id)
        })
    }

    pub fn snapshot(&self) -> Snapshot {
        let mut state = rmp_serde::to_vec_named(&self.notes).expect("notes serialise");
        if let Some(subject) = &self.subject {
            state.extend_from_slice(&subject.save());
        }
        Snapshot {
            id: self.id.clone(),
            position: self.position,
            state,
        }
    }

    pub fn subject(&self) -> Option<&Subject> {
        self.subject.as_ref()
    }

    pub fn position(&self) -> Position {
        self.position
    }

    pub fn discharged_at_ms(&self) -> Option<i64> {
        self.subject.is_none().then_some(self.notes.discharged_at)
    }

    /// Applies jobs in order. `weight_behind` is what else is waiting for this subject.
    pub fn work_through(
        &mut self,
        jobs: &mut VecDeque<Job>,
        weight_behind: usize,
        engine: &Engine,
        outlet: &mut Outlet<'_>,
    ) {
        let hub = outlet.hub;
        let weight: usize = jobs.iter().map(|job| job.weight).sum();
        let mut weight_left = weight + weight_behind;
        while let Some(job) = jobs.pop_front() {
            weight_left -= job.weight;
            let wants_metrics = self.wants_metrics(&job, weight_left, outlet);
            // Without this, one input that trips a bug would stop every restart too.
            let apply = AssertUnwindSafe(|| self.apply(&job, wants_metrics, engine, outlet));
            if catch_unwind(apply).is_err() {
                hub.shared.stats.engine_faults.inc();
                let subject = self.id.to_string();
                tracing::error!(
                    subject,
                    "skipped an input because of a bug; please report it"
                );
            }
            self.position = job.position;
        }
        hub.vitals.load.fetch_sub(weight, Relaxed);
    }

    fn wants_metrics(&self, job: &Job, weight_left: usize, outlet: &Outlet<'_>) -> bool {
        if job.replayed || !matches!(job.entry.input, Input::Beats(_)) {
            return !job.replayed;
        }
        let (hub, now_ms) = (outlet.hub, now_unix_ms());
        let overloaded = hub.queue_fill() > OVERLOAD_QUEUE_FILL
            || (!outlet.backlog && now_ms - job.entry.at > OVERLOAD_LAG_MS);
        let is_spared = now_ms - self.metrics_published_at_ms >= THINNED_PERIOD_MS
            || (outlet.backlog && weight_left < BACKLOG_TAIL_WEIGHT);
        let is_thinned = hub.mailbox.is_full() || (overloaded && !is_spared);
        if is_thinned {
            hub.note_thinning();
        }
        !is_thinned
    }

    fn apply(&mut self, job: &Job, wants_metrics: bool, engine: &Engine, outlet: &mut Outlet<'_>) {
        let (hub, entry) = (outlet.hub, &job.entry);
        if self.subject.is_none() && entry.creates_subject() {
            self.subject = Some(Subject::new(self.id.clone(), engine));
            hub.roster.lock().insert(self.id.clone());
        }
        let mut sink = Dispatch {
            outlet,
            id: &self.id,
            drafts: &mut self.drafts,
            alerted_rules: &mut self.notes.alerted_rules,
            wants_metrics,
            arrived_ms: entry.at,
            answering: !job.replayed && entry.idle_since.is_none(),
            is_news: true,
            published_metrics: false,
            discharged: false,
        };
        let discharge_id = discharge_id(entry);
        match (&mut self.subject, &entry.input) {
            _ if discharge_id.is_some_and(|id| self.notes.discharge_ids.contains(id)) => {
                sink.answer(&CommandResult::new(discharge_id.cloned(), Ok(())));
            }
            (Some(subject), input) => {
                if (entry.idle_since).is_none_or(|since| since == subject.last_input_unix_ms()) {
                    subject.apply(engine, input, entry.at, &mut sink);
                }
            }
            (None, Input::Command(command)) => sink.answer(&unknown_subject(&self.id, command)),
            (None, _) => {}
        }
        if sink.published_metrics {
            self.metrics_published_at_ms = now_unix_ms();
        }
        if sink.discharged {
            hub.roster.lock().remove(&self.id);
            self.note_discharge(entry);
        }
    }

    fn note_discharge(&mut self, entry: &Entry) {
        self.subject = None;
        self.notes.discharged_at = entry.at;
        self.notes
            .discharge_ids
            .extend(discharge_id(entry).cloned());
        if self.notes.discharge_ids.len() > DISCHARGE_IDS_KEPT {
            self.notes.discharge_ids.pop_front();
        }
        let (subject, idle) = (self.id.to_string(), entry.idle_since.is_some());
        tracing::info!(subject, idle, "discharged");
    }

    /// Says again what the broker should be retaining.
    pub fn republish(&mut self, outlet: &mut Outlet<'_>) {
        let Some(subject) = &self.subject else { return };
        let mut sink = Dispatch {
            outlet,
            id: &self.id,
            drafts: &mut self.drafts,
            alerted_rules: &mut self.notes.alerted_rules,
            wants_metrics: false,
            arrived_ms: 0,
            answering: true,
            is_news: false,
            published_metrics: false,
            discharged: false,
        };
        for alert in subject.alerts() {
            sink.emit(Output::Alert(alert));
        }
        if let Some(report) = subject.report() {
            sink.emit(Output::Report(report));
        }
        if let Some(receipt) = subject.receipt() {
            sink.emit(Output::Receipt(receipt));
        }
    }
}

fn discharge_id(entry: &Entry) -> Option<&String> {
    match &entry.input {
        Input::Command(command) if command.action == Action::Discharge => command.id.as_ref(),
        _ => None,
    }
}

pub(super) fn unknown_subject(id: &SubjectId, command: &Command) -> CommandResult {
    let reason = format!("there is no subject {id}");
    CommandResult::new(command.id.clone(), Err(reason))
}
