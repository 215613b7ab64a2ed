//! Reads subjects from outside their workers.

use std::sync::Arc;

use parking_lot::RwLock;
use tokio::sync::oneshot;

use super::archive_queue::ToRecorder;
use super::ingest::Ingest;
use super::state::{Health, PipelineState};
use super::worker::{DurableSubject, Scope, Visitor, Workers};
use crate::ecg::live::{RecentEcg, SampleStream};
use crate::monitor::recording::Chunk;
use crate::monitor::{Engine, Subject, SubjectId};
use crate::service::clock::now_unix_ms;

/// The subjects of every running pipeline.
///
/// A closure runs on the subject's own worker, between inputs. The worker yields to its input
/// after every few subjects, but never within a call, so keep the closure short: copy out what
/// is needed, and render afterwards.
#[derive(Clone, Default)]
pub struct Subjects {
    pipelines: Arc<RwLock<Vec<Registered>>>,
}

struct Registered {
    state: Arc<PipelineState>,
    workers: Workers,
    /// Once it takes direct commands: its ward, or `None` for all, and the way in.
    commands: Option<(Option<String>, Ingest)>,
}

#[derive(Debug, thiserror::Error)]
#[error("the analysis is stopping")]
pub struct Stopped;

struct Fold<T, F> {
    value: T,
    add: F,
    done: oneshot::Sender<T>,
}

impl<T: Send, F: FnMut(&mut T, &Subject, &Engine) + Send> Visitor for Fold<T, F> {
    fn visit(&mut self, kept: &DurableSubject, engine: &Engine) {
        if let Some(subject) = kept.subject() {
            (self.add)(&mut self.value, subject, engine);
        }
    }

    fn finish(self: Box<Self>) {
        let _ = self.done.send(self.value);
    }
}

/// Copies what recorders hold, of discharged subjects too.
struct HeldChunks<F> {
    chunks: Vec<Chunk>,
    copy: F,
    done: oneshot::Sender<Vec<Chunk>>,
}

impl<F: Fn(&DurableSubject) -> Vec<Chunk> + Send> Visitor for HeldChunks<F> {
    fn visit(&mut self, kept: &DurableSubject, _: &Engine) {
        self.chunks.extend((self.copy)(kept));
    }

    fn finish(self: Box<Self>) {
        let _ = self.done.send(self.chunks);
    }
}

fn send_fold<T, F>(workers: &Workers, index: usize, scope: Scope, add: F) -> oneshot::Receiver<T>
where
    T: Default + Send + 'static,
    F: FnMut(&mut T, &Subject, &Engine) + Send + 'static,
{
    let (done, answer) = oneshot::channel();
    let value = T::default();
    let visitor = Box::new(Fold { value, add, done });
    workers.query(index, scope, visitor);
    answer
}

async fn collect<T>(answers: Vec<oneshot::Receiver<T>>) -> Result<Vec<T>, Stopped> {
    let mut values = Vec::with_capacity(answers.len());
    for answer in answers {
        values.push(answer.await.or(Err(Stopped))?);
    }
    Ok(values)
}

/// A stream for each of the workers' subjects that has had samples. Blocks.
pub(super) fn sample_streams(workers: &Workers) -> Result<Vec<(SubjectId, SampleStream)>, Stopped> {
    let add = |streams: &mut Vec<_>, subject: &Subject, _: &Engine| {
        streams.extend((subject.resume_samples()).map(|stream| (subject.id().clone(), stream)));
    };
    let mut streams = Vec::new();
    for index in 0..workers.count() {
        let answer = send_fold(workers, index, Scope::All, add);
        streams.extend(answer.blocking_recv().or(Err(Stopped))?);
    }
    Ok(streams)
}

impl Subjects {
    /// Folds every subject, in no order, into one value for each worker.
    pub async fn fold<T, F>(&self, add: F) -> Result<Vec<T>, Stopped>
    where
        T: Default + Send + 'static,
        F: FnMut(&mut T, &Subject, &Engine) + Clone + Send + 'static,
    {
        collect(self.ask_every_worker(&Scope::All, add)).await
    }

    /// One value for each subject, in no order.
    pub async fn map<T, F>(&self, read: F) -> Result<Vec<T>, Stopped>
    where
        T: Send + 'static,
        F: Fn(&Subject, &Engine) -> T + Clone + Send + 'static,
    {
        let add = move |values: &mut Vec<T>, subject: &Subject, engine: &Engine| {
            values.push(read(subject, engine));
        };
        Ok(self.fold(add).await?.into_iter().flatten().collect())
    }

    /// `None` if there is no such subject.
    pub async fn with<T, F>(&self, id: &SubjectId, read: F) -> Result<Option<T>, Stopped>
    where
        T: Send + 'static,
        F: Fn(&Subject, &Engine) -> T + Clone + Send + 'static,
    {
        let set = move |value: &mut Option<T>, subject: &Subject, engine: &Engine| {
            *value = Some(read(subject, engine));
        };
        let ask = |Registered { workers, .. }: &Registered| {
            send_fold(
                workers,
                workers.index_of(id),
                Scope::One(id.clone()),
                set.clone(),
            )
        };
        let answers = self.pipelines.read().iter().map(ask).collect();
        Ok(collect(answers).await?.into_iter().flatten().next())
    }

