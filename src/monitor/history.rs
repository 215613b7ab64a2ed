//! What a subject remembers for its page, in a fixed amount of memory.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::beats::{Beat, Marks};
use crate::compact::{Intervals, RunLengths};
use crate::growth::push_in_tiers;
use crate::measures::Value;
use crate::packed::Packed;

/// About an hour at rest.
const LOGGED_BEATS: usize = 4096;
/// The trend starts as 90 minutes in fine steps, and coarsens until it spans a day.
const TREND_POINTS: usize = 360;
const FINEST_STEP_S: i64 = 15;
const COARSEST_STEP_S: i64 = 240;
const TRENDS: usize = 6;

/// In stored order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trend {
    HeartRate,
    LfEnergy,
    HfEnergy,
    LfPower,
    HfPower,
    /// The share that `lf_burden` watches.
    LfFraction,
}

#[derive(Clone, Copy, Debug, Default)]
struct Bucket {
    sums: [f32; TRENDS],
    counts: [u8; TRENDS],
    highest_lf_energy: f32,
}

impl Bucket {
    fn merge(mut self, other: Self) -> Self {
        for kind in 0..TRENDS {
            self.sums[kind] += other.sums[kind];
            self.counts[kind] = self.counts[kind].saturating_add(other.counts[kind]);
        }
        self.highest_lf_energy = self.highest_lf_energy.max(other.highest_lf_energy);
        self
    }
}

impl Packed for Bucket {
    const BYTES: usize = 5 * TRENDS + 4;

    fn pack(&self, out: &mut Vec<u8>) {
        ((self.sums, self.counts), self.highest_lf_energy).pack(out);
    }

    fn unpack(bytes: &mut &[u8]) -> Self {
        let ((sums, counts), highest_lf_energy) = Packed::unpack(bytes);
        Self {
            sums,
            counts,
            highest_lf_energy,
        }
    }
}

/// Times are in seconds from the first beat.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct History {
    rr_ms: Intervals,
    marks: RunLengths<Marks>,
    last_beat_s: f64,
    #[serde(with = "crate::packed")]
    buckets: VecDeque<Bucket>,
    /// The first bucket's start, in steps.
    first_bucket: i64,
    doublings: u32,
}

impl History {
    /// The newest beats, oldest first.
    pub fn beats(&self) -> Vec<Beat> {
        let mut end_s = self.last_beat_s;
        let logged = (self.rr_ms.to_vec().into_iter().rev()).zip(self.marks.iter().rev());
        let mut beats: Vec<Beat> = logged
            .map(|(rr_ms, marks)| {
                let beat = marks.beat(end_s, rr_ms.into());
                end_s = beat.start_s();
                beat
            })
            .collect();
        beats.reverse();
        beats
    }

    pub fn trend_step_s(&self) -> i64 {
        FINEST_STEP_S << self.doublings
    }

    /// The middle of each step of up to a day, and the mean there if there is one.
    pub fn trend(&self, kind: Trend) -> impl Iterator<Item = (f64, Option<f64>)> {
        self.points(kind, move |bucket| {
            bucket.sums[kind as usize] / f32::from(bucket.counts[kind as usize])
        })
    }

    pub fn mean(&self, kind: Trend, span_s: Range<f64>) -> Option<f64> {
        let inside = self.trend(kind).filter(|point| span_s.contains(&point.0));
        let means = Vec::from_iter(inside.filter_map(|point| point.1));
        (!means.is_empty()).then(|| means.iter().sum::<f64>() / means.len() as f64)
    }

    /// The highest E_LF in each step, which a mean would hide.
    pub fn lf_energy_peaks(&self) -> impl Iterator<Item = (f64, Option<f64>)> {
        self.points(Trend::LfEnergy, |bucket| bucket.highest_lf_energy)
    }

    fn points(
        &self,
        kind: Trend,
        value: impl Fn(&Bucket) -> f32,
    ) -> impl Iterator<Item = (f64, Option<f64>)> {
        self.buckets
            .iter()
            .zip(self.first_bucket..)
            .map(move |(bucket, step)| {
                let middle_s = (step as f64 + 0.5) * self.trend_step_s() as f64;
                (
                    middle_s,
                    (bucket.counts[kind as usize] > 0).then(|| value(bucket).into()),
                )
            })
    }

    pub(super) fn log_beat(&mut self, beat: &Beat) {
        if self.marks.len() >= LOGGED_BEATS {
            self.rr_ms.pop_front();
            self.marks.pop_front();
        }
        self.rr_ms.push_back(beat.rr_ms as f32);
        self.marks.push_back(Marks::of(beat));
        self.last_beat_s = beat.end_s;
    }

    pub(super) fn add_to_trend(&mut self, kind: Trend, time_s: f64, value: Value) {
        let Ok(value) = value else { return };
        let Some(bucket) = self.bucket_at(time_s.max(0.0) as i64) else {
            return;
        };
        if bucket.counts[kind as usize] < u8::MAX {
            bucket.sums[kind as usize] += value as f32;
            bucket.counts[kind as usize] += 1;
        }
        if kind == Trend::LfEnergy {
            bucket.highest_lf_energy = bucket.highest_lf_energy.max(value as f32);
        }
    }

    fn bucket_at(&mut self, second: i64) -> Option<&mut Bucket> {
        let most = TREND_POINTS as i64;
        // Until the step is at its coarsest, the trend reaches back to the first beat.
        while second / self.trend_step_s() >= most && self.trend_step_s() < COARSEST_STEP_S {
            let pairs = self.buckets.make_contiguous().chunks(2);
            let merged =
                pairs.map(|pair| pair.iter().copied().fold(Bucket::default(), Bucket::merge));
            let merged: Vec<Bucket> = merged.collect();
            self.buckets.clear();
            self.buckets.extend(merged);
            self.doublings += 1;
        }
        let step = second / self.trend_step_s();
        let first = self.first_bucket.max(step + 1 - most);
        self.buckets
            .drain(..self.buckets.len().min((first - self.first_bucket) as usize));
        self.first_bucket = first;
        let index = usize::try_from(step - first).ok()?;
        while self.buckets.len() <= index {
            push_in_tiers(
                &mut self.buckets,
                Bucket::default(),
                &[TREND_POINTS / 32, TREND_POINTS],
            );
        }
        self.buckets.get_mut(index)
    }
}
