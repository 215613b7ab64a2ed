//! A subject as the daemon keeps it: the engine's state, and its place in the journal.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use anyhow::{Context, Result};

use super::job::{Job, Origin};
use super::sink::{Effect, MessageSink, OutputBuffer, Publish};
use crate::daemon::pipeline::entry::Entry;
use crate::daemon::pipeline::outbound::Outbound;
use crate::daemon::pipeline::snapshot::{self, SnapshotHeader};
use crate::daemon::store::{Position, Snapshot};
use crate::formats::Refusal;
use crate::monitor::{
    Action, Command, CommandResult, Engine, Input, Output, Sink, Stays, Subject, SubjectId,
};

const DISCHARGE_IDS_KEPT: usize = 16;
const OVERLOAD_QUEUE_FILL: f64 = 0.5;
const OVERLOAD_LAG_MS: i64 = 5000;
/// Under overload a subject still publishes this often.
const THINNED_PERIOD_MS: i64 = 30_000;
/// The last seconds of a backlog are not thinned, so that consumers end up with its final figures.
const BACKLOG_TAIL_WEIGHT: usize = 30;

pub struct DurableSubject {
    id: SubjectId,
    /// QoS 1 messages that are not yet with the checkpointer.
    pub(super) pending: Vec<Outbound>,
    /// `None` before the first input and after a discharge. The other fields outlast a discharge for
    /// a while, so that neither a repeat of the command nor older journal entries are applied.
    subject: Option<Subject>,
    position: Position,
    header: SnapshotHeader,
    metrics_published_at_ms: i64,
}

impl DurableSubject {
    pub(super) fn new(id: SubjectId) -> Self {
        Self {
            id,
            pending: Vec::new(),
            subject: None,
            position: 0,
            header: SnapshotHeader::default(),
            metrics_published_at_ms: 0,
        }
    }

    pub fn restore(saved: Snapshot, engine: &Engine) -> Result<Self> {
        let (header, subject) = snapshot::decode(&saved.state, engine)
            .with_context(|| format!("the stored state of {} cannot be read", saved.id))?;
        Ok(Self {
            subject,
            position: saved.position,
            header,
            ..Self::new(saved.id)
        })
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        Snapshot {
            id: self.id.clone(),
            position: self.position,
            state: snapshot::encode(&self.header, self.subject()),
        }
    }

    pub fn id(&self) -> &SubjectId {
        &self.id
    }

    pub fn subject(&self) -> Option<&Subject> {
        self.subject.as_ref()
    }

    pub fn stays(&self) -> &Stays {
        &self.header.stays
    }

    pub(super) fn position(&self) -> Position {
        self.position
    }

    pub(super) fn discharged_at_ms(&self) -> Option<i64> {
        self.subject.is_none().then_some(self.header.discharged_at)
    }

    /// Applies and removes the jobs. `weight_behind` is what else is waiting for this subject.
    pub(super) fn apply_jobs(
        &mut self,
        jobs: &mut VecDeque<Job>,
        weight_behind: usize,
        output: &mut OutputBuffer,
        now_ms: i64,
    ) {
        let mut weight_left = weight_behind + jobs.iter().map(Job::weight).sum::<usize>();
        for job in jobs.iter() {
            weight_left -= job.weight();
            let publish = self.what_to_publish(job, weight_left, output, now_ms);
            self.apply(&job.entry, publish, output, now_ms);
            self.position = job.position;
        }
        if jobs.back().is_some_and(|job| job.origin == Origin::Replay) {
            output.state.intakes.resume_stays(&self.id, self.stays());
        }
        jobs.clear();
    }

    fn what_to_publish(
        &self,
        job: &Job,
        weight_left: usize,
        output: &OutputBuffer,
        now_ms: i64,
    ) -> Publish {
        if job.origin == Origin::Replay || job.entry.idle_since.is_some() {
            return Publish::AlertsAndReports;
        }
        let state = &output.state;
        let is_overloaded = state.queue_fill() > OVERLOAD_QUEUE_FILL
            || (!output.is_backlog() && now_ms - job.entry.at > OVERLOAD_LAG_MS);
        let is_spared = now_ms - self.metrics_published_at_ms >= THINNED_PERIOD_MS
            || (output.is_backlog() && weight_left < BACKLOG_TAIL_WEIGHT);
        let is_thinned = state.outbound.is_full() || (is_overloaded && !is_spared);
        if is_thinned && matches!(job.entry.input, Input::Beats(_) | Input::Ecg(_)) {
            state.note_thinning(now_ms);
            return Publish::AllButMetrics;
        }
        Publish::Everything
    }

