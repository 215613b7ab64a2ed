//! Gathers what happens to a subject, and holds it until the archive has it.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::chunk::{AuditEvent, Chunk, ChunkKey, Content, Kind, Part, Totals};
use super::intervals::Encoder;
use crate::beats::Interval;
use crate::config::{Config, Profile};
use crate::monitor::{Alert, Report, Subject, SubjectId};

/// Longer parts take less room, but are deleted later and make each snapshot larger.
const LONGEST_PART_MS: i64 = 1_800_000;
const SHORTEST_PART_MS: i64 = 250;
const PARTS_IN_KEEP: i64 = 20;
const LARGEST_PART_BYTES: usize = 16_000;
/// Of each kind. Every snapshot repeats them, so a long failure must not let them grow.
const MOST_WAITING_BYTES: usize = 128_000;
/// A backlog brings days of beats between two snapshots.
const MOST_BYTES_ON_THE_WAY: usize = 4_000_000;
const REFUSED_IDS_KEPT: usize = 16;

/// The settings as a recorder needs them.
#[derive(Clone, Copy, Debug)]
pub struct Policy {
    pub keep_ms: Option<i64>,
    pub is_archive_failing: bool,
    snapshot_interval_ms: i64,
    in_cluster: bool,
}

impl Policy {
    pub fn new(config: &Config) -> Self {
        Self {
            keep_ms: config.recordings.keep.map(|keep| keep.as_millis()),
            is_archive_failing: false,
            snapshot_interval_ms: config.daemon.snapshot_interval.as_millis(),
            in_cluster: config.cluster.is_enabled(),
        }
    }

    /// How long a part takes input. Other instances of a cluster read only what is in the archive.
    fn part_ms(&self, keep_ms: i64) -> i64 {
        match self.in_cluster {
            true => self.tolerance_ms(keep_ms).min(self.snapshot_interval_ms),
            false => self.tolerance_ms(keep_ms),
        }
    }

    /// How long a chunk waits for a routine snapshot before it asks for one.
    fn patience_ms(&self, keep_ms: i64) -> i64 {
        (self.tolerance_ms(keep_ms)).min(2 * self.snapshot_interval_ms)
    }

    fn tolerance_ms(&self, keep_ms: i64) -> i64 {
        (self.keep_ms.unwrap_or(keep_ms) / PARTS_IN_KEEP).clamp(SHORTEST_PART_MS, LONGEST_PART_MS)
    }
}

/// Where parts are cut follows from the inputs, so a replay numbers them as they were.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Recorder {
    stay: Option<Box<Stay>>,
    /// Finished, and not yet confirmed by the archive. Oldest first.
    waiting: Vec<Chunk>,
    /// The series of the audit events, and the next number in it.
    trail: Option<(String, u64)>,
    /// Of the commands that came while there was no subject to remember them.
    refused_ids: VecDeque<String>,
    /// Input that arrived up to then is not recorded.
    erased_until_ms: Option<i64>,
    #[serde(skip)]
    snapshot_due_ms: Option<i64>,
    #[serde(skip)]
    lost_chunks: u64,
}

#[derive(Debug, Default, Serialize, Deserialize)]
struct Stay {
    id: String,
    next_number: u64,
    keep_ms: i64,
    profile: Profile,
    totals: Totals,
    is_complete: bool,
    encoder: Encoder,
    open: Option<OpenPart>,
}

#[derive(Debug, Serialize, Deserialize)]
struct OpenPart {
    since_ms: i64,
    until_ms: i64,
    part: Part,
}

/// Such as `20260131T081500Z-42`, from an input's time and its position in the journal.
fn series_id(at_ms: i64, position: u64) -> String {
    let time = jiff::Timestamp::from_millisecond(at_ms).unwrap_or_default();
    format!("{}-{position}", time.strftime("%Y%m%dT%H%M%SZ"))
}

impl Stay {
    fn open(&mut self, subject: &Subject, at_ms: i64) -> &mut OpenPart {
        self.open.get_or_insert_with(|| OpenPart {
            since_ms: at_ms,
            until_ms: at_ms,
            part: Part {
                start_ms: subject.beat_time_ms(),
                before: self.totals,
                after: self.totals,
                ..Part::default()
            },
        })
    }

    /// Completes the open part with what the subject now has.
    fn chunk(&self, (since_ms, until_ms): (i64, i64), part: Part, subject: &Subject) -> Chunk {
        let part = Part {
            keep_ms: self.keep_ms,
            admission: subject.admission().map(str::to_owned),
            profile: self.profile,
            origin_ms: subject.first_beat_unix_ms(),
            end_ms: subject.beat_time_ms(),
            is_complete: self.is_complete,
            stages: subject.stages().named_spans().collect(),
            ..part
        };
        Chunk {
            subject: subject.id().clone(),
            series: self.id.clone(),
            number: self.next_number,
            since_ms,
            until_ms,
            content: Content::Recording(Box::new(part)),
        }
    }
}

