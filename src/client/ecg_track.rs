//! The ECG of one bed, a second at a time.

use crate::beats::Interval;
use crate::beats::simulate::{Heart, Simulator};
use crate::client::simulated::ecg::{Ecg, RATE_HZ};
use crate::formats::file::{EcgBeats, Recording, SampleRun};
use crate::monitor::SubjectId;

/// Before the first simulated beat and after the last, so that both are whole.
const MARGIN_MS: f64 = 1000.0;
/// Of lost time, this much at each end keeps its samples, for the waves of the beat there.
const BEAT_REACH_MS: f64 = 400.0;
/// How far in the past an endless ECG starts if it is sent at once. This is a baseline's length.
const HISTORY_MS: f64 = 1_800_000.0;
/// Any ECG's height in µV is above this, and below a thousand times this.
const LEAST_HEIGHT_UV: f64 = 50.0;

pub(super) type Chunks = Box<dyn Iterator<Item = Chunk> + Send>;

pub struct EcgTrack {
    pub bed: SubjectId,
    /// Of an endless track, the part that may be sent faster than real speed.
    pub duration_ms: f64,
    pub(super) chunks: Chunks,
}

pub(super) struct Chunk {
    /// From the start of the track.
    pub start_ms: f64,
    pub rate_hz: f64,
    pub samples_uv: Vec<f64>,
}

impl Chunk {
    pub fn duration_ms(&self) -> f64 {
        1000.0 * self.samples_uv.len() as f64 / self.rate_hz
    }

    pub fn end_ms(&self) -> f64 {
        self.start_ms + self.duration_ms()
    }
}

impl EcgTrack {
    pub fn endless(bed: SubjectId) -> Self {
        let seed = fastrand::u64(..);
        let intervals = Simulator::new(Heart::default(), seed).map(Interval::unlabelled);
        let samples = Ecg::Clean.samples_uv(intervals, seed);
        Self {
            bed,
            duration_ms: HISTORY_MS,
            chunks: simulated_chunks(samples),
        }
    }

    /// The recordings one after another. Those with an ECG were read with `keeps_samples`.
    pub fn of_recordings(bed: SubjectId, recordings: Vec<Recording>) -> Self {
        let mut duration_ms = 0.0;
        let mut parts = Vec::new();
        for recording in recordings {
            let (part, part_ms) = match recording.ecg {
                Some(ecg) => recorded(ecg, duration_ms),
                None => simulated(recording.intervals, duration_ms),
            };
            parts.push(part);
            duration_ms += part_ms;
        }
        let chunks = Box::new(parts.into_iter().flatten());
        Self {
            bed,
            duration_ms,
            chunks,
        }
    }
}

/// The chunks, and their length in ms. A hole becomes a jump in time.
fn recorded(ecg: EcgBeats, start_ms: f64) -> (Chunks, f64) {
    let (rate_hz, unit_uv) = (ecg.rate_hz, likely_unit_uv(&ecg.sample_runs));
    let of_run = move |run: SampleRun| {
        let samples_uv = run
            .samples
            .into_iter()
            .map(move |it| f64::from(it) * unit_uv);
        chunks(samples_uv, rate_hz, start_ms + 1000.0 * run.start_s)
    };
    let all = ecg.sample_runs.into_iter().flat_map(of_run);
    (Box::new(all), 1000.0 * ecg.duration_s)
}

/// Many files state no unit, so take the power of 1000 that gives a usual height.
fn likely_unit_uv(runs: &[SampleRun]) -> f64 {
    let height = |block: &[f32]| {
        let greatest = |sign: f32| block.iter().fold(f32::MIN, |most, it| most.max(sign * it));
        f64::from(greatest(1.0)) + f64::from(greatest(-1.0))
    };
    // At every rate, such a block holds a beat.
    let blocks = runs.iter().flat_map(|run| run.samples.chunks(4096));
    let mut heights = Vec::from_iter(blocks.map(height).filter(|it| *it > 0.0 && it.is_finite()));
    heights.sort_by(f64::total_cmp);
    let usual = heights.get(heights.len() / 2);
    usual.map_or(1.0, |usual| {
        1000_f64.powf((LEAST_HEIGHT_UV / usual).log(1000.0).ceil())
    })
}

/// The chunks, and their length in ms. Lost time has invalid samples.
fn simulated(intervals: Vec<Interval>, start_ms: f64) -> (Chunks, f64) {
    let mut end_ms = MARGIN_MS;
    let mut lost_ms = Vec::new();
    for interval in &intervals {
        if interval.lost {
            let kept_ms = BEAT_REACH_MS.min(interval.rr_ms / 3.0);
            lost_ms.push(end_ms + kept_ms..end_ms + interval.rr_ms - kept_ms);
        }
        end_ms += interval.rr_ms;
    }
    let step_ms = 1000.0 / RATE_HZ as f64;
    let count = ((end_ms + MARGIN_MS) / step_ms) as usize;
    let intervals = [Interval::unlabelled(MARGIN_MS)]
        .into_iter()
        .chain(intervals);
    let samples = Ecg::Clean.samples_uv(intervals, 0).take(count).enumerate();
    let samples_uv = samples.map(move |(index, uv)| {
        let t_ms = index as f64 * step_ms;
        let next = lost_ms.get(lost_ms.partition_point(|it| it.end <= t_ms));
        let is_lost = next.is_some_and(|it| it.contains(&t_ms));
        uv.filter(|_| !is_lost).map_or(f64::NAN, f64::from)
    });
    (
        chunks(samples_uv, RATE_HZ as f64, start_ms),
        count as f64 * step_ms,
    )
}

/// `None` is an invalid sample.
pub(super) fn simulated_chunks(
    samples_uv: impl Iterator<Item = Option<i16>> + Send + 'static,
) -> Chunks {
    let samples_uv = samples_uv.map(|uv| uv.map_or(f64::NAN, f64::from));
    chunks(samples_uv, RATE_HZ as f64, 0.0)
}

fn chunks(
    mut samples_uv: impl Iterator<Item = f64> + Send + 'static,
    rate_hz: f64,
    start_ms: f64,
) -> Chunks {
    let length = rate_hz.round() as usize;
    Box::new((0_u64..).map_while(move |number| {
        let samples_uv = Vec::from_iter(samples_uv.by_ref().take(length));
        (!samples_uv.is_empty()).then(|| Chunk {
            start_ms: start_ms + 1000.0 * (number * length as u64) as f64 / rate_hz,
            rate_hz,
            samples_uv,
        })
    }))
}
