//! A thread that owns a share of the subjects.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::mpsc::{Receiver, Sender};
use std::time::{Duration, Instant};

use super::backlog::Loan;
use super::chores::Chores;
use super::entry::Job;
use super::hub::Hub;
use super::mailbox::Outgoing;
use super::outlet::{Outlet, result_letter};
use super::resident::{Resident, unknown_subject};
use super::save_line::Urgency;
use super::slots::{Key, Slot, Slots};
use super::tour::{Scope, Tour, Visitor};
use crate::daemon::now_unix_ms;
use crate::monitor::{Engine, Input};

/// More than this waiting for one subject is a backlog: about 5 ms of analysis.
const LIVE_WEIGHT: usize = 200;
/// Backlogs take turns in about this much.
const LOAN_WEIGHT: usize = 2000;
const ANALYSIS_SLICE: Duration = Duration::from_millis(5);
const TOUR_SLICE: Duration = Duration::from_millis(1);

pub(super) enum ToWorker {
    Jobs(Vec<Job>),
    Returned(Box<Resident>),
    Visit(Scope, Box<dyn Visitor>),
    Republish,
    /// Saves every subject and ends. What is left of a backlog stays in the journal.
    Stop,
}

pub(super) struct Worker<'a> {
    hub: &'a Hub,
    engine: Arc<Engine>,
    outlet: Outlet<'a>,
    slots: Slots,
    chores: Chores<'a>,
    live: VecDeque<Key>,
    backlogs: VecDeque<Key>,
    lend: Sender<Loan>,
    lent: Option<Key>,
    tours: Vec<Tour>,
    stopping: bool,
}

impl<'a> Worker<'a> {
    pub fn new(hub: &'a Hub, index: usize, slots: Slots, lend: Sender<Loan>) -> Self {
        Self {
            hub,
            engine: hub.shared.engine(),
            outlet: Outlet::new(hub, false),
            slots,
            chores: Chores::new(hub, index),
            live: VecDeque::new(),
            backlogs: VecDeque::new(),
            lend,
            lent: None,
            tours: Vec::new(),
            stopping: false,
        }
    }

    pub fn run(mut self, inbox: &Receiver<ToWorker>) {
        loop {
            let first = inbox.recv_timeout(self.rest()).ok();
            // Read before the inbox is emptied, so that every job up to here is in a slot below.
            let dispatched = self.hub.vitals.dispatched.load(SeqCst);
            self.engine = self.hub.shared.engine();
            for message in first.into_iter().chain(inbox.try_iter()) {
                self.handle(message);
            }
            self.analyse_live();
            self.advance_tours();
            self.outlet.flush();
            if self.stopping && self.live.is_empty() && self.lent.is_none() {
                return self.chores.save_all(&mut self.slots, dispatched);
            }
            self.chores.attend(&mut self.slots, dispatched);
            self.lend_backlog();
        }
    }

    fn rest(&self) -> Duration {
        if !self.live.is_empty() || self.tours.iter().any(Tour::can_advance) {
            return Duration::ZERO;
        }
        self.chores.rest()
    }

    fn handle(&mut self, message: ToWorker) {
        match message {
            ToWorker::Jobs(jobs) => {
                let now_ms = now_unix_ms();
                jobs.into_iter().for_each(|job| self.route(job, now_ms));
            }
            ToWorker::Returned(resident) => {
                let key = self.lent.take().expect("only a lent subject returns");
                self.slots.at(key).resident = Some(resident);
                self.chores.note_return(key, self.slots.at(key));
                self.follow_up(key);
            }
            ToWorker::Visit(scope, visitor) => {
                let keys = match scope {
                    Scope::All => self.slots.keys(),
                    Scope::One(id) => Vec::from_iter(self.slots.key_of(&id)),
                    Scope::Lent => Vec::from_iter(self.lent),
                };
                self.tours.push(Tour::new(visitor, keys));
            }
            ToWorker::Republish => {
                for key in self.slots.keys() {
                    self.slots.at(key).owes_republication = true;
                    self.send_letters(key);
                }
            }
            ToWorker::Stop => self.stopping = true,
        }
    }

