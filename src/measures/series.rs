//! The beats of one update, in the forms that the families share.

use std::cell::OnceCell;

use crate::beats::Beat;
use crate::dsp::lanes::{Moments, moments, remove_mean};
use crate::dsp::{Grid, Spline, spline_compensation};

use super::trend::Trend;
use super::{Quality, Withheld};

/// Beat times are sums of intervals, so comparisons allow for their rounding.
pub(super) const ROUNDING_S: f64 = 1e-6;
/// A microsecond, squared. No sensor resolves less, so anything below is rounding.
pub(super) const LEAST_POWER_MS2: f64 = 1e-6;
/// By default, every family resamples at this rate or a whole fraction of it.
const USUAL_RATE_HZ: f64 = 4.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    pub start_s: f64,
    pub end_s: f64,
}

impl Window {
    pub fn duration_s(self) -> f64 {
        self.end_s - self.start_s
    }

    /// The intervals that end inside the window.
    pub fn select(self, beats: &[Beat]) -> &[Beat] {
        let until = |time_s: f64| beats.partition_point(|beat| beat.end_s <= time_s + ROUNDING_S);
        let first = until(self.start_s);
        &beats[first..until(self.end_s).max(first)]
    }
}

/// The stretches of time that no normal interval covers, in order.
#[derive(Debug, Default)]
pub(super) struct Holes(Vec<Window>);

impl Holes {
    pub fn find(&mut self, beats: &[Beat]) {
        self.0.clear();
        let flagged = beats.iter().filter(|beat| !beat.is_normal());
        self.0.extend(flagged.map(|beat| Window {
            start_s: beat.start_s(),
            end_s: beat.end_s,
        }));
        self.0.push(Window {
            start_s: beats.last().map_or(0.0, |last| last.end_s),
            end_s: f64::INFINITY,
        });
    }

    /// Whether normal intervals cover at least `share` of the window, and some of it.
    pub fn leave_covered(&self, window: Window, share: f64) -> bool {
        let first = self.0.partition_point(|hole| hole.end_s <= window.start_s);
        let missing_s: f64 = self.0[first..]
            .iter()
            .take_while(|hole| hole.start_s < window.end_s)
            .map(|hole| hole.end_s.min(window.end_s) - hole.start_s.max(window.start_s))
            .sum();
        let covered_s = window.duration_s() - missing_s;
        covered_s > ROUNDING_S && covered_s + ROUNDING_S >= share * window.duration_s()
    }
}

/// The normal intervals of a window.
#[derive(Clone, Debug, Default)]
pub(super) struct Normals {
    pub rr_ms: Vec<f64>,
    pub ends_s: Vec<f64>,
    /// Where each unbroken run of `rr_ms` ends.
    pub run_ends: Vec<usize>,
    /// The differences and the sums of neighbours within a run.
    pub steps_ms: Vec<f64>,
    pub pair_sums_ms: Vec<f64>,
    pub intervals: Moments,
    pub steps: Moments,
}

impl Normals {
    /// The unbroken runs of `rr_ms`.
    pub fn runs(&self) -> impl Iterator<Item = &[f64]> {
        let starts = [0].into_iter().chain(self.run_ends.iter().copied());
        (starts.zip(&self.run_ends)).map(|(start, &end)| &self.rr_ms[start..end])
    }

    pub fn gather(&mut self, beats: &[Beat]) {
        self.rr_ms.clear();
        self.ends_s.clear();
        self.run_ends.clear();
        self.steps_ms.clear();
        self.pair_sums_ms.clear();
        let runs = beats.split(|beat| !beat.is_normal());
        for run in runs.filter(|run| !run.is_empty()) {
            let start = self.rr_ms.len();
            self.rr_ms.extend(run.iter().map(|beat| beat.rr_ms));
            self.ends_s.extend(run.iter().map(|beat| beat.end_s));
            self.run_ends.push(self.rr_ms.len());
            let pairs = self.rr_ms[start..].iter().zip(&self.rr_ms[start + 1..]);
            self.steps_ms.extend(pairs.clone().map(|(a, b)| b - a));
            self.pair_sums_ms.extend(pairs.map(|(a, b)| a + b));
        }
        self.intervals = moments(&self.rr_ms);
        self.steps = moments(&self.steps_ms);
    }
}

#[derive(Debug, Default)]
pub(super) struct Buffers {
    holes: Holes,
    tachogram: Spline,
    usual_samples: Vec<f32>,
    normals: Normals,
}

pub(super) struct BeatSeries<'a> {
    pub beats: &'a [Beat],
    /// From the first beat at hand to the time of the update, or to the end of the file.
    pub span: Window,
    /// Every window is then the whole of `span`, whose coverage has been judged already.
    pub is_file: bool,
    pub file_trend: OnceCell<Result<Trend, Withheld>>,
    min_coverage: f64,
    usual_grid: Option<Grid>,
    buffers: &'a mut Buffers,
}

