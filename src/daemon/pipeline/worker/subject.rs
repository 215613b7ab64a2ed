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
use crate::daemon::pipeline::state::PipelineState;
use crate::daemon::store::{Position, Snapshot};
use crate::formats::Refusal;
use crate::monitor::recording::{AuditEvent, Audited, Chunk, Recorder};
use crate::monitor::{
    Action, Command, CommandResult, Engine, Input, Output, Sink, Stays, Subject, SubjectId, Via,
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

    /// Gives the chunks that the archive may have once the snapshot is committed.
    pub(super) fn prepare_snapshot(
        &mut self,
        is_settled: bool,
        state: &PipelineState,
        now_ms: i64,
    ) -> Vec<Chunk> {
        let recorder = &mut self.header.recorder;
        let settled = self.subject.as_ref().filter(|_| is_settled);
        let chunks = recorder.prepare_snapshot(settled, now_ms, &state.env.archive.policy());
        if let lost @ 1.. = recorder.take_lost_chunks() {
            let text =
                "too much waits for the archive, so newer beats or audit events are not kept";
            if state.env.stats.archive_lost_chunks.get() == 0 {
                tracing::error!(subject = self.id.to_string(), "{text}");
            }
            state.env.stats.archive_lost_chunks.inc_by(lost);
        }
        chunks
    }

    pub fn recorder(&self) -> &Recorder {
        &self.header.recorder
    }

    pub fn recorder_mut(&mut self) -> &mut Recorder {
        &mut self.header.recorder
    }

    pub fn held_chunks(&self, with_contents: bool) -> Vec<Chunk> {
        self.recorder().chunks(self.subject(), with_contents)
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
            self.position = job.position;
            self.apply(job, publish, output, now_ms);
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

    fn apply(&mut self, job: &Job, publish: Publish, output: &mut OutputBuffer, now_ms: i64) {
        let (entry, engine) = (&job.entry, Arc::clone(&output.engine));
        let admission = entry.admission.as_deref();
        let current = self.subject().and_then(Subject::admission);
        if current.zip(admission).is_some_and(|(old, new)| old != new) {
            self.end_stay(job, output, now_ms);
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
        let is_audited = repeated_id.is_none() && self.is_new_command(entry);
        self.prepare_recorder(job, &output.state);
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
        let (effect, result) = (sink.effect, sink.result);
        self.audit(entry, result.filter(|_| is_audited), &output.state);
        match effect {
            Effect::None => {}
            Effect::Metrics => self.metrics_published_at_ms = now_ms,
            Effect::Discharge => {
                output.state.admitted.lock().remove(&self.id);
                output.state.intakes.note_discharged(&self.id);
                self.note_discharge(entry, &output.state);
            }
        }
    }

    /// False for a repeat of a command's id, which the audit trail has already.
    fn is_new_command(&mut self, entry: &Entry) -> bool {
        let Input::Command(command) = &entry.input else {
            return false;
        };
        match (&self.subject, &command.id) {
            (_, None) => true,
            (Some(subject), _) => !subject.has_answered(command),
            (None, Some(id)) => !self.header.recorder.note_refused(id),
        }
    }

    fn audit(&mut self, entry: &Entry, result: Option<CommandResult>, state: &PipelineState) {
        let (Input::Command(command), Some(result)) = (&entry.input, result) else {
            return;
        };
        let event = AuditEvent {
            at_ms: entry.at,
            issuer: entry.issuer.clone().unwrap_or(Via::Mqtt.into()),
            command: Audited::Command(command.clone()),
            ok: result.ok,
            reason: result.reason,
            admission: self
                .subject()
                .and_then(Subject::admission)
                .map(str::to_owned),
        };
        (self.header.recorder).audit(&self.id, self.position, event, &state.env.archive.policy());
    }

    fn prepare_recorder(&mut self, job: &Job, state: &PipelineState) {
        let (recorder, config) = (&mut self.header.recorder, &state.env.config);
        let is_on = config.recordings.keep.is_some();
        let Some(subject) = (self.subject.as_ref()).filter(|_| is_on || recorder.is_recording())
        else {
            return;
        };
        let policy = state.env.archive.policy();
        // What the journal has arrived before recordings were turned off.
        match is_on || job.origin == Origin::Replay {
            true => recorder.prepare(subject, (job.entry.at, job.position), config, &policy),
            false => recorder.end(subject, job.entry.at, false, &policy),
        }
    }

    /// Discharges the subject to make way for another admission.
    fn end_stay(&mut self, job: &Job, output: &mut OutputBuffer, now_ms: i64) {
        let (at_ms, engine) = (job.entry.at, Arc::clone(&output.engine));
        let mut entry = Entry::new(None, at_ms, Input::Command(Action::Discharge.into()));
        entry.issuer = Some(Via::Admission.into());
        self.prepare_recorder(job, &output.state);
        let (subject, mut sink) = self.with_sink(output, Publish::AlertsAndReports, at_ms, now_ms);
        let Some(subject) = subject else { return };
        apply_or_restart(subject, &entry, &engine, &mut sink);
        if sink.effect != Effect::Discharge {
            // It panicked and was restarted, and its alerts must still be closed.
            apply_or_restart(subject, &entry, &engine, &mut sink);
        }
        let result = sink.result;
        self.audit(&entry, result, &output.state);
        self.note_discharge(&entry, &output.state);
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
            recorder: &mut self.header.recorder,
            result: None,
            publish,
            arrived_ms,
            now_ms,
            effect: Effect::None,
        };
        (self.subject.as_mut(), sink)
    }

    fn note_discharge(&mut self, entry: &Entry, state: &PipelineState) {
        if let Some(subject) = self.subject.take() {
            (self.header.recorder).end(&subject, entry.at, true, &state.env.archive.policy());
        }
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
    // Beat time starts again, and so does the recording.
    let policy = sink.output.state.env.archive.policy();
    sink.recorder.end(subject, entry.at, false, &policy);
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
