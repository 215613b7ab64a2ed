//! Brings the subjects back from a store: their snapshots, and then the journal.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use anyhow::{Context, Result, bail};

use super::entry::Entry;
use super::hub::Hub;
use super::journal::{dispatch, jobs};
use super::mailbox::Outgoing;
use super::resident::Resident;
use super::slots::Slots;
use crate::daemon::store::{Archive, Journal, LetterId, Position};

const POLL: Duration = Duration::from_millis(2);
const READ_AHEAD_WEIGHT: usize = 50_000;

/// Each worker's subjects as they were last saved, and the newest position in any of them.
pub(super) fn restore_snapshots(
    hub: &Hub,
    archive: &mut dyn Archive,
) -> Result<(Vec<Slots>, Position)> {
    let (engine, mut newest) = (hub.shared.engine(), 0);
    let mut shares = Vec::from_iter(hub.to_workers.iter().map(|_| Slots::default()));
    archive.read_snapshots(&mut |snapshot| {
        newest = newest.max(snapshot.position);
        let resident = Resident::restore(snapshot, &engine)?;
        if resident.subject().is_some() {
            hub.roster.lock().insert(resident.id.clone());
        }
        shares[hub.worker_of(&resident.id)].insert(resident);
        Ok(())
    })?;
    Ok((shares, newest))
}

/// Puts the outbox in the mailbox, and returns its highest id.
pub(super) fn restore_outbox(hub: &Hub, archive: &mut dyn Archive) -> Result<LetterId> {
    let letters = archive.read_outbox()?;
    let last = letters.last().map_or(0, |(id, _)| *id);
    (hub.vitals.outbox_messages).store(letters.len() as u64, Relaxed);
    let outgoing = letters.into_iter().map(|(id, letter)| Outgoing {
        id: Some(id),
        letter,
    });
    hub.mailbox.add_letters(outgoing);
    Ok(last)
}

/// Returns when the workers have applied everything. New entries will follow the journal's last
/// one, or `newest_saved` if the journal was trimmed away.
pub(super) fn replay_journal(
    hub: &Hub,
    journal: &mut dyn Journal,
    newest_saved: Position,
) -> Result<()> {
    let mut newest = None;
    journal.read(&mut |last, batch| {
        let entries: Vec<Entry> =
            rmp_serde::from_slice(batch).context("the journal holds an unreadable entry")?;
        if newest.replace(last).is_none() {
            let before = last.saturating_sub(entries.len() as u64);
            hub.vitals.trimmed.store(before, SeqCst);
        }
        await_workers(hub, READ_AHEAD_WEIGHT)?;
        let weight = entries.iter().map(Entry::weight).sum();
        hub.vitals.load.fetch_add(weight, Relaxed);
        dispatch(hub, jobs(entries, last, true));
        Ok(())
    })?;
    hub.vitals
        .dispatched
        .store(newest_saved.max(newest.unwrap_or(0)), SeqCst);
    await_workers(hub, 0)
}

fn await_workers(hub: &Hub, weight_left: usize) -> Result<()> {
    while hub.vitals.load.load(Relaxed) > weight_left {
        if let Some(why) = &*hub.fault.borrow() {
            bail!("{why}");
        }
        std::thread::sleep(POLL);
    }
    Ok(())
}
