//! What the wall clock makes due for a subject with no input waiting.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::table::Slot;
use crate::daemon::pipeline::entry::Entry;
use crate::daemon::pipeline::state::PipelineState;
use crate::monitor::{Action, Input, SubjectId, Via};

/// The journal writer drops a tick if the daemon was not listening, so it is submitted again.
const RESUBMIT_AFTER_MS: i64 = 2000;
/// Time for gateways to come back after the daemon's own absence, before anyone expires.
const EXPIRY_GRACE_MS: i64 = 600_000;
/// How long a repeat of a discharge command is known for one, and former admissions too.
const DISCHARGE_MEMORY_MS: i64 = 86_400_000;

/// The tick, or the discharge of an idle subject. Both go through the journal like any input.
pub fn due_entry(slot: &mut Slot, state: &PipelineState, now_ms: i64) -> Option<Entry> {
    let last_input_ms = slot.last_input_ms?;
    let expiry_ms = state.env.config.daemon.idle_expiry.as_millis();
    let listened_ms = now_ms - state.gauges.listening_since_ms.load(Relaxed);
    let expired =
        now_ms - last_input_ms >= expiry_ms && listened_ms >= expiry_ms.min(EXPIRY_GRACE_MS);
    let is_due = expired || slot.deadline_ms.is_some_and(|deadline| deadline <= now_ms);
    if !is_due || (now_ms - slot.timer_submitted_at_ms).abs() < RESUBMIT_AFTER_MS {
        return None;
    }
    slot.timer_submitted_at_ms = now_ms;
    let id = slot.subject.as_ref()?.id().clone();
    let mut entry = Entry::new(Some(id), now_ms, Input::Tick);
    if expired {
        entry.input = Input::Command(Action::Discharge.into());
        entry.idle_since = Some(last_input_ms);
        entry.issuer = Some(Via::Expiry.into());
    }
    Some(entry)
}

/// A discharged subject's snapshot can be deleted once the journal has nothing of it.
pub fn forgettable(slot: &Slot, state: &PipelineState, now_ms: i64) -> Option<SubjectId> {
    // Checked first, so that a sweep does not load every subject from memory.
    if slot.last_input_ms.is_some() || slot.unsaved.is_some() || slot.snapshot_request.is_some() {
        return None;
    }
    let subject = slot.subject.as_ref()?;
    let is_settled = now_ms - subject.discharged_at_ms()? >= DISCHARGE_MEMORY_MS
        && !subject.recorder().has_waiting_chunks()
        && subject.position() <= state.positions.trimmed.load(SeqCst);
    is_settled.then(|| subject.id().clone())
}