impl Recorder {
    pub fn is_recording(&self) -> bool {
        self.stay.is_some()
    }

    /// To be called before each input is applied, while recordings are on.
    pub fn prepare(
        &mut self,
        subject: &Subject,
        (at_ms, position): (i64, u64),
        config: &Config,
        policy: &Policy,
    ) {
        if self
            .erased_until_ms
            .is_some_and(|until_ms| at_ms <= until_ms)
        {
            return;
        }
        self.erased_until_ms = None;
        self.seal_if_full(subject, at_ms, policy);
        let stay = self.stay.get_or_insert_with(|| {
            Box::new(Stay {
                id: series_id(at_ms, position),
                is_complete: subject.beat_time_ms() == 0.0,
                ..Stay::default()
            })
        });
        if let Some(open) = &mut stay.open {
            open.until_ms = open.until_ms.max(at_ms);
            return;
        }
        stay.keep_ms = policy.keep_ms.unwrap_or(stay.keep_ms);
        stay.profile = config.profile_of(&subject.id().ward);
        stay.open(subject, at_ms);
        self.schedule(at_ms, policy);
    }

    pub fn take_interval(&mut self, interval: Interval) {
        if let Some(stay) = &mut self.stay
            && let Some(OpenPart { part, .. }) = &mut stay.open
        {
            stay.encoder.push(interval, &mut part.intervals);
            part.after.intervals += u64::from(!interval.lost);
            part.after.bytes = part.before.bytes + part.intervals.len() as u64;
        }
    }

    pub fn take_alert(&mut self, alert: &Alert) {
        if let Some(part) = self.open_part() {
            part.alerts.push(alert.clone());
        }
    }

    pub fn take_report(&mut self, report: &Report) {
        if let Some(part) = self.open_part() {
            part.report = Some(report.clone());
        }
    }

    fn open_part(&mut self) -> Option<&mut Part> {
        Some(&mut self.stay.as_mut()?.open.as_mut()?.part)
    }

    /// Ends the recording. Unless the subject `is_discharged`, the rest of its stay is missing.
    pub fn end(&mut self, subject: &Subject, at_ms: i64, is_discharged: bool, policy: &Policy) {
        let Some(stay) = &mut self.stay else { return };
        stay.is_complete &= is_discharged;
        stay.open(subject, at_ms).part.ended_ms = Some(at_ms);
        self.seal(subject, policy);
        self.stay = None;
        self.schedule(at_ms, policy);
    }

    fn seal_if_full(&mut self, subject: &Subject, at_ms: i64, policy: &Policy) {
        if let Some(stay) = &self.stay
            && let Some(open) = &stay.open
            // The clock may have been set back.
            && ((at_ms - open.since_ms).abs() >= policy.part_ms(stay.keep_ms)
                || open.part.intervals.len() >= LARGEST_PART_BYTES
                || open.part.weight_bytes() >= 4 * LARGEST_PART_BYTES)
        {
            self.seal(subject, policy);
        }
    }

    fn seal(&mut self, subject: &Subject, policy: &Policy) {
        let fill = self.fill(Kind::Recording, policy);
        let Some(stay) = &mut self.stay else { return };
        let Some(mut open) = stay.open.take() else {
            return;
        };
        stay.encoder.restart();
        if fill >= 1 {
            // The next part starts later in beat time than the last one ended, which is a gap.
            self.lost_chunks += 1;
            stay.is_complete = false;
            if open.part.ended_ms.is_none() || fill >= 2 {
                return;
            }
            open.part.drop_contents();
            (open.part.after, open.part.start_ms) = (open.part.before, subject.beat_time_ms());
        }
        stay.totals = open.part.after;
        let chunk = stay.chunk((open.since_ms, open.until_ms), open.part, subject);
        self.waiting.push(chunk);
        stay.next_number += 1;
    }

    /// How many times over the waiting chunks of this kind reach their limit.
    fn fill(&self, kind: Kind, policy: &Policy) -> usize {
        let chunks = self.waiting.iter().filter(|chunk| chunk.kind() == kind);
        let bytes: usize = chunks.map(Chunk::weight_bytes).sum();
        match policy.is_archive_failing {
            true => bytes / MOST_WAITING_BYTES,
            false => bytes / MOST_BYTES_ON_THE_WAY,
        }
    }

