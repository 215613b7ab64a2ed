//! The one thread that uses the archive's store. It writes, deletes on time, and runs readers.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};

use crate::config::Config;
use crate::daemon::pipeline::{ArchiveQueue, Offer};
use crate::daemon::stats::Stats;
use crate::daemon::store::ArchiveStore;
use crate::monitor::recording::{Chunk, Kind};
use crate::service::clock::now_unix_ms;

/// What has come in this time is one transaction.
const WRITE_PERIOD: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(16);
const LONGEST_PRUNE_PERIOD: Duration = Duration::from_secs(30);
/// Deleting is done at least this often within the time that chunks are kept.
const PRUNES_IN_KEEP: u32 = 100;
const CAP_WARNING_PERIOD: Duration = Duration::from_secs(3600);

pub type Request = Box<dyn FnOnce(&mut dyn ArchiveStore) + Send>;

pub struct Archiver {
    store: Box<dyn ArchiveStore>,
    queue: Arc<ArchiveQueue>,
    config: Arc<Config>,
    stats: Arc<Stats>,
    /// After a failure they are tried again, and show when the store works.
    offers: Vec<Offer>,
    prune_at: Instant,
    warned_of_cap_at: Option<Instant>,
    pause: Duration,
}

/// Writes the chunks that no erasure covers.
fn add_unless_erased(store: &mut dyn ArchiveStore, offers: &[&[Chunk]]) -> Result<()> {
    let mut wanted = Vec::new();
    for chunks in offers {
        let Some(first) = chunks.first() else {
            continue;
        };
        let erasures = store.read(Kind::Erasure, &first.subject, None)?;
        let is_erased = |chunk: &Chunk| erasures.iter().any(|it| chunk.is_erased_by(it));
        wanted.extend(chunks.iter().filter(|chunk| !is_erased(chunk)));
    }
    match wanted.is_empty() {
        true => Ok(()),
        false => store.add(&wanted),
    }
}

impl Archiver {
    pub fn new(
        store: Box<dyn ArchiveStore>,
        queue: Arc<ArchiveQueue>,
        config: Arc<Config>,
        stats: Arc<Stats>,
    ) -> Self {
        Self {
            store,
            queue,
            config,
            stats,
            offers: Vec::new(),
            prune_at: Instant::now(),
            warned_of_cap_at: None,
            pause: WRITE_PERIOD,
        }
    }

    /// Until the requests' sender is dropped.
    pub fn run(mut self, requests: &Receiver<Request>) {
        let mut round_at = Instant::now();
        loop {
            if Instant::now() >= round_at {
                self.round();
                round_at = Instant::now() + self.pause;
            }
            match requests.recv_timeout(round_at.saturating_duration_since(Instant::now())) {
                // A bug in a reader must not stop the writing.
                Ok(request) => _ = catch_unwind(AssertUnwindSafe(|| request(&mut *self.store))),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        if self.pause == WRITE_PERIOD {
            let written = self.write();
            self.note(written);
        }
    }

    fn round(&mut self) {
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let written = self.write();
            // Also after a failed write, which may be for want of room.
            written.and(self.prune())
        }));
        self.note(outcome.unwrap_or_else(|_| Err(anyhow!("a bug stopped a write"))));
    }

    fn write(&mut self) -> Result<()> {
        if self.offers.is_empty() {
            self.offers = self.queue.take();
        }
        if !self.offers.is_empty() {
            let chunks = Vec::from_iter(self.offers.iter().map(|offer| &offer.chunks[..]));
            add_unless_erased(&mut *self.store, &chunks)?;
            self.offers.drain(..).for_each(Offer::confirm);
            self.prune_at = Instant::now();
        }
        Ok(())
    }

    fn prune(&mut self) -> Result<()> {
        if Instant::now() < self.prune_at {
            return Ok(());
        }
        let (recordings, audit) = (&self.config.recordings, &self.config.audit);
        let keep_ms = match recordings.keep {
            Some(keep) => Some(keep.as_millis()),
            None => (self.store.newest(Kind::Recording)?).and_then(|it| Some(it.part()?.keep_ms)),
        };
        let limits = [
            (Kind::Recording, "recordings", keep_ms, recordings.max_size),
            (
                Kind::Command,
                "audit",
                Some(audit.keep.as_millis()),
                audit.max_size,
            ),
        ];
        let (mut period, mut size_bytes) = (LONGEST_PRUNE_PERIOD, 0);
        for (kind, table, keep_ms, max_size) in limits {
            let Some(keep_ms) = keep_ms else { continue };
            let pruned = (self.store).prune(kind, now_unix_ms() - keep_ms, max_size.as_bytes())?;
            let rest = Duration::from_millis(keep_ms as u64) / PRUNES_IN_KEEP;
            period = period.min(rest * u32::from(!pruned.has_more));
            size_bytes += pruned.kept_bytes;
            self.stats.archive_dropped_chunks.inc_by(pruned.dropped);
            let is_news =
                (self.warned_of_cap_at).is_none_or(|at| at.elapsed() > CAP_WARNING_PERIOD);
            if pruned.dropped > 0 && is_news {
                self.warned_of_cap_at = Some(Instant::now());
                tracing::warn!(
                    "the archive has reached {table}.max_size ({max_size}), so the oldest is \
                     deleted before {table}.keep is over"
                );
            }
        }
        self.stats.archive_size.set(size_bytes as i64);
        self.prune_at = Instant::now() + period;
        Ok(())
    }

    fn note(&mut self, outcome: Result<()>) {
        let was_failing = self.queue.set_failing(outcome.is_err());
        self.stats.archive_writable.set(outcome.is_ok().into());
        let Err(error) = outcome else {
            self.pause = WRITE_PERIOD;
            if was_failing {
                tracing::info!("the archive works again");
            }
            return;
        };
        self.stats.archive_errors.inc();
        self.pause = (2 * self.pause).min(LONGEST_RETRY);
        if !was_failing {
            tracing::error!(
                "the archive fails; monitoring goes on, and recordings and audit events wait: \
                 {error:#}"
            );
        }
    }
}
