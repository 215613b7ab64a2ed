//! The wards that this instance is running.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::sync::watch;
use tokio::task::{Id, JoinError, JoinSet};
use tokio_util::sync::CancellationToken;

use super::{Site, ward};
use crate::daemon::outside::Grant;
use crate::daemon::pipeline::Hub;

const FIRST_DECLINE: Duration = Duration::from_secs(2);
const LONGEST_DECLINE: Duration = Duration::from_secs(60);

struct Tenure {
    task: Id,
    grant: Grant,
    hub: watch::Receiver<Option<Arc<Hub>>>,
    stop: CancellationToken,
}

impl Tenure {
    fn is_connected(&self) -> bool {
        (self.hub.borrow().as_ref()).is_some_and(|hub| hub.condition().connected)
    }
}

#[derive(Default)]
pub(super) struct Tenures {
    running: BTreeMap<String, Tenure>,
    tasks: JoinSet<Result<()>>,
    /// When each ward last failed to open, and for how long it is left to others.
    failures: BTreeMap<String, (Instant, Duration)>,
}

impl Tenures {
    pub fn is_empty(&self) -> bool {
        self.running.is_empty()
    }

    /// True until the ward has stopped altogether.
    pub fn has(&self, ward: &str) -> bool {
        self.running.contains_key(ward)
    }

    pub fn is_serving(&self, ward: &str) -> bool {
        self.running.get(ward).is_some_and(Tenure::is_connected)
    }

    pub fn declined(&self) -> BTreeSet<String> {
        let recent = (self.failures.iter()).filter(|(_, (at, pause))| at.elapsed() < *pause);
        recent.map(|(ward, _)| ward.clone()).collect()
    }

    /// Runs the ward, on a lease that a renewal begun at `renewed_at` has shown to be ours.
    pub fn keep(&mut self, site: &Site, ward: &str, renewed_at: Instant) {
        if let Some(tenure) = self.running.get(ward) {
            if tenure.is_connected() {
                self.failures.remove(ward);
            }
            return tenure.grant.confirm(renewed_at);
        }
        let grant = Grant::new(renewed_at, site.shared.config.cluster.lease.duration());
        let ((running, hub), stop) = (watch::channel(None), CancellationToken::new());
        let (site, ward) = (site.clone(), ward.to_owned());
        let work = ward::run(site, ward.clone(), grant.permit(), running, stop.clone());
        let tenure = Tenure {
            task: self.tasks.spawn(work).id(),
            grant,
            hub,
            stop,
        };
        self.running.insert(ward, tenure);
    }

    pub fn stop_unless(&self, is_kept: impl Fn(&str) -> bool) {
        for (_, tenure) in self.running.iter().filter(|(ward, _)| !is_kept(ward)) {
            tenure.grant.revoke();
            tenure.stop.cancel();
        }
    }

    /// Returns when a ward has stopped, and never if none is running. Safe to cancel.
    pub async fn next_end(&mut self) {
        match self.tasks.join_next_with_id().await {
            Some(ended) => self.note_end(ended),
            None => std::future::pending().await,
        }
        while let Some(ended) = self.tasks.try_join_next_with_id() {
            self.note_end(ended);
        }
    }

    fn note_end(&mut self, ended: Result<(Id, Result<()>), JoinError>) {
        let (task, outcome) = ended.unwrap_or_else(|bug| (bug.id(), Err(bug.into())));
        let found = self.running.iter().find(|(_, tenure)| tenure.task == task);
        let ward = found.expect("each task has a tenure").0.clone();
        self.running.remove(&ward);
        if let Err(error) = outcome {
            tracing::error!(
                ward,
                "cannot open a ward, and leave it to others: {error:#}"
            );
            let last = self.failures.get(&ward);
            let pause = last.map_or(FIRST_DECLINE, |(_, pause)| LONGEST_DECLINE.min(*pause * 2));
            self.failures.insert(ward, (Instant::now(), pause));
        }
    }
}
