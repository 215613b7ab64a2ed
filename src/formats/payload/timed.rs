//! Intervals that each carry a time, checked against those times and gathered into batches.
//!
//! Unexplained time is a gap if it is over 1.5 s, or over both half an interval and twice what the
//! nearby times wander. Nine or more times refuse the message if they are evenly spaced and over
//! 1.5 s from the intervals' sum, or if throughout they advance by 10% to 75% of the intervals.

use super::malformed;
use crate::beats::BeatBatch;
use crate::formats::Refusal;
use crate::formats::values::SUSTAINED_MS;

/// Stamps taken on receipt wander by less than this.
const LONGEST_WANDER_MS: f64 = 1500.0;
/// A time this close to where the intervals put it leaves no room for a lost beat.
const EXACT_MS: f64 = 30.0;
/// How many steps on each side of a hole show how much the times wander.
const NEARBY_STEPS: usize = 32;
/// Fewer steps may contradict their intervals by chance.
const TELLING_STEPS: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Timed {
    /// `None` where the message says that a beat is lost.
    pub rr_ms: Option<f64>,
    /// When the interval ends.
    pub end_ms: Option<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    Unix,
    /// The times count from when the message was sent.
    Now,
}

/// From one stated time to the next.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub elapsed_ms: f64,
    /// The sum of the intervals that end in it.
    pub beats_ms: f64,
    /// The shorter of the two intervals that meet at its start.
    shorter_rr_ms: f64,
}

impl Step {
    fn unexplained_ms(&self) -> f64 {
        self.elapsed_ms - self.beats_ms
    }

    fn has_room_for_a_beat(&self) -> bool {
        self.unexplained_ms() > self.shorter_rr_ms / 2.0
    }
}

/// Intervals that share a time were stamped together, at the end of the last.
fn groups(beats: &[Timed]) -> impl Iterator<Item = &[Timed]> {
    beats.chunk_by(|a, b| a.end_ms == b.end_ms)
}

fn intervals_ms(group: &[Timed]) -> impl DoubleEndedIterator<Item = f64> {
    group.iter().filter_map(|beat| beat.rr_ms)
}

pub(super) fn sort(beats: &mut Vec<Timed>) {
    let is_timed = |beat: &Timed| beat.end_ms.is_some();
    let all_timed = beats.iter().all(|b| is_timed(b) || b.rr_ms.is_none());
    if all_timed && beats.iter().any(is_timed) {
        beats.retain(is_timed);
        beats.sort_by(|a, b| a.end_ms.unwrap_or(0.0).total_cmp(&b.end_ms.unwrap_or(0.0)));
    }
}

/// For each group of sorted beats, the step that ends with it, if times are known at both ends.
pub(super) fn steps(beats: &[Timed]) -> Vec<Option<Step>> {
    let mut last_end_ms: Option<f64> = None;
    let mut last_rr_ms = f64::INFINITY;
    let step = |group: &[Timed]| {
        let shorter_rr_ms = intervals_ms(group).next()?.min(last_rr_ms);
        last_rr_ms = intervals_ms(group).next_back()?;
        let beats_ms: f64 = intervals_ms(group).sum();
        let start_ms = last_end_ms;
        last_end_ms = group[0].end_ms.or(start_ms.map(|ms| ms + beats_ms));
        Some(Step {
            elapsed_ms: group[0].end_ms? - start_ms?,
            beats_ms,
            shorter_rr_ms,
        })
    };
    groups(beats).map(step).collect()
}

/// The time that passes for each ms of intervals.
pub(super) fn pace(steps: &[Step]) -> f64 {
    let elapsed_ms: f64 = steps.iter().map(|step| step.elapsed_ms).sum();
    elapsed_ms / steps.iter().map(|step| step.beats_ms).sum::<f64>()
}

/// Refuses values that their own times show not to be one heart's successive intervals.
fn check_pace(steps: &[Step]) -> Result<(), Refusal> {
    // Values of another size get a better explanation from the check of their unit.
    let is_beat_sized = |step: &Step| SUSTAINED_MS.contains(&step.shorter_rr_ms);
    if steps.len() < TELLING_STEPS || !steps.iter().any(is_beat_sized) {
        return Ok(());
    }
    let spacing_ms = steps[0].elapsed_ms;
    let is_even = (steps.iter()).all(|step| (step.elapsed_ms - spacing_ms).abs() <= 2.0);
    let unexplained_ms: f64 = steps.iter().map(Step::unexplained_ms).sum();
    // A backlog that is stamped on receipt has times that hardly move, and says nothing by them.
    let slowest = 0.1;
    if is_even && pace(steps) > slowest && unexplained_ms.abs() > LONGEST_WANDER_MS {
        return Err(evenly_sampled(spacing_ms));
    }
    let mut quarters = steps.chunks(steps.len().div_ceil(4));
    if quarters.all(|quarter| (slowest..0.75).contains(&pace(quarter))) {
        return Err(malformed(format!(
            "the intervals add up to {:.1} times the time that passes: send one series, \
             with each beat once",
            1.0 / pace(steps)
        )));
    }
    Ok(())
}

