//! Who is in which bed, and who was. It does no I/O.

use std::collections::{BTreeMap, BTreeSet};

use ring::hmac;
use serde::{Deserialize, Serialize};

use super::records::{Changes, Record};
use super::sample_clock::SampleClock;
use crate::hl7::{Patient, PatientId, Waveform};
use crate::monitor::SubjectId;

/// A patient whose stay is over is back if their samples are this much newer than all in the bed.
const RETURN_AFTER_MS: i64 = 30_000;
/// Samples that seem late but keep pace with the wall clock for this long are live, on a clock
/// that was set back.
const LIVE_AFTER_MS: i64 = 30_000;
const LIVE_SLIP_MS: i64 = 5000;
/// Alerts about lost signal begin after the last sample.
const ALERTS_TRAIL_MS: i64 = 120_000;
/// A stay is saved this often while its samples come.
const SAVE_PERIOD_MS: i64 = 10_000;
const MOST_STAYS_IN_A_BED: usize = 64;
pub const MOST_BEDS: usize = 20_000;
const ADMISSION_BYTES: usize = 12;

#[derive(Clone, Serialize, Deserialize)]
pub struct Stay {
    pub bed: SubjectId,
    pub admission: String,
    pub patient: Patient,
    /// Orders a bed's stays, whatever the gateway's clock did.
    number: u64,
    /// These two are on the gateway's clock.
    first_ms: i64,
    newest_ms: i64,
    is_over: bool,
    clock: SampleClock,
    /// On our clock.
    saved_at_ms: i64,
}

#[derive(Default)]
struct Bed {
    /// Oldest first. Only the last may be open.
    stays: Vec<Stay>,
    /// The stamp and arrival of the first of the late messages since the last one that was taken.
    late_run: Option<(i64, i64)>,
}

pub struct Stays {
    key: hmac::Key,
    beds: BTreeMap<SubjectId, Bed>,
}

#[derive(Debug, PartialEq)]
pub enum Placement {
    Continues { admission: String },
    Begins { admission: String },
    Late,
    TooManyBeds,
}

/// A discharge or a transfer.
pub struct Departure<'a> {
    pub patient: &'a Patient,
    pub from: Option<&'a SubjectId>,
    /// The bed in which the patient's stay goes on.
    pub to: Option<&'a SubjectId>,
    pub at_ms: i64,
}

impl Stays {
    pub fn new(key: &[u8], mut saved: Vec<Stay>) -> Self {
        let mut beds = BTreeMap::<_, Bed>::new();
        saved.sort_by_key(|stay| stay.number);
        for stay in saved {
            beds.entry(stay.bed.clone()).or_default().stays.push(stay);
        }
        let key = hmac::Key::new(hmac::HMAC_SHA256, key);
        Self { key, beds }
    }

    pub fn place(&mut self, waveform: &Waveform, now_ms: i64, changes: &mut Changes) -> Placement {
        if self.beds.len() >= MOST_BEDS && !self.has_bed(&waveform.bed) {
            return Placement::TooManyBeds;
        }
        let bed = self.beds.entry(waveform.bed.clone()).or_default();
        let patient = &waveform.patient;
        let first_ms = waveform.first_sample_ms as i64;
        let end_ms = first_ms.saturating_add(waveform.duration_ms() as i64);
        if bed.seems_late(patient, first_ms, end_ms) && !bed.keeps_pace(first_ms, now_ms) {
            return Placement::Late;
        }
        if let Some(stay) = bed
            .stays
            .last_mut()
            .filter(|stay| stay.goes_on_with(patient))
        {
            bed.late_run = None;
            stay.newest_ms = stay.newest_ms.max(end_ms);
            if stay.patient != *patient
                || now_ms.abs_diff(stay.saved_at_ms) >= SAVE_PERIOD_MS as u64
            {
                stay.patient.clone_from(patient);
                stay.save(now_ms, changes);
            }
            let admission = stay.admission.clone();
            return Placement::Continues { admission };
        }
        let number = bed.stays.last().map_or(0, |stay| stay.number + 1);
        let stay = Stay {
            bed: waveform.bed.clone(),
            admission: admission(&self.key, waveform, number),
            patient: patient.clone(),
            number,
            first_ms,
            newest_ms: end_ms,
            is_over: false,
            clock: SampleClock::default(),
            saved_at_ms: now_ms,
        };
        let admission = stay.admission.clone();
        bed.begin(stay, now_ms, changes);
        Placement::Begins { admission }
    }