impl<'a> BeatSeries<'a> {
    /// `end_s` is the time of a live update, or `None` for a whole file. Breathing is fast if a
    /// breath may last under three beats.
    pub fn new(
        beats: &'a [Beat],
        end_s: Option<f64>,
        min_coverage: f64,
        has_fast_breathing: bool,
        buffers: &'a mut Buffers,
    ) -> Self {
        let normal_ms = |at: usize| beats[at].is_normal().then_some(beats[at].rr_ms);
        let knot = |at: usize| {
            let added_ms =
                has_fast_breathing.then(|| spline_compensation(at, beats.len(), normal_ms));
            Some((beats[at].end_s, normal_ms(at)? + added_ms.unwrap_or(0.0)))
        };
        buffers.tachogram.fit((0..beats.len()).map(knot));
        Self::without_spline(beats, end_s, min_coverage, buffers)
    }

    /// For a family that reads no tachogram.
    pub fn without_spline(
        beats: &'a [Beat],
        end_s: Option<f64>,
        min_coverage: f64,
        buffers: &'a mut Buffers,
    ) -> Self {
        buffers.holes.find(beats);
        let span = Window {
            start_s: beats.first().map_or(0.0, Beat::start_s),
            end_s: end_s.or(beats.last().map(|last| last.end_s)).unwrap_or(0.0),
        };
        Self {
            beats,
            span,
            is_file: end_s.is_none(),
            file_trend: OnceCell::new(),
            min_coverage,
            usual_grid: None,
            buffers,
        }
    }

    /// Samples the last `length_s` once, for all the families that can take their samples from it.
    pub fn with_tachogram(mut self, length_s: f64) -> Self {
        let grid = self.grid(self.latest(length_s), USUAL_RATE_HZ, 1);
        let Buffers {
            tachogram,
            usual_samples,
            ..
        } = self.buffers;
        tachogram.sample(grid, usual_samples);
        self.usual_grid = Some(grid);
        self
    }

    /// Gathers what [`Self::normals`] returns: the normal intervals of the last `length_s`.
    pub fn with_normals(self, length_s: f64) -> Self {
        let beats = self.latest(length_s).select(self.beats);
        self.buffers.normals.gather(beats);
        self
    }

    pub fn normals(&self) -> &Normals {
        &self.buffers.normals
    }

    /// The reason to give when the recording is shorter than a measure needs.
    pub fn too_short(&self) -> Withheld {
        if self.is_file {
            Withheld::TooFewBeats
        } else {
            Withheld::WarmingUp
        }
    }

    fn latest(&self, length_s: f64) -> Window {
        let Window { start_s, end_s } = self.span;
        if self.is_file {
            return self.span;
        }
        Window {
            start_s: start_s.max(end_s - length_s),
            end_s,
        }
    }

    /// The last `length_s`, or as much as there is, if normal intervals cover enough of it.
    pub fn window(&self, length_s: f64) -> Result<Window, Withheld> {
        let window = self.latest(length_s);
        if self.beats.is_empty() || window.duration_s() <= 0.0 {
            Err(self.too_short())
        } else if self.is_file {
            Ok(window)
        } else {
            self.covered(window)
        }
    }

    pub fn covered(&self, window: Window) -> Result<Window, Withheld> {
        let is_covered = self.buffers.holes.leave_covered(window, self.min_coverage);
        let reason =
            || Quality::between(self.beats, window.start_s, window.end_s).shortfall_reason();
        is_covered.then_some(window).ok_or_else(reason)
    }

    /// The most samples that fit into the window in whole blocks. A file's run from the end of
    /// its first interval; a live window's run up to its own end.
    pub fn grid(&self, window: Window, rate_hz: f64, block: usize) -> Grid {
        let whole_blocks = |count: f64| count as usize / block * block;
        let (first_s, count) = match self.buffers.tachogram.span_s() {
            Some((first_s, last_s)) if self.is_file => {
                (first_s, whole_blocks(((last_s - first_s) * rate_hz).ceil()))
            }
            _ => {
                let count = whole_blocks((window.duration_s() + ROUNDING_S) * rate_hz);
                (window.end_s - count as f64 / rate_hz, count)
            }
        };
        Grid {
            first_s,
            rate_hz,
            count,
        }
    }

    /// Samples the repaired intervals, less their mean.
    pub fn tachogram(&self, grid: Grid, samples: &mut Vec<f32>) -> Result<(), Withheld> {
        if grid.count < 8 {
            return Err(self.too_short());
        }
        match self.usual_grid.and_then(|usual| grid.within(usual)) {
            Some((first, stride)) => {
                let usual = &self.buffers.usual_samples[first..];
                samples.clear();
                if stride == 1 {
                    samples.extend_from_slice(&usual[..grid.count]);
                } else {
                    samples.extend(usual.iter().step_by(stride).take(grid.count));
                }
            }
            None => self.buffers.tachogram.sample(grid, samples),
        }
        centre(samples)
    }
}

/// Removes the mean, which must leave something.
pub(super) fn centre(samples: &mut [f32]) -> Result<(), Withheld> {
    if remove_mean(samples) >= LEAST_POWER_MS2 {
        Ok(())
    } else {
        Err(Withheld::NoVariability)
    }
}