    /// `None` unless the subject is sending samples. It may block for a few milliseconds.
    pub(crate) fn recent_ecg(&self, id: &SubjectId) -> Option<RecentEcg> {
        let states = Vec::from_iter((self.pipelines.read().iter()).map(|it| Arc::clone(&it.state)));
        (states.iter()).find_map(|state| state.intakes.recent(id))
    }

    /// Returns once every thread that analyses has shown that it is not stuck.
    pub async fn pulse(&self) -> Result<(), Stopped> {
        let answers = self.ask_every_worker(&Scope::InBacklog, |(): &mut (), _, _| {});
        collect(answers).await.map(drop)
    }

    /// One for each pipeline.
    pub fn conditions(&self) -> Vec<Health> {
        let health = |pipeline: &Registered| pipeline.state.health(now_unix_ms());
        self.pipelines.read().iter().map(health).collect()
    }

    /// What the subject has not yet had confirmed by the archive.
    pub(crate) async fn held_chunks(&self, id: &SubjectId) -> Result<Vec<Chunk>, Stopped> {
        let copy = |kept: &DurableSubject| kept.held_chunks(true);
        self.copy_held(Scope::One(id.clone()), copy).await
    }

    /// The same for every subject that matches, with only what a summary needs.
    pub(crate) async fn held_outlines(
        &self,
        ward: Option<String>,
        subject: Option<String>,
    ) -> Result<Vec<Chunk>, Stopped> {
        let scope = match (ward.clone(), subject.clone()) {
            (Some(ward), Some(subject)) => Scope::One(SubjectId { ward, subject }),
            _ => Scope::All,
        };
        let copy = move |kept: &DurableSubject| {
            let is_meant = ward.as_ref().is_none_or(|it| *it == kept.id().ward)
                && subject.as_ref().is_none_or(|it| *it == kept.id().subject);
            match is_meant {
                true => kept.held_chunks(false),
                false => Vec::new(),
            }
        };
        self.copy_held(scope, copy).await
    }

    async fn copy_held(
        &self,
        scope: Scope,
        copy: impl Fn(&DurableSubject) -> Vec<Chunk> + Clone + Send + 'static,
    ) -> Result<Vec<Chunk>, Stopped> {
        let mut answers = Vec::new();
        for Registered { workers, .. } in self.pipelines.read().iter() {
            for index in 0..workers.count() {
                let (chunks, copy, (done, answer)) = (Vec::new(), copy.clone(), oneshot::channel());
                let visitor = Box::new(HeldChunks { chunks, copy, done });
                workers.query(index, scope.clone(), visitor);
                answers.push(answer);
            }
        }
        Ok(collect(answers).await?.into_iter().flatten().collect())
    }

    /// Has the subject forget a recording. Each answer ends when a pipeline has saved that.
    pub(crate) fn erase(
        &self,
        id: &SubjectId,
        stay: Option<&str>,
        at_ms: i64,
    ) -> Vec<oneshot::Receiver<()>> {
        let tell = |Registered { workers, .. }: &Registered| {
            let (stay, (done, saved)) = (stay.map(str::to_owned), oneshot::channel());
            workers.tell_recorder(id.clone(), ToRecorder::Erase { stay, at_ms, done });
            saved
        };
        self.pipelines.read().iter().map(tell).collect()
    }

    fn ask_every_worker<T, F>(&self, scope: &Scope, add: F) -> Vec<oneshot::Receiver<T>>
    where
        T: Default + Send + 'static,
        F: FnMut(&mut T, &Subject, &Engine) + Clone + Send + 'static,
    {
        let mut answers = Vec::new();
        for Registered { workers, .. } in self.pipelines.read().iter() {
            for index in 0..workers.count() {
                answers.push(send_fold(workers, index, scope.clone(), add.clone()));
            }
        }
        answers
    }

    pub(super) fn add(&self, state: Arc<PipelineState>, workers: Workers) {
        self.pipelines.write().push(Registered {
            state,
            workers,
            commands: None,
        });
    }

    pub(super) fn open_for_commands(&self, ingest: &Ingest, ward: Option<&str>) {
        let mut pipelines = self.pipelines.write();
        if let Some(pipeline) =
            (pipelines.iter_mut()).find(|it| Arc::ptr_eq(&it.state, &ingest.state))
        {
            pipeline.commands = Some((ward.map(str::to_owned), ingest.clone()));
        }
    }

    /// `None` unless a pipeline serves the ward.
    pub(crate) fn command_ingest(&self, ward: &str) -> Option<Ingest> {
        self.pipelines.read().iter().find_map(|pipeline| {
            let (own, ingest) = pipeline.commands.as_ref()?;
            (own.as_ref().is_none_or(|own| own == ward)).then(|| ingest.clone())
        })
    }

    pub(super) fn remove(&self, state: &Arc<PipelineState>) {
        (self.pipelines.write()).retain(|other| !Arc::ptr_eq(&other.state, state));
    }
}