    pub fn audit(&mut self, id: &SubjectId, position: u64, event: AuditEvent, policy: &Policy) {
        if self.fill(Kind::Command, policy) >= 1 {
            self.lost_chunks += 1;
            return;
        }
        let at_ms = event.at_ms;
        let (series, number) = (self.trail).get_or_insert_with(|| (series_id(at_ms, position), 0));
        (self.waiting).push(Chunk::of_event(id, series.clone(), *number, event));
        *number += 1;
    }

    /// For a command that found no subject. Whether its id was seen before.
    pub fn note_refused(&mut self, command_id: &String) -> bool {
        let is_repeat = self.refused_ids.contains(command_id);
        if !is_repeat {
            self.refused_ids.truncate(REFUSED_IDS_KEPT - 1);
            self.refused_ids.push_front(command_id.clone());
        }
        is_repeat
    }

    /// Gives the chunks that the archive may have once the snapshot is committed. `settled` is the
    /// subject, if no input is waiting for it.
    pub fn prepare_snapshot(
        &mut self,
        settled: Option<&Subject>,
        now_ms: i64,
        policy: &Policy,
    ) -> Vec<Chunk> {
        if let Some(subject) = settled {
            // Input from just before now may still be on its way through the journal.
            self.seal_if_full(subject, now_ms - SHORTEST_PART_MS, policy);
        }
        (self.waiting).retain(|chunk| !chunk.has_expired(policy.keep_ms, now_ms));
        self.snapshot_due_ms = None;
        self.schedule(now_ms, policy);
        self.snapshot_due_ms = self
            .snapshot_due_ms
            .map(|at| at.max(now_ms + SHORTEST_PART_MS));
        match policy.is_archive_failing {
            true => Vec::new(),
            false => self.waiting.clone(),
        }
    }

    /// To be called after it was read from a snapshot.
    pub fn resume(&mut self, policy: &Policy) {
        self.schedule(self.waiting.first().map_or(0, |it| it.until_ms), policy);
    }

    /// A snapshot is due even if no more input comes: to hand chunks over, or to be rid of them.
    fn schedule(&mut self, waiting_since_ms: i64, policy: &Policy) {
        let of_open = self.stay.as_ref().and_then(|stay| {
            let full_ms = stay.open.as_ref()?.since_ms + policy.part_ms(stay.keep_ms);
            Some(full_ms + policy.patience_ms(stay.keep_ms))
        });
        let keeps_ms = (self.waiting.iter()).map(|it| it.part().map_or(i64::MAX, |it| it.keep_ms));
        let of_waiting = (keeps_ms.min()).map(|it| waiting_since_ms + policy.patience_ms(it));
        let dues_ms = [self.snapshot_due_ms, of_open, of_waiting];
        self.snapshot_due_ms = dues_ms.into_iter().flatten().min();
    }

    pub fn snapshot_due_ms(&self) -> Option<i64> {
        self.snapshot_due_ms
    }

    /// How many chunks found no room since the last call.
    pub fn take_lost_chunks(&mut self) -> u64 {
        std::mem::take(&mut self.lost_chunks)
    }

    pub fn has_waiting_chunks(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Whether any of them was waiting.
    pub fn confirm(&mut self, archived: &[ChunkKey]) -> bool {
        let count = self.waiting.len();
        (self.waiting).retain(|chunk| !archived.contains(&chunk.key()));
        self.waiting.shrink_to_fit();
        self.waiting.len() < count
    }

    /// Forgets one stay's recording, or all. A running stay is recorded anew, under another id.
    pub fn erase(&mut self, stay: Option<&str>, at_ms: i64) {
        let is_meant = |series: &str| stay.is_none_or(|stay| stay == series);
        (self.waiting).retain(|it| it.kind() != Kind::Recording || !is_meant(&it.series));
        if self.stay.take_if(|it| is_meant(&it.id)).is_some() || stay.is_none() {
            self.erased_until_ms = Some(at_ms);
        }
    }

    /// The waiting chunks, and the open part as it would be sealed now.
    pub fn chunks(&self, subject: Option<&Subject>, with_contents: bool) -> Vec<Chunk> {
        let open = self.stay.as_ref().zip(subject).and_then(|(stay, subject)| {
            let open = stay.open.as_ref()?;
            Some(stay.chunk((open.since_ms, open.until_ms), open.part.clone(), subject))
        });
        let mut chunks = Vec::from_iter(self.waiting.iter().cloned().chain(open));
        for chunk in &mut chunks {
            if let (Content::Recording(part), false) = (&mut chunk.content, with_contents) {
                part.drop_contents();
            }
        }
        chunks
    }
}
