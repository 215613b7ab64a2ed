//! What a worker does by the clock: ticks, expiry and snapshots.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};

use super::entry::Entry;
use super::hub::Hub;
use super::keeper::ToKeeper;
use super::save_line::{SaveLine, Urgency};
use super::slots::{Key, Slot, Slots};
use crate::daemon::now_unix_ms;
use crate::daemon::store::Position;
use crate::monitor::{Action, Command, Input, SubjectId};

const SWEEP_PERIOD: Duration = Duration::from_millis(250);
const KEEPER_POLL: Duration = Duration::from_millis(2);
/// Bounds the memory of snapshots that wait for the disk, and the size of one commit.
const MOST_SNAPSHOTS_IN_FLIGHT: usize = 64;
const SNAPSHOTS_IN_A_SLICE: usize = 8;
/// The journal drops a prompt if the daemon was not listening, so it is asked for again.
const PROMPT_AGAIN_MS: i64 = 2000;
/// Time for gateways to come back after the daemon's own absence, before anyone expires.
const EXPIRY_GRACE_MS: i64 = 600_000;
/// How long a repeat of a discharge command is known for one.
const DISCHARGE_MEMORY_MS: i64 = 86_400_000;

pub(super) struct Chores<'a> {
    hub: &'a Hub,
    worker: usize,
    next_sweep: Instant,
    saves: SaveLine,
    longest_lag_ms: i64,
}

impl<'a> Chores<'a> {
    pub fn new(hub: &'a Hub, worker: usize) -> Self {
        Self {
            hub,
            worker,
            next_sweep: Instant::now() + SWEEP_PERIOD,
            saves: SaveLine::new(),
            longest_lag_ms: 0,
        }
    }

    /// How long until there is something to do.
    pub fn rest(&self) -> Duration {
        if !self.saves.has_next() {
            self.next_sweep.saturating_duration_since(Instant::now())
        } else if self.keeper_has_room() {
            Duration::ZERO
        } else {
            KEEPER_POLL
        }
    }

    pub fn note_lag(&mut self, lag_ms: i64) {
        self.longest_lag_ms = self.longest_lag_ms.max(lag_ms);
    }

    /// Letters that are news wait for a snapshot to go with them; others go at once.
    pub fn send_drafts(&mut self, key: Key, slot: &mut Slot) {
        let Some(resident) = &mut slot.resident else {
            return;
        };
        if !resident.drafts.iter().any(|draft| draft.keep) {
            let (snapshot, drafts) = (None, std::mem::take(&mut resident.drafts));
            let _ = self.hub.to_keeper.send(ToKeeper::Save { snapshot, drafts });
        } else if resident.drafts.iter().all(|draft| draft.can_wait) {
            self.ask_for_save(key, slot, Urgency::Report);
        } else {
            self.ask_for_save(key, slot, Urgency::Prompt);
        }
    }

    fn ask_for_save(&mut self, key: Key, slot: &mut Slot, urgency: Urgency) {
        if slot.save < Some(urgency) {
            slot.save = Some(urgency);
            self.saves.push(key, urgency);
        }
    }

    /// A subject that was lent may have missed its turn for a snapshot.
    pub fn note_return(&mut self, key: Key, slot: &mut Slot) {
        if slot.save.take().is_some() {
            self.ask_for_save(key, slot, Urgency::Routine);
        }
    }

    /// Every job up to `dispatched` must be in its slot.
    pub fn attend(&mut self, slots: &mut Slots, dispatched: Position) {
        if Instant::now() >= self.next_sweep {
            self.next_sweep = Instant::now() + SWEEP_PERIOD;
            self.saves.renew_ration();
            self.sweep(slots);
            self.report_coverage(slots, dispatched);
            self.hub.lag_ms[self.worker].store(std::mem::take(&mut self.longest_lag_ms), Relaxed);
        }
        for _ in 0..SNAPSHOTS_IN_A_SLICE {
            if !self.keeper_has_room() {
                return;
            }
            let Some(key) = self.saves.pop() else { return };
            if let Some(slot) = slots.get_mut(key).filter(|slot| slot.save.is_some()) {
                self.save(slot);
            }
        }
    }