    /// The time of the first sample of a waveform that was just placed, and whether that must be
    /// committed before it is published, so that a resend after a crash gets the same.
    pub fn time(&mut self, waveform: &Waveform, now_ms: i64, changes: &mut Changes) -> (f64, bool) {
        let Some(stay) = (self.beds.get_mut(&waveform.bed)).and_then(|it| it.stays.last_mut())
        else {
            return (waveform.first_sample_ms, false);
        };
        let first_ms = stay.clock.first_sample_ms(waveform);
        let needs_commit = !SampleClock::is_idle(waveform, first_ms);
        if needs_commit {
            stay.save(now_ms, changes);
        }
        (first_ms, needs_commit)
    }

    /// Gives the bed and admission of each stay that this ends. A repeat gives the same, since the
    /// daemon may not have heard of it the first time.
    pub fn end(
        &mut self,
        departure: &Departure,
        now_ms: i64,
        changes: &mut Changes,
    ) -> Vec<(SubjectId, String)> {
        let is_theirs = |stay: &Stay| match stay.patient.ids.is_empty() {
            true => Some(&stay.bed) == departure.from,
            false => share_an_id(&stay.patient, departure.patient),
        };
        let theirs = self.all().filter(|stay| is_theirs(stay));
        let earliest_ms = theirs.map(|stay| stay.first_ms).min().unwrap_or_default();
        // A stay that began after the event is another one. Their earliest is ended whatever the
        // times say, since the two senders' clocks may differ.
        let began_by_ms = departure.at_ms.max(earliest_ms);
        let latest = self
            .beds
            .values_mut()
            .filter_map(|bed| bed.stays.last_mut());
        let ended = latest.filter(|stay| {
            is_theirs(stay) && stay.first_ms <= began_by_ms && Some(&stay.bed) != departure.to
        });
        let end = |stay: &mut Stay| {
            if !std::mem::replace(&mut stay.is_over, true) {
                stay.newest_ms = stay.newest_ms.max(departure.at_ms);
                stay.save(now_ms, changes);
            }
            (stay.bed.clone(), stay.admission.clone())
        };
        ended.map(end).collect()
    }

    pub fn named(&self, bed: &SubjectId, admission: &str) -> Option<&Stay> {
        let mut stays = self.beds.get(bed)?.stays.iter();
        stays.find(|stay| stay.admission == admission)
    }

    /// The only stay in `bed` that an alert which began at `since_ms` can be of.
    pub fn around(&self, bed: &SubjectId, since_ms: i64) -> Option<&Stay> {
        let mut stays = self.beds.get(bed)?.stays.iter().filter(|stay| {
            (stay.first_ms..=stay.newest_ms.saturating_add(ALERTS_TRAIL_MS)).contains(&since_ms)
        });
        stays.next().filter(|_| stays.next().is_none())
    }

    pub fn has_bed(&self, bed: &SubjectId) -> bool {
        self.beds.contains_key(bed)
    }

    pub fn wards(&self) -> BTreeSet<String> {
        self.beds.keys().map(|bed| bed.ward.clone()).collect()
    }

    pub fn open_count(&self) -> usize {
        self.all().filter(|stay| !stay.is_over).count()
    }