    fn route(&mut self, job: Job, now_ms: i64) {
        let Some(id) = &job.entry.id else {
            for key in self.slots.keys() {
                if self.slots.at(key).last_input_ms.is_some() || self.slots.at(key).scheduled {
                    self.enqueue(key, job.clone(), now_ms);
                }
            }
            return;
        };
        let key = match self.slots.key_of(id) {
            Some(key) => key,
            None if job.entry.creates_subject() => self.slots.insert(Resident::vacant(id.clone())),
            None => {
                if let (Input::Command(command), false) = (&job.entry.input, job.replayed) {
                    let result = unknown_subject(id, command);
                    let letter = result_letter(&self.hub.shared.topics, id, &result);
                    self.hub
                        .mailbox
                        .add_letters([Outgoing { id: None, letter }]);
                }
                self.hub.vitals.load.fetch_sub(job.weight, Relaxed);
                return;
            }
        };
        self.enqueue(key, job, now_ms);
    }

    fn enqueue(&mut self, key: Key, job: Job, now_ms: i64) {
        let slot = self.slots.at(key);
        if job.position <= slot.restored_through {
            self.hub.vitals.load.fetch_sub(job.weight, Relaxed);
            return;
        }
        slot.enqueue(job, now_ms);
        if !std::mem::replace(&mut slot.scheduled, true) {
            self.live.push_back(key);
        }
    }

    fn analyse_live(&mut self) {
        let (until, now_ms) = (Instant::now() + ANALYSIS_SLICE, now_unix_ms());
        while let Some(key) = self.live.pop_front() {
            let slot = self.slots.at(key);
            if slot.queued_weight > LIVE_WEIGHT {
                self.backlogs.push_back(key);
                continue;
            }
            if let Some(job) = slot.queue.front().filter(|job| !job.replayed) {
                self.chores.note_lag(now_ms - job.entry.at);
            }
            let resident = slot
                .resident
                .as_mut()
                .expect("it is not lent while in line");
            resident.work_through(&mut slot.queue, 0, &self.engine, &mut self.outlet);
            slot.queued_weight = 0;
            self.follow_up(key);
            if Instant::now() >= until {
                break;
            }
        }
    }

    /// After some of a subject's input has been analysed.
    fn follow_up(&mut self, key: Key) {
        let slot = self.slots.at(key);
        slot.copy_times();
        slot.prompted_at_ms = 0;
        slot.scheduled = !slot.queue.is_empty();
        if slot.scheduled {
            // Even a short rest of a backlog: it has waited, and must not pass for live lag.
            self.backlogs.push_back(key);
        } else {
            slot.queue.shrink_to(2);
        }
        self.send_letters(key);
    }

    fn send_letters(&mut self, key: Key) {
        let slot = self.slots.at(key);
        let Some(resident) = &mut slot.resident else {
            return;
        };
        if std::mem::take(&mut slot.owes_republication) {
            resident.republish(&mut self.outlet);
        }
        if !resident.drafts.is_empty() {
            // A receipt must not arrive after the discharge that clears it.
            self.outlet.flush();
            self.chores.send_drafts(key, slot);
        }
    }

    fn advance_tours(&mut self) {
        for tour in std::mem::take(&mut self.tours) {
            let until = Instant::now() + TOUR_SLICE;
            (self.tours).extend(tour.advance(&self.slots, &self.engine, until));
        }
    }

    fn lend_backlog(&mut self) {
        if self.lent.is_some() || self.stopping {
            return;
        }
        // One that waits to be saved stays home, or a long backlog would hold its alerts back.
        // A report's turn may be far off, so that one goes, and is saved on its return.
        let may_go = |slot: &Slot| slot.save < Some(Urgency::Routine);
        let is_free = |&key: &Key| self.slots.get(key).is_some_and(may_go);
        let next = self.backlogs.iter().position(is_free);
        let Some(key) = next.and_then(|index| self.backlogs.remove(index)) else {
            return;
        };
        let slot = self.slots.at(key);
        let loan = Loan {
            resident: slot.resident.take().expect("only one is lent at a time"),
            jobs: slot.take_jobs(LOAN_WEIGHT),
            weight_behind: slot.queued_weight,
        };
        self.lent = Some(key);
        let _ = self.lend.send(loan);
    }
}
