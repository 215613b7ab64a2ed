//! The thread that owns the bridge's state. It takes all waiting requests, commits their changes
//! together, and only then passes on what depends on them.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::sync::{mpsc, oneshot};

use super::alarms::{Ledger, Notice, WaitingAlarm};
use super::feeds::{FeedMessage, Feeds};
use super::publisher::{Confirmation, Publication, Publishers};
use super::records::{Changes, Record};
use super::shared::Shared;
use super::stats::Outcome;
use super::stays::{Departure, MOST_BEDS, Placement, Stays};
use super::store::Store;
use crate::hl7::{Fault, FaultReason, Item, Waveform};
use crate::monitor::SubjectId;
use crate::service::clock::now_unix_ms;

const MOST_REQUESTS_IN_A_COMMIT: usize = 2000;
/// Changes that nothing waits for are committed this often, and a failed commit is tried again.
const COMMIT_PERIOD: Duration = Duration::from_secs(1);
const EXPIRY_PERIOD: Duration = Duration::from_secs(600);

/// What became of one HL7 message.
pub struct Routed {
    pub outcome: Result<Outcome, Fault>,
    /// To be awaited before the message is answered.
    pub confirmations: Vec<Confirmation>,
}

enum Request {
    Items(Vec<Item>, oneshot::Sender<Routed>),
    /// Answered once what they changed is on disk.
    Notices(Vec<Notice>, oneshot::Sender<()>),
    /// Answered once its removal has been tried, so that a failing disk holds up no alarm.
    Delivered(WaitingAlarm, oneshot::Sender<()>),
}

/// The router ends when the last of these is dropped.
#[derive(Clone)]
pub struct RouterHandle(Sender<Request>);

impl RouterHandle {
    pub fn route(&self, items: Vec<Item>) -> oneshot::Receiver<Routed> {
        self.ask(|answer| Request::Items(items, answer))
    }

    pub fn note(&self, notices: Vec<Notice>) -> oneshot::Receiver<()> {
        self.ask(|answer| Request::Notices(notices, answer))
    }

    pub fn note_delivered(&self, alarm: WaitingAlarm) -> oneshot::Receiver<()> {
        self.ask(|answer| Request::Delivered(alarm, answer))
    }

    fn ask<T>(&self, request: impl FnOnce(oneshot::Sender<T>) -> Request) -> oneshot::Receiver<T> {
        let (answer, answered) = oneshot::channel();
        let _ = self.0.send(request(answer));
        answered
    }
}

pub struct Router {
    pub shared: Arc<Shared>,
    pub store: Store,
    pub stays: Stays,
    pub feeds: Feeds,
    pub publishers: Publishers,
    pub ledger: Ledger,
    pub alarm_sender: mpsc::UnboundedSender<WaitingAlarm>,
    pub uncommitted: Uncommitted,
}

#[derive(Default)]
pub struct Uncommitted {
    changes: Changes,
    /// The daemon must not learn an `admission` or a time that a crash could make us forget, so
    /// these beds' messages wait.
    beds: HashSet<SubjectId>,
    publications: Vec<Publication>,
    alarms: Vec<WaitingAlarm>,
    awaiting_success: Vec<oneshot::Sender<()>>,
    awaiting_attempt: Vec<oneshot::Sender<()>>,
}

impl Router {
    /// The receiver resolves when the thread has ended, however that came about.
    pub fn start(self) -> Result<(RouterHandle, oneshot::Receiver<()>)> {
        let (requests, incoming) = channel();
        let (ending, ended) = oneshot::channel();
        let thread = std::thread::Builder::new().name("router".to_owned());
        thread.spawn(move || {
            self.run(&incoming);
            drop(ending);
        })?;
        Ok((RouterHandle(requests), ended))
    }

    fn run(mut self, incoming: &Receiver<Request>) {
        let (mut committed_at, mut expired_at) = (Instant::now(), None::<Instant>);
        loop {
            if expired_at.is_none_or(|at| at.elapsed() >= EXPIRY_PERIOD) {
                expired_at = Some(Instant::now());
                self.expire();
            }
            let first = match incoming.recv_timeout(COMMIT_PERIOD) {
                Err(RecvTimeoutError::Disconnected) => return self.commit(),
                received => received.ok(),
            };
            let more = incoming.try_iter().take(MOST_REQUESTS_IN_A_COMMIT);
            let mut is_awaited = false;
            for request in first.into_iter().chain(more) {
                is_awaited |= self.take(request);
            }
            if is_awaited || committed_at.elapsed() >= COMMIT_PERIOD {
                committed_at = Instant::now();
                self.commit();
            }
        }
    }

    /// Whether something now waits for a commit.
    fn take(&mut self, request: Request) -> bool {
        let (uncommitted, now_ms) = (&mut self.uncommitted, now_unix_ms());
        match request {
            Request::Items(items, answer) => {
                let _ = answer.send(self.route(items, now_ms));
                return !self.uncommitted.publications.is_empty();
            }
            Request::Notices(notices, answer) => {
                for notice in notices {
                    let changes = &mut uncommitted.changes;
                    let alarm = self.ledger.take(notice, &self.stays, now_ms, changes);
                    uncommitted.alarms.extend(alarm);
                }
                uncommitted.awaiting_success.push(answer);
            }
            Request::Delivered(alarm, answer) => {
                uncommitted.changes.delete(&Record::WaitingAlarm(alarm));
                uncommitted.awaiting_attempt.push(answer);
            }
        }
        true
    }