    pub fn save_all(&mut self, slots: &mut Slots, dispatched: Position) {
        for (_, slot) in slots.iter_mut().filter(|(_, slot)| slot.unsaved.is_some()) {
            while !self.keeper_has_room() {
                if self.hub.fault.borrow().is_some() {
                    return;
                }
                std::thread::sleep(KEEPER_POLL);
            }
            self.save(slot);
        }
        self.report_coverage(slots, dispatched);
    }

    fn keeper_has_room(&self) -> bool {
        self.hub.vitals.snapshots_in_flight.load(Relaxed) < MOST_SNAPSHOTS_IN_FLIGHT
    }

    fn save(&self, slot: &mut Slot) {
        let Some(resident) = &mut slot.resident else {
            return;
        };
        slot.save = None;
        self.hub.vitals.snapshots_in_flight.fetch_add(1, Relaxed);
        let _ = self.hub.to_keeper.send(ToKeeper::Save {
            snapshot: Some(resident.snapshot()),
            drafts: std::mem::take(&mut resident.drafts),
        });
        slot.note_saved(now_unix_ms());
    }

    fn report_coverage(&self, slots: &mut Slots, dispatched: Position) {
        let unsaved = slots.iter_mut().filter_map(|(_, s)| s.unsaved.as_ref());
        let through = unsaved.map(|u| u.first - 1).fold(dispatched, Position::min);
        let worker = self.worker;
        let _ = (self.hub.to_keeper).send(ToKeeper::Covered { worker, through });
    }

    fn sweep(&mut self, slots: &mut Slots) {
        let (now_ms, listening) = (now_unix_ms(), self.hub.is_listening());
        let interval = self.hub.shared.config.daemon.snapshot_interval;
        let (mut prompts, mut forgotten) = (Vec::new(), Vec::new());
        for (key, slot) in slots.iter_mut() {
            let unsaved = slot.unsaved.as_ref();
            if unsaved.is_some_and(|unsaved| unsaved.is_due(interval, slot.snapshot_phase, now_ms))
            {
                self.ask_for_save(key, slot, Urgency::Routine);
            }
            if slot.scheduled {
                continue;
            }
            match slot.last_input_ms {
                Some(_) if !listening => {}
                Some(last_input_ms) => prompts.extend(self.prompt(slot, last_input_ms, now_ms)),
                None => forgotten.extend(self.forgettable(slot, now_ms)),
            }
        }
        if !prompts.is_empty() {
            drop(self.hub.submit(prompts));
        }
        for id in forgotten {
            slots.remove(&id);
            let _ = self.hub.to_keeper.send(ToKeeper::Forget(id));
        }
    }

    /// The tick or the expiry that is due, if one is.
    fn prompt(&self, slot: &mut Slot, last_input_ms: i64, now_ms: i64) -> Option<Entry> {
        let expiry_ms = self.hub.shared.config.daemon.idle_expiry.as_millis();
        let listened_ms = now_ms - self.hub.vitals.listening_since_ms.load(Relaxed);
        let expired =
            now_ms - last_input_ms >= expiry_ms && listened_ms >= expiry_ms.min(EXPIRY_GRACE_MS);
        let is_due = expired || slot.deadline_ms.is_some_and(|deadline| deadline <= now_ms);
        if !is_due || (now_ms - slot.prompted_at_ms).abs() < PROMPT_AGAIN_MS {
            return None;
        }
        slot.prompted_at_ms = now_ms;
        let mut entry = Entry::new(
            Some(slot.resident.as_ref()?.id.clone()),
            now_ms,
            Input::Tick,
        );
        if expired {
            let action = Action::Discharge;
            entry.input = Input::Command(Command { id: None, action });
            entry.idle_since = Some(last_input_ms);
        }
        Some(entry)
    }

    /// A discharged subject's last trace can go once the journal has nothing of it.
    fn forgettable(&self, slot: &Slot, now_ms: i64) -> Option<SubjectId> {
        let resident = slot.resident.as_ref()?;
        let settled = slot.unsaved.is_none()
            && slot.save.is_none()
            && now_ms - resident.discharged_at_ms()? >= DISCHARGE_MEMORY_MS
            && resident.position() <= self.hub.vitals.trimmed.load(SeqCst);
        settled.then(|| resident.id.clone())
    }
}
