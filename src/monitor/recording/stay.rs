//! A stay's recording, joined from its chunks.

use super::chunk::{Chunk, Part};
use super::intervals;
use crate::beats::Interval;
use crate::config::{MOST_STAGES, Profile};
use crate::monitor::{Alert, SubjectId};

type Stage = (String, f64, Option<f64>);

/// Of what is still kept. Times are in Unix ms.
#[derive(Clone, Debug, PartialEq)]
pub struct StaySummary {
    /// Safe in URLs and file names.
    pub id: String,
    pub subject: SubjectId,
    pub admission: Option<String>,
    pub first_beat_ms: i64,
    pub newest_beat_ms: i64,
    pub ended_ms: Option<i64>,
    /// Without gaps.
    pub intervals: u64,
    /// What the intervals take before compression.
    pub bytes: u64,
    /// False if some of the stay was never recorded, or has been deleted.
    pub is_complete: bool,
}

/// Beat time counts from the first beat that is kept, which is `summary.first_beat_ms`.
#[derive(Clone, Debug, PartialEq)]
pub struct StayRecording {
    pub summary: StaySummary,
    pub profile: Profile,
    /// As the analysis got them, with labels and gaps.
    pub intervals: Vec<Interval>,
    /// Names, starts and ends in seconds of beat time. A running protocol's later steps lie ahead.
    pub stages: Vec<Stage>,
    /// Every change of state, oldest first.
    pub alerts: Vec<Alert>,
    /// The latest `report` message.
    pub report: Option<serde_json::Value>,
}

impl StaySummary {
    /// `None` if no interval is kept.
    pub(crate) fn between(first: &Chunk, last: &Chunk) -> Option<Self> {
        let (start, end) = (first.part()?, last.part()?);
        let origin_ms = end.origin_ms?;
        let summary = Self {
            id: last.series.clone(),
            subject: last.subject.clone(),
            admission: end.admission.clone(),
            first_beat_ms: origin_ms + start.start_ms.round() as i64,
            newest_beat_ms: origin_ms + end.end_ms.round() as i64,
            ended_ms: end.ended_ms,
            intervals: end.after.intervals.saturating_sub(start.before.intervals),
            bytes: end.after.bytes.saturating_sub(start.before.bytes),
            is_complete: end.is_complete && start.start_ms == 0.0,
        };
        (summary.intervals > 0).then_some(summary)
    }
}

impl StayRecording {
    /// The chunks are one stay's, in the order of their numbers.
    pub(crate) fn join(chunks: &[Chunk]) -> Result<Option<Self>, &'static str> {
        let ends = chunks.first().zip(chunks.last());
        let summary = ends.and_then(|(first, last)| StaySummary::between(first, last));
        let parts = Vec::from_iter(chunks.iter().filter_map(Chunk::part));
        let (Some(mut summary), Some(first), Some(last)) = (summary, parts.first(), parts.last())
        else {
            return Ok(None);
        };
        let (mut intervals, mut reached_ms) = (Vec::new(), first.start_ms);
        for part in &parts {
            if part.start_ms > reached_ms {
                intervals.push(Interval::lost(part.start_ms - reached_ms));
                summary.is_complete = false;
            }
            intervals::decode(&part.intervals, &mut intervals)
                .ok_or("its intervals are damaged")?;
            reached_ms = part.end_ms;
        }
        summary.intervals = intervals.iter().filter(|it| !it.lost).count() as u64;
        let report = parts.iter().rev().find_map(|part| part.report.as_ref());
        Ok(Some(Self {
            summary,
            profile: last.profile,
            intervals,
            stages: from_time(final_stages(&parts), first.start_ms / 1000.0),
            alerts: parts.iter().flat_map(|it| it.alerts.clone()).collect(),
            report: report.and_then(|report| serde_json::from_str(report.as_json()).ok()),
        }))
    }
}

/// The last schedule, and the old stages that a full schedule has forgotten.
fn final_stages(parts: &[&Part]) -> Vec<Stage> {
    let mut stages: Vec<Stage> = Vec::new();
    for part in parts {
        // A schedule keeps an old baseline, and forgets from the stage after it on.
        let oldest_other = part
            .stages
            .get(1)
            .filter(|_| part.stages.len() >= MOST_STAGES);
        let forgotten_before_s = match (oldest_other, stages.len() > MOST_STAGES) {
            (Some((_, start_s, _)), _) => *start_s,
            (None, true) => part.stages.get(1).map_or(0.0, |stage| stage.1),
            (None, false) => f64::NEG_INFINITY,
        };
        stages.retain(|(_, start_s, end_s)| {
            end_s.is_some_and(|end_s| end_s <= forgotten_before_s)
                && part.stages.iter().all(|kept| kept.1 != *start_s)
        });
        stages.extend(part.stages.iter().cloned());
    }
    stages.sort_by(|a, b| a.1.total_cmp(&b.1));
    stages
}

/// Leaves out what lies before `zero_s`, and counts from there.
fn from_time(mut stages: Vec<Stage>, zero_s: f64) -> Vec<Stage> {
    stages.retain(|(_, _, end_s)| end_s.is_none_or(|end_s| end_s > zero_s));
    for (_, start_s, end_s) in &mut stages {
        *start_s = (*start_s - zero_s).max(0.0);
        *end_s = end_s.map(|end_s| end_s - zero_s);
    }
    stages
}