pub(super) fn evenly_sampled(spacing_ms: f64) -> Refusal {
    malformed(format!(
        "the values are samples taken every {spacing_ms:.0} ms, not successive beats: \
         send each interval once, with the time of its own beat"
    ))
}

/// Whether a step leaves more time unexplained than the wander of the times around it can.
fn is_hole(steps: &[Option<Step>], at: usize) -> bool {
    let Some(step) = steps[at].filter(Step::has_room_for_a_beat) else {
        return false;
    };
    let nearby = &steps[at.saturating_sub(NEARBY_STEPS)..steps.len().min(at + NEARBY_STEPS)];
    let nearby: Vec<Step> = nearby.iter().flatten().copied().collect();
    let mut wander_ms = 0.0_f64;
    for run in nearby.split(Step::has_room_for_a_beat) {
        let (mut offset_ms, mut low_ms, mut high_ms) = (0.0, 0.0_f64, 0.0_f64);
        for step in run {
            offset_ms += step.unexplained_ms();
            (low_ms, high_ms) = (low_ms.min(offset_ms), high_ms.max(offset_ms));
        }
        wander_ms = wander_ms.max(high_ms - low_ms);
    }
    // Times in whole seconds slip by a second now and then, however well the rest fit.
    if wander_ms > 1.0 && nearby.iter().all(|step| step.elapsed_ms % 1000.0 == 0.0) {
        wander_ms = 1000.0;
    }
    // One step alone shows no wander, so it must have room for most of a beat.
    if nearby.len() == 1 {
        wander_ms = 0.375 * step.shorter_rr_ms;
    }
    step.unexplained_ms() > LONGEST_WANDER_MS.min(2.0 * wander_ms)
}

/// Puts the intervals in order of time, and starts a new batch wherever a beat is lost.
pub(super) fn into_batches(
    mut beats: Vec<Timed>,
    origin: Origin,
) -> Result<Vec<BeatBatch>, Refusal> {
    sort(&mut beats);
    let steps = steps(&beats);
    check_pace(&steps.iter().flatten().copied().collect::<Vec<_>>())?;
    let stamp = |ms: Option<f64>| Some(ms.filter(|_| origin == Origin::Unix)?.round() as i64);
    let mut batches = Vec::new();
    let mut batch = BeatBatch::default();
    let mut after_loss = false;
    let mut last_end_ms: Option<f64> = None;
    for (at, group) in groups(&beats).enumerate() {
        let count = intervals_ms(group).count();
        if count == 0 {
            after_loss = true;
            continue;
        }
        let unexplained_ms = steps[at].map(|step| step.unexplained_ms());
        let is_unbroken = unexplained_ms.is_some_and(|ms| ms.abs() < EXACT_MS);
        let lost = if is_unbroken { 0 } else { group.len() - count };
        // Beats that are stated as lost explain the time that they took.
        let beyond_stated = unexplained_ms.is_some_and(|ms| ms > lost as f64 * LONGEST_WANDER_MS);
        after_loss = !is_unbroken && (after_loss || (beyond_stated && is_hole(&steps, at)));

        let mean_ms = intervals_ms(group).sum::<f64>() / count as f64;
        let mut left_ms = mean_ms * (count + lost) as f64;
        last_end_ms = group[0].end_ms.or(last_end_ms.map(|ms| ms + left_ms));
        for beat in group.iter().filter(|b| b.rr_ms.is_some() || lost > 0) {
            left_ms -= beat.rr_ms.unwrap_or(mean_ms);
            let Some(rr_ms) = beat.rr_ms else {
                after_loss = true;
                continue;
            };
            if std::mem::take(&mut after_loss) {
                finish(std::mem::take(&mut batch), &mut batches);
                batch.contact_lost = true;
            }
            batch.rr_ms.push(rr_ms);
            batch.t_unix_ms = stamp(last_end_ms.map(|ms| ms - left_ms));
        }
    }
    finish(batch, &mut batches);
    if after_loss {
        let end_ms = beats.last().and_then(|beat| beat.end_ms);
        batches.push(loss_alone(stamp(end_ms)));
    }
    Ok(batches)
}

/// A stamped batch carries the loss before it, so that a repeat drops both together.
fn finish(mut batch: BeatBatch, batches: &mut Vec<BeatBatch>) {
    if batch.t_unix_ms.is_none() && std::mem::take(&mut batch.contact_lost) {
        batches.push(loss_alone(None));
    }
    if !batch.rr_ms.is_empty() {
        batches.push(batch);
    }
}

fn loss_alone(t_unix_ms: Option<i64>) -> BeatBatch {
    BeatBatch {
        t_unix_ms,
        contact_lost: true,
        ..BeatBatch::default()
    }
}

/// The ms in a unit of time, which SenML and UCUM write alike.
pub(super) fn unit_ms(unit: &str) -> Option<f64> {
    match unit {
        "ms" => Some(1.0),
        "s" => Some(1000.0),
        _ => None,
    }
}
