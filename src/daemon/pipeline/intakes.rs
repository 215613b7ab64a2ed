//! What is kept of each subject ahead of the journal: its [`Stays`], which decide whose a message
//! is, and its [`SampleStream`], which turns its ECG into entries.
//!
//! Each subject's intake has a lock of its own. Its entries are submitted under that lock, so the
//! journal has them in the order in which they were decided on, and the subject only follows.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::{Mutex, RwLock};

use super::entry::Entry;
use super::ingest::{Ingest, Samples};
use super::journal_writer::LONGEST_OUTAGE_MS;
use crate::ecg::live::{Findings, RecentEcg, SampleStream};
use crate::formats::{Reason, Refusal};
use crate::monitor::{Action, Input, Stays, SubjectId};

/// Ten times the highest rate.
const MOST_SAMPLES_A_SECOND: f64 = 20_000.0;
/// A backlog of this many may come at any speed. It is over a day at the highest rate.
const MOST_SAMPLES_AT_ONCE: f64 = 200e6;

#[derive(Default)]
pub struct Intakes {
    /// Held only to look a slot up.
    by_subject: RwLock<HashMap<SubjectId, Arc<Mutex<Slot>>>>,
    /// When the timers last ran.
    listened_at_ms: AtomicI64,
}

#[derive(Default)]
struct Slot {
    stays: Stays,
    stream: SampleStream,
    limit: SampleLimit,
    /// A discharge was submitted, and no new samples have come since.
    is_discharging: bool,
}

/// A leaky bucket.
#[derive(Default)]
struct SampleLimit {
    samples: f64,
    at_ms: i64,
}

impl Intakes {
    /// Adds the message's entry to `entries`, and submits them.
    pub(super) fn take_samples(&self, ingest: &Ingest, samples: Samples, entries: &mut Vec<Entry>) {
        let Samples {
            id,
            at_ms,
            admission,
            batch,
        } = samples;
        let slot = self.get_or_add(&id);
        let mut slot = slot.lock();
        let checked = (self.check(&mut slot, admission.as_deref(), batch.t_unix_ms, at_ms))
            .and_then(|()| slot.limit.admit(batch.samples_uv.len(), at_ms));
        if let Err(refusal) = checked {
            return ingest.state.refuse(Some(&id), &refusal, at_ms);
        }
        slot.make_way_for(admission.as_deref(), ingest, &id, at_ms, entries);
        let settings = &ingest.state.env.config.timeline;
        slot.advance(ingest, id, at_ms, admission, entries, |stream| {
            Some(stream.take(batch, at_ms, settings))
        });
    }

    /// Adds `entry` to `entries`, and submits them if it concerns a stay or a stream.
    pub(super) fn take_entry(&self, ingest: &Ingest, entry: Entry, entries: &mut Vec<Entry>) {
        let slot = entry.id.as_ref().and_then(|id| match entry.admission {
            Some(_) => Some((id, self.get_or_add(id))),
            None => Some((id, self.get(id)?)),
        });
        let Some((id, slot)) = slot else {
            return entries.push(entry);
        };
        let (mut slot, at_ms) = (slot.lock(), entry.at);
        match &entry.input {
            Input::Beats(batch) => {
                let admission = entry.admission.as_deref();
                if let Err(refusal) = self.check(&mut slot, admission, batch.t_unix_ms, at_ms) {
                    return ingest.state.refuse(Some(id), &refusal, at_ms);
                }
                slot.make_way_for(admission, ingest, id, at_ms, entries);
            }
            // The subject may yet find that it is a repeat. The stay's next beats then reopen it.
            Input::Command(command) if command.action == Action::Discharge => {
                if !slot.stays.is_changed_by(command.admission.as_deref()) {
                    slot.finish_stream(ingest, id, at_ms, entries);
                    slot.stays.discharge();
                    slot.is_discharging = true;
                }
            }
            _ => return entries.push(entry),
        }
        slot.submit(ingest, entry, entries);
    }