    /// Forgets the stays of which nothing was heard since `since_ms`.
    pub fn expire(&mut self, since_ms: i64, changes: &mut Changes) {
        self.beds.retain(|_, bed| {
            for stay in bed.stays.extract_if(.., |stay| stay.saved_at_ms < since_ms) {
                changes.delete(&Record::Stay(stay));
            }
            !bed.stays.is_empty()
        });
    }

    fn all(&self) -> impl Iterator<Item = &Stay> {
        self.beds.values().flat_map(|bed| &bed.stays)
    }
}

impl Bed {
    fn seems_late(&self, patient: &Patient, first_ms: i64, end_ms: i64) -> bool {
        let Some((latest, earlier)) = self.stays.split_last() else {
            return false;
        };
        let is_before_latest = end_ms <= latest.first_ms;
        if latest.goes_on_with(patient) {
            let is_of = |stay: &Stay| stay.is_of(patient) && stay.first_ms <= first_ms;
            is_before_latest && earlier.iter().any(is_of)
        } else if self.stays.iter().any(|stay| stay.is_of(patient)) {
            first_ms <= latest.newest_ms.saturating_add(RETURN_AFTER_MS)
        } else {
            is_before_latest
        }
    }

    fn keeps_pace(&mut self, stamp_ms: i64, now_ms: i64) -> bool {
        let follows = |&(first_stamp_ms, first_at_ms): &(i64, i64)| {
            let step_ms = stamp_ms.saturating_sub(first_stamp_ms);
            step_ms.abs_diff(now_ms - first_at_ms) <= LIVE_SLIP_MS as u64
        };
        let run = self.late_run.filter(follows).unwrap_or((stamp_ms, now_ms));
        now_ms - self.late_run.insert(run).1 >= LIVE_AFTER_MS
    }

    fn begin(&mut self, mut stay: Stay, now_ms: i64, changes: &mut Changes) {
        self.late_run = None;
        if let Some(last) = self.stays.last_mut() {
            last.is_over = true;
            last.save(now_ms, changes);
        }
        if self.stays.len() == MOST_STAYS_IN_A_BED {
            changes.delete(&Record::Stay(self.stays.remove(0)));
        }
        stay.save(now_ms, changes);
        self.stays.push(stay);
    }
}

impl Stay {
    /// Without a PID-3, the rest of the segment is all that tells two people apart.
    fn is_of(&self, patient: &Patient) -> bool {
        match self.patient.ids.is_empty() && patient.ids.is_empty() {
            true => self.patient.pid == patient.pid,
            false => share_an_id(&self.patient, patient),
        }
    }

    fn goes_on_with(&self, patient: &Patient) -> bool {
        !self.is_over && self.is_of(patient)
    }

    fn save(&mut self, now_ms: i64, changes: &mut Changes) {
        self.saved_at_ms = now_ms;
        changes.put(Record::Stay(self.clone()));
    }
}

/// Monitors give one id, often without its authority, where a hospital's records list several.
/// Only a first id counts, since later ones may be placeholders that everybody has.
fn share_an_id(one: &Patient, other: &Patient) -> bool {
    let is_same = |a: &PatientId, b: &PatientId| {
        a.number == b.number
            && (a.authority == b.authority || a.authority.is_empty() || b.authority.is_empty())
    };
    [(one, other), (other, one)].iter().any(|(first, all)| {
        (first.ids.first()).is_some_and(|id| all.ids.iter().any(|other| is_same(id, other)))
    })
}

/// The bed and the time go into the hash, so that no name links two stays of one person.
fn admission(key: &hmac::Key, waveform: &Waveform, number: u64) -> String {
    let (ids, first_ms) = (&waveform.patient.ids, waveform.first_sample_ms);
    let stay = serde_json::json!([ids, waveform.bed, first_ms, number]).to_string();
    super::hex(&hmac::sign(key, stay.as_bytes()).as_ref()[..ADMISSION_BYTES])
}

#[cfg(test)]
mod tests;
