//! Reads subjects from outside their workers.

use std::sync::Arc;

use parking_lot::RwLock;
use tokio::sync::oneshot;

use super::hub::{Condition, Hub};
use super::tour::{Scope, Visitor};
use super::worker::ToWorker;
use crate::monitor::{Engine, Subject, SubjectId};

/// The subjects of every running pipeline.
///
/// A closure runs on the subject's own worker, between inputs. The worker yields to its input
/// after each millisecond of visits, but never within one, so keep a visit short: copy out what
/// is needed, and render afterwards.
#[derive(Default)]
pub struct Subjects {
    hubs: RwLock<Vec<Arc<Hub>>>,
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
    fn see(&mut self, subject: &Subject, engine: &Engine) {
        (self.add)(&mut self.value, subject, engine);
    }

    fn finish(self: Box<Self>) {
        let _ = self.done.send(self.value);
    }
}

fn send_fold<T, F>(hub: &Hub, worker: usize, scope: Scope, add: F) -> oneshot::Receiver<T>
where
    T: Default + Send + 'static,
    F: FnMut(&mut T, &Subject, &Engine) + Send + 'static,
{
    let (done, answer) = oneshot::channel();
    let value = T::default();
    let visitor = Box::new(Fold { value, add, done });
    let _ = hub.to_workers[worker].send(ToWorker::Visit(scope, visitor));
    answer
}

async fn collect<T>(answers: Vec<oneshot::Receiver<T>>) -> Result<Vec<T>, Stopped> {
    let mut values = Vec::with_capacity(answers.len());
    for answer in answers {
        values.push(answer.await.or(Err(Stopped))?);
    }
    Ok(values)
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
        let ask =
            |hub: &Arc<Hub>| send_fold(hub, hub.worker_of(id), Scope::One(id.clone()), set.clone());
        let answers = self.hubs.read().iter().map(ask).collect();
        Ok(collect(answers).await?.into_iter().flatten().next())
    }

    /// Returns once every thread that analyses has shown that it is not stuck.
    pub async fn pulse(&self) -> Result<(), Stopped> {
        let answers = self.ask_every_worker(&Scope::Lent, |(): &mut (), _, _| {});
        collect(answers).await.map(drop)
    }

    pub fn conditions(&self) -> Vec<Condition> {
        self.hubs.read().iter().map(|hub| hub.condition()).collect()
    }

    fn ask_every_worker<T, F>(&self, scope: &Scope, add: F) -> Vec<oneshot::Receiver<T>>
    where
        T: Default + Send + 'static,
        F: FnMut(&mut T, &Subject, &Engine) + Clone + Send + 'static,
    {
        let mut answers = Vec::new();
        for hub in self.hubs.read().iter() {
            for worker in 0..hub.to_workers.len() {
                answers.push(send_fold(hub, worker, scope.clone(), add.clone()));
            }
        }
        answers
    }

    pub(super) fn add(&self, hub: &Arc<Hub>) {
        self.hubs.write().push(Arc::clone(hub));
    }

    pub(super) fn remove(&self, hub: &Arc<Hub>) {
        self.hubs.write().retain(|other| !Arc::ptr_eq(other, hub));
    }
}