    /// Whether a message would be refused now as one of an earlier stay.
    pub(super) fn is_late(
        &self,
        id: &SubjectId,
        admission: Option<&str>,
        t_unix_ms: Option<i64>,
        now_ms: i64,
    ) -> bool {
        let slot = admission.and_then(|_| self.get(id));
        slot.is_some_and(|slot| {
            (self.check(&mut slot.lock(), admission, t_unix_ms, now_ms)).is_err()
        })
    }

    /// Called once a discharge has taken effect, since a repeated one has none. A stream that has
    /// had samples since then belongs to the next subject of this name.
    pub(super) fn note_discharged(&self, id: &SubjectId) {
        self.clear_discharged(id, |_| true);
    }

    /// Called once a discharged subject is deleted.
    pub(super) fn forget(&self, id: &SubjectId) {
        self.clear_discharged(id, Stays::is_open);
    }

    fn clear_discharged(&self, id: &SubjectId, keeps_stays: fn(&Stays) -> bool) {
        let Some(shared) = self.get(id) else { return };
        let mut slot = shared.lock();
        if slot.is_discharging {
            let stays = Some(std::mem::take(&mut slot.stays)).filter(keeps_stays);
            *slot = Slot {
                stays: stays.unwrap_or_default(),
                is_discharging: true,
                ..Slot::default()
            };
            // A thread that is waiting for this slot must not be left with a detached one.
            let mut by_subject = self.by_subject.write();
            if slot.stays.is_empty() && Arc::strong_count(&shared) == 2 {
                by_subject.remove(id);
            }
        }
    }

    /// To be called a few times a second, while the daemon listens.
    pub(super) fn run_timers(&self, ingest: &Ingest, now_ms: i64) {
        let was_away = self.was_away(now_ms);
        let settings = &ingest.state.env.config.timeline;
        for (id, slot) in self.all() {
            // A stream that is in use has just had a message.
            let Some(mut slot) = slot.try_lock() else {
                continue;
            };
            if was_away {
                slot.stream.restart_waits(now_ms);
                slot.stays.restart_wait(now_ms);
            }
            slot.advance(ingest, id, now_ms, None, &mut Vec::new(), |stream| {
                stream.run_timers(now_ms, settings)
            });
        }
        self.listened_at_ms.store(now_ms, Relaxed);
    }

    /// Submits every subject's last beats.
    pub(super) fn end_runs(&self, ingest: &Ingest, now_ms: i64) {
        for (id, slot) in self.all() {
            (slot.lock()).advance(
                ingest,
                id,
                now_ms,
                None,
                &mut Vec::new(),
                SampleStream::end_run,
            );
        }
    }

    /// Takes over the stream of a recovered subject.
    pub(super) fn resume(&self, id: SubjectId, stream: SampleStream) {
        let slot = self.get_or_add(&id);
        let mut slot = slot.lock();
        slot.stream = stream;
        slot.is_discharging = false;
    }

    /// Takes over the stays of a subject that is being recovered.
    pub(super) fn resume_stays(&self, id: &SubjectId, stays: &Stays) {
        if !stays.is_empty() {
            let slot = self.get_or_add(id);
            let mut slot = slot.lock();
            slot.stays = stays.clone();
            slot.is_discharging = !stays.is_open();
        }
    }

    /// May wait for the detection of one message.
    pub(super) fn recent(&self, id: &SubjectId) -> Option<RecentEcg> {
        self.get(id)?.lock().stream.recent()
    }

    fn check(
        &self,
        slot: &mut Slot,
        admission: Option<&str>,
        t_unix_ms: Option<i64>,
        now_ms: i64,
    ) -> Result<(), Refusal> {
        // After an outage, a message may come before the timers have run.
        if self.was_away(now_ms) {
            slot.stays.restart_wait(now_ms);
        }
        slot.stays.check(admission, t_unix_ms, now_ms)
    }

    fn was_away(&self, now_ms: i64) -> bool {
        now_ms - self.listened_at_ms.load(Relaxed) > LONGEST_OUTAGE_MS
    }

