//! Recordings and the audit trail: what the store has, joined with what the subjects still hold.

mod archiver;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use parking_lot::Mutex;
use tokio::sync::oneshot;

pub use crate::monitor::recording::{AuditEvent, Audited, StayRecording, StaySummary};

use super::pipeline::{ArchiveQueue, Environment, Subjects};
use super::stats::Stats;
use super::store::ArchiveStore;
use crate::config::Config;
use crate::monitor::recording::{Chunk, Kind};
use crate::monitor::{Issuer, SubjectId};
use crate::service::clock::now_unix_ms;
use archiver::{Archiver, Request};

const MOST_WAITING_REQUESTS: usize = 256;
const LONGEST_SNAPSHOT_WAIT: Duration = Duration::from_secs(10);

pub struct Archive {
    config: Arc<Config>,
    stats: Arc<Stats>,
    queue: Arc<ArchiveQueue>,
    subjects: Subjects,
    archiver: Mutex<Option<(SyncSender<Request>, JoinHandle<()>)>>,
}

/// Chunks by subject and series, each in the order of their numbers.
type Series = BTreeMap<(SubjectId, String), BTreeMap<u64, Chunk>>;

impl Archive {
    pub(super) fn new(env: &Environment, subjects: Subjects) -> Self {
        Self {
            config: Arc::clone(&env.config),
            stats: Arc::clone(&env.stats),
            queue: Arc::clone(&env.archive),
            subjects,
            archiver: Mutex::default(),
        }
    }

    pub(super) fn queue(&self) -> Arc<ArchiveQueue> {
        Arc::clone(&self.queue)
    }

    pub(super) fn start(&self, store: Box<dyn ArchiveStore>) {
        let (config, stats) = (Arc::clone(&self.config), Arc::clone(&self.stats));
        let archiver = Archiver::new(store, self.queue(), config, stats);
        let (sender, requests) = sync_channel(MOST_WAITING_REQUESTS);
        let builder = std::thread::Builder::new().name("archiver".to_owned());
        match builder.spawn(move || archiver.run(&requests)) {
            Ok(thread) => {
                *self.archiver.lock() = Some((sender, thread));
                self.queue.note_served();
            }
            Err(error) => {
                self.queue.set_failing(true);
                self.stats.archive_writable.set(0);
                tracing::error!("the archive fails until the next start: {error}");
            }
        }
    }

    /// Writes what the pipelines have handed over, and closes the store.
    pub(super) async fn stop(&self) {
        let thread = self.archiver.lock().take().map(|(_, thread)| thread);
        let _ = tokio::task::spawn_blocking(|| thread.map(JoinHandle::join)).await;
    }

    /// Whether beats are being recorded. Earlier recordings may be there in either case.
    pub fn is_recording(&self) -> bool {
        self.config.recordings.keep.is_some()
    }

    /// Newest first.
    pub async fn audit_trail(&self, id: &SubjectId) -> Result<Vec<AuditEvent>> {
        let held = self.subjects.held_chunks(id).await?;
        let (id, oldest_ms) = (
            id.clone(),
            now_unix_ms() - self.config.audit.keep.as_millis(),
        );
        let stored = self.ask(move |store| {
            let mut commands = store.read(Kind::Command, &id, None)?;
            commands.extend(held.into_iter().filter(|it| it.kind() == Kind::Command));
            commands.retain(|chunk| chunk.until_ms >= oldest_ms);
            Ok([commands, store.read(Kind::Erasure, &id, None)?].concat())
        });
        let series = by_series(stored.await?);
        let chunks = series.values().flat_map(BTreeMap::values);
        let mut events = Vec::from_iter(chunks.filter_map(Chunk::event).cloned());
        events.sort_by_key(|event| event.at_ms);
        events.reverse();
        Ok(events)
    }

    /// Those with an interval, current ones included, by subject and then oldest first.
    pub async fn stays(
        &self,
        ward: Option<&str>,
        subject: Option<&str>,
    ) -> Result<Vec<StaySummary>> {
        let (ward, subject) = (ward.map(str::to_owned), subject.map(str::to_owned));
        let held = (self.subjects.held_outlines(ward.clone(), subject.clone())).await?;
        let held = self.current_parts(held);
        self.ask(move |store| {
            let (ward, subject) = (ward.as_deref(), subject.as_deref());
            let held = unless_erased(held, &store.ends(Kind::Erasure, ward, subject)?);
            let series = by_series([held, store.ends(Kind::Recording, ward, subject)?].concat());
            let summary = |chunks: &BTreeMap<u64, Chunk>| {
                StaySummary::between(chunks.values().next()?, chunks.values().next_back()?)
            };
            let mut stays = Vec::from_iter(series.values().filter_map(summary));
            stays.sort_by_key(|it| (it.subject.clone(), it.ended_ms.unwrap_or(i64::MAX)));
            Ok(stays)
        })
        .await
    }