    fn apply(&mut self, entry: &Entry, publish: Publish, output: &mut OutputBuffer, now_ms: i64) {
        let engine = Arc::clone(&output.engine);
        let admission = entry.admission.as_deref();
        let current = self.subject().and_then(Subject::admission);
        if current.zip(admission).is_some_and(|(old, new)| old != new) {
            self.end_stay(entry.at, output, now_ms);
        }
        self.header.stays.follow(admission, &entry.input, entry.at);
        if self.subject.is_none() && entry.creates_subject() {
            self.subject = Some(Subject::new(self.id.clone(), &engine));
            output.state.admitted.lock().insert(self.id.clone());
        }
        if let (Some(subject), Some(admission)) = (&mut self.subject, admission) {
            subject.adopt_admission(admission);
        }
        let repeated_id = discharge_id(entry).filter(|id| self.header.discharge_ids.contains(id));
        let (subject, mut sink) = self.with_sink(output, publish, entry.at, now_ms);
        match (subject, &entry.input) {
            _ if repeated_id.is_some() => {
                let result = CommandResult::new(repeated_id.cloned(), Ok(()));
                sink.emit(Output::Result(&result));
            }
            (Some(subject), _) => {
                if (entry.idle_since).is_none_or(|since| since == subject.last_input_unix_ms()) {
                    apply_or_restart(subject, entry, &engine, &mut sink);
                }
            }
            (None, Input::Command(command)) => {
                sink.emit(Output::Result(&unknown_subject(sink.id, command)));
            }
            (None, _) => {}
        }
        match sink.effect {
            Effect::None => {}
            Effect::Metrics => self.metrics_published_at_ms = now_ms,
            Effect::Discharge => {
                output.state.admitted.lock().remove(&self.id);
                output.state.intakes.note_discharged(&self.id);
                self.note_discharge(entry);
            }
        }
    }

    /// Discharges the subject to make way for another admission.
    fn end_stay(&mut self, at_ms: i64, output: &mut OutputBuffer, now_ms: i64) {
        let engine = Arc::clone(&output.engine);
        let entry = Entry::new(None, at_ms, Input::Command(Action::Discharge.into()));
        let (subject, mut sink) = self.with_sink(output, Publish::AlertsAndReports, at_ms, now_ms);
        let Some(subject) = subject else { return };
        apply_or_restart(subject, &entry, &engine, &mut sink);
        if sink.effect != Effect::Discharge {
            // It panicked and was restarted, and its alerts must still be closed.
            apply_or_restart(subject, &entry, &engine, &mut sink);
        }
        self.note_discharge(&entry);
    }

    fn with_sink<'a>(
        &'a mut self,
        output: &'a mut OutputBuffer,
        publish: Publish,
        arrived_ms: i64,
        now_ms: i64,
    ) -> (Option<&'a mut Subject>, MessageSink<'a>) {
        let sink = MessageSink {
            output,
            id: &self.id,
            pending: &mut self.pending,
            alerted_rules: &mut self.header.alerted_rules,
            publish,
            arrived_ms,
            now_ms,
            effect: Effect::None,
        };
        (self.subject.as_mut(), sink)
    }

    fn note_discharge(&mut self, entry: &Entry) {
        self.subject = None;
        self.header.discharged_at = entry.at;
        self.header.stays.discharge();
        let ids = &mut self.header.discharge_ids;
        ids.extend(discharge_id(entry).cloned());
        if ids.len() > DISCHARGE_IDS_KEPT {
            ids.pop_front();
        }
        let idle = entry.idle_since.is_some();
        tracing::info!(subject = self.id.to_string(), idle, "discharged");
    }

    /// Says again what the broker should be retaining.
    pub(super) fn republish(&mut self, output: &mut OutputBuffer, now_ms: i64) {
        let (subject, mut sink) = self.with_sink(output, Publish::CurrentState, now_ms, now_ms);
        let Some(subject) = subject else { return };
        (subject.alerts().map(Output::Alert))
            .chain(subject.report().map(Output::Report))
            .chain(subject.receipt().map(Output::Receipt))
            .for_each(|retained| sink.emit(retained));
    }
}

/// A panic leaves the subject half updated, so its analysis starts anew and its ward is told.
/// A replay meets the same panic at the same entry, and so comes to the same state.
fn apply_or_restart(subject: &mut Subject, entry: &Entry, engine: &Engine, sink: &mut MessageSink) {
    let apply = || subject.apply(engine, &entry.input, entry.at, sink);
    if catch_unwind(AssertUnwindSafe(apply)).is_ok() || sink.effect == Effect::Discharge {
        return;
    }
    sink.output.state.env.stats.engine_faults.inc();
    let text = "a bug stopped a subject's analysis, which starts anew; please report it";
    tracing::error!(subject = sink.id.to_string(), "{text}");
    subject.restart_after_panic(engine, entry.at, sink);
    let refusal = Refusal::internal_error();
    sink.emit(Output::Notice(&refusal));
    if let Input::Command(command) = &entry.input {
        let result = CommandResult::new(command.id.clone(), Err(refusal.detail));
        sink.emit(Output::Result(&result));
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