    fn get_or_add(&self, id: &SubjectId) -> Arc<Mutex<Slot>> {
        let add = || Arc::clone(self.by_subject.write().entry(id.clone()).or_default());
        self.get(id).unwrap_or_else(add)
    }

    fn get(&self, id: &SubjectId) -> Option<Arc<Mutex<Slot>>> {
        self.by_subject.read().get(id).cloned()
    }

    fn all(&self) -> Vec<(SubjectId, Arc<Mutex<Slot>>)> {
        Vec::from_iter(self.by_subject.read().clone())
    }
}

impl Slot {
    /// Another stay gets another stream, once the last stay has had the beats of the old one.
    fn make_way_for(
        &mut self,
        admission: Option<&str>,
        ingest: &Ingest,
        id: &SubjectId,
        now_ms: i64,
        entries: &mut Vec<Entry>,
    ) {
        if self.stays.is_changed_by(admission) {
            self.finish_stream(ingest, id, now_ms, entries);
            self.stream = SampleStream::default();
        }
    }

    fn finish_stream(
        &mut self,
        ingest: &Ingest,
        id: &SubjectId,
        now_ms: i64,
        entries: &mut Vec<Entry>,
    ) {
        let settings = &ingest.state.env.config.timeline;
        self.advance(ingest, id.clone(), now_ms, None, entries, |stream| {
            stream.finish(settings)
        });
    }

    /// If `work` finds anything, submits that after `entries`.
    fn advance(
        &mut self,
        ingest: &Ingest,
        id: SubjectId,
        now_ms: i64,
        admission: Option<String>,
        entries: &mut Vec<Entry>,
        work: impl FnOnce(&mut SampleStream) -> Option<Findings>,
    ) {
        let findings = catch_unwind(AssertUnwindSafe(|| work(&mut self.stream)));
        let findings = findings.unwrap_or_else(|_| {
            self.stream.drop_run();
            (ingest.state).refuse(Some(&id), &Refusal::internal_error(), now_ms);
            // The stream is this admission's now, so the subject must learn of it.
            admission.is_some().then(Findings::default)
        });
        if let Some(findings) = findings {
            let entry = Entry {
                admission,
                ..Entry::new(Some(id), now_ms, Input::Ecg(findings))
            };
            self.is_discharging &= !entry.creates_subject();
            self.submit(ingest, entry, entries);
        }
    }

    fn submit(&mut self, ingest: &Ingest, entry: Entry, entries: &mut Vec<Entry>) {
        (self.stays).follow(entry.admission.as_deref(), &entry.input, entry.at);
        entries.push(entry);
        drop(ingest.submit_entries(std::mem::take(entries)));
    }
}

impl SampleLimit {
    fn admit(&mut self, samples: usize, now_ms: i64) -> Result<(), Refusal> {
        let elapsed_s =
            (now_ms - std::mem::replace(&mut self.at_ms, now_ms)).max(0) as f64 / 1000.0;
        self.samples = (self.samples - elapsed_s * MOST_SAMPLES_A_SECOND).max(0.0);
        if self.samples + samples as f64 > MOST_SAMPLES_AT_ONCE {
            let detail = format!(
                "a subject may send {MOST_SAMPLES_A_SECOND} samples a second, beyond a backlog of \
                 {MOST_SAMPLES_AT_ONCE}; send more slowly"
            );
            return Err(Refusal::new(Reason::TooManySamples, detail));
        }
        self.samples += samples as f64;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_backlog_of_a_day_passes_at_once_and_a_flood_only_at_the_limit() {
        let mut limit = SampleLimit::default();
        let mut admitted = |messages: usize, now_ms| {
            let is_taken = |_: &usize| limit.admit(2000, now_ms).is_ok();
            (0..messages).filter(is_taken).count()
        };
        assert_eq!(admitted(86_400, 0), 86_400);
        assert_eq!(admitted(86_400, 0), 100_000 - 86_400);
        assert_eq!(admitted(1000, 5000), 50);
    }
}