    /// A current stay reaches the newest interval that the analysis has had.
    pub async fn read(&self, id: &SubjectId, stay: &str) -> Result<Option<StayRecording>> {
        // Chunks only move from the subject to the store, so in this order none is missed.
        let mut held = self.current_parts(self.subjects.held_chunks(id).await?);
        held.retain(|chunk| chunk.series == stay);
        let (id, stay) = (id.clone(), stay.to_owned());
        self.ask(move |store| {
            let held = unless_erased(held, &store.read(Kind::Erasure, &id, None)?);
            let series = by_series([held, store.read(Kind::Recording, &id, Some(&stay))?].concat());
            let chunks = Vec::from_iter(series.into_values().flat_map(BTreeMap::into_values));
            StayRecording::join(&chunks).map_err(|why| anyhow!("cannot read {stay}: {why}"))
        })
        .await
    }

    /// Deletes one stay's recording, or all of the subject's, and gives how many there were.
    pub async fn erase(&self, id: &SubjectId, stay: Option<&str>, issuer: Issuer) -> Result<usize> {
        let mut stays = self.stays(Some(&id.ward), Some(&id.subject)).await?;
        stays.retain(|it| stay.is_none_or(|stay| stay == it.id));
        let (stay, at_ms) = (stay.map(str::to_owned), now_unix_ms());
        let event = AuditEvent {
            at_ms,
            issuer,
            command: Audited::Erase { stay: stay.clone() },
            ok: true,
            reason: None,
            admission: (stay.as_ref()).and_then(|_| stays.first()?.admission.clone()),
        };
        let erasure = Chunk::of_event(id, format!("{at_ms}-{}", fastrand::u32(..)), 0, event);
        let (subjects, (done, saved)) = (self.subjects.clone(), oneshot::channel());
        // The erasure is stored first. It then bars any chunk that a crash would bring back.
        self.ask(move |store| {
            store.add(&[&erasure])?;
            let _ = done.send(subjects.erase(&erasure.subject, stay.as_deref(), at_ms));
            store.erase(&erasure.subject, stay.as_deref())
        })
        .await?;
        let snapshots = futures_util::future::join_all(saved.await?);
        let _ = tokio::time::timeout(LONGEST_SNAPSHOT_WAIT, snapshots).await;
        tracing::info!(
            subject = id.to_string(),
            stays = stays.len(),
            "erased recordings"
        );
        Ok(stays.len())
    }

    fn current_parts(&self, mut held: Vec<Chunk>) -> Vec<Chunk> {
        let keep_ms = self.config.recordings.keep.map(|keep| keep.as_millis());
        let now_ms = now_unix_ms();
        held.retain(|it| it.kind() == Kind::Recording && !it.has_expired(keep_ms, now_ms));
        held
    }

    async fn ask<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut dyn ArchiveStore) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (done, answer) = oneshot::channel();
        let request: Request = Box::new(move |store| {
            if !done.is_closed() {
                let _ = done.send(work(store));
            }
        });
        let sender = self.archiver.lock().as_ref().map(|it| it.0.clone());
        let sent = sender.context("the archive is not open")?.try_send(request);
        sent.ok().context("the archive is too busy")?;
        answer.await.context("a bug stopped the archive's answer")?
    }
}

/// Of two chunks with one number, the later stays.
fn by_series(chunks: Vec<Chunk>) -> Series {
    let mut series = Series::new();
    for chunk in chunks {
        let key = (chunk.subject.clone(), chunk.series.clone());
        series.entry(key).or_default().insert(chunk.number, chunk);
    }
    series
}

fn unless_erased(mut chunks: Vec<Chunk>, erasures: &[Chunk]) -> Vec<Chunk> {
    chunks.retain(|chunk| {
        let covers = |it: &Chunk| it.subject == chunk.subject && chunk.is_erased_by(it);
        !erasures.iter().any(covers)
    });
    chunks
}