    /// A bed that is refused does not cost the message's other beds their samples.
    fn route(&mut self, items: Vec<Item>, now_ms: i64) -> Routed {
        let (mut outcome, mut confirmations) = (Ok(Outcome::Other), Vec::new());
        for item in &items {
            let (patient, from, to, at_ms) = match item {
                Item::Waveform(waveform) => {
                    outcome = outcome.and(self.route_samples(waveform, now_ms, &mut confirmations));
                    continue;
                }
                Item::Discharge {
                    patient,
                    bed,
                    at_ms,
                } => (patient, bed, &None, *at_ms),
                Item::Transfer {
                    patient,
                    from,
                    to,
                    at_ms,
                } => (patient, from, to, *at_ms),
            };
            let departure = Departure {
                patient,
                from: from.as_ref(),
                to: to.as_ref(),
                at_ms,
            };
            self.route_departure(&departure, now_ms, &mut confirmations);
            outcome = outcome.and(Ok(Outcome::Adt));
        }
        Routed {
            outcome,
            confirmations,
        }
    }

    fn route_samples(
        &mut self,
        waveform: &Waveform,
        now_ms: i64,
        confirmations: &mut Vec<Confirmation>,
    ) -> Result<Outcome, Fault> {
        let (bed, wards) = (&waveform.bed, &self.shared.settings.wards);
        let not_served = |detail| Fault {
            reason: FaultReason::WardNotServed,
            detail,
        };
        if !wards.is_empty() && !wards.contains(&bed.ward) {
            return Err(not_served(format!(
                "the ward {} is not in bridge.wards",
                bed.ward
            )));
        }
        let admission = match (self.stays).place(waveform, now_ms, &mut self.uncommitted.changes) {
            Placement::Continues { admission } => admission,
            Placement::Begins { admission } => {
                tracing::info!(
                    ward = bed.ward,
                    subject = bed.subject,
                    admission,
                    "a stay begins"
                );
                self.uncommitted.beds.insert(bed.clone());
                self.feeds.begin_stay(bed);
                (self.shared.fed_wards).send_if_modified(|wards| wards.insert(bed.ward.clone()));
                admission
            }
            Placement::Late => return Ok(Outcome::Late),
            Placement::TooManyBeds => {
                return Err(not_served(format!(
                    "one bridge serves at most {MOST_BEDS} beds"
                )));
            }
        };
        if !self.feeds.takes(waveform) {
            return Ok(Outcome::Other);
        }
        let changes = &mut self.uncommitted.changes;
        let (first_ms, needs_commit) = self.stays.time(waveform, now_ms, changes);
        (self.uncommitted.beds).extend(needs_commit.then(|| bed.clone()));
        (self.shared.stats.samples).inc_by(waveform.samples_uv.len() as u64);
        for message in self.feeds.samples(waveform, first_ms, &admission) {
            confirmations.push(self.publish(bed, message));
        }
        Ok(Outcome::Waveform)
    }

    fn route_departure(
        &mut self,
        departure: &Departure,
        now_ms: i64,
        confirmations: &mut Vec<Confirmation>,
    ) {
        for (bed, admission) in (self.stays).end(departure, now_ms, &mut self.uncommitted.changes) {
            tracing::info!(
                ward = bed.ward,
                subject = bed.subject,
                admission,
                "a stay ends"
            );
            let message = self.feeds.discharge(&bed, &admission);
            self.uncommitted.beds.insert(bed.clone());
            confirmations.push(self.publish(&bed, message));
        }
    }

    fn publish(&mut self, bed: &SubjectId, message: FeedMessage) -> Confirmation {
        let (publication, confirmation) = Publication::new(message);
        match self.uncommitted.beds.contains(bed) {
            true => self.uncommitted.publications.push(publication),
            false => self.publishers.publish(publication),
        }
        confirmation
    }

    fn commit(&mut self) {
        let uncommitted = &mut self.uncommitted;
        let outcome = match uncommitted.changes.is_empty() {
            true => Ok(()),
            false => self.store.commit(&uncommitted.changes),
        };
        self.shared.note_commit(&outcome);
        (self.shared.stats.open_stays).set(self.stays.open_count() as i64);
        // Even unsaved, an alarm is better sent. The broker keeps its alert until it is saved.
        for alarm in uncommitted.alarms.drain(..) {
            let _ = self.alarm_sender.send(alarm);
        }
        (uncommitted.awaiting_attempt.drain(..)).for_each(|answer| _ = answer.send(()));
        if outcome.is_err() {
            let fail = |it: Publication| it.fail("the bridge cannot write its store".to_owned());
            uncommitted.publications.drain(..).for_each(fail);
            return uncommitted.awaiting_success.retain(|it| !it.is_closed());
        }
        let committed = std::mem::take(uncommitted);
        (committed.publications.into_iter()).for_each(|it| self.publishers.publish(it));
        (committed.awaiting_success.into_iter()).for_each(|answer| _ = answer.send(()));
    }

    fn expire(&mut self) {
        let (now_ms, changes) = (now_unix_ms(), &mut self.uncommitted.changes);
        (self.stays).expire(
            now_ms - self.shared.settings.keep_stays.as_millis(),
            changes,
        );
        self.ledger.expire(now_ms, changes);
        self.shared.fed_wards.send_replace(self.stays.wards());
        self.feeds.retain(|bed| self.stays.has_bed(bed));
        self.commit();
        if let Err(error) = self.store.erase_log() {
            tracing::debug!("cannot empty the store's log: {error:#}");
        }
    }
}
