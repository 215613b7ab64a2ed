//! Runs one signal through the detector, and keeps account of the time that gives no intervals.

use std::collections::BTreeMap;

use serde_json::{Map, Value as Json, json};

use super::strips::{Example, Examples};
use super::{Signal, Sink};
use crate::beats::Interval;
use crate::ecg::{Detector, Fault, Peak, PeakLabel};
use crate::formats::file::{MOST_INTERVALS, too_many_intervals};

/// What was found in one lead.
#[derive(Clone, Debug, PartialEq)]
pub struct EcgBeats {
    /// The signal or column, counted from 1.
    pub(crate) number: usize,
    pub(crate) name: String,
    pub(crate) rate_hz: f64,
    /// From the first sample to the last, with any holes.
    pub(crate) duration_s: f64,
    pub(crate) peaks: Vec<Peak>,
    pub(crate) lost_s: BTreeMap<Loss, f64>,
    pub(crate) examples: Vec<Example>,
    /// Empty unless the file was read with `keeps_samples`.
    pub(crate) sample_runs: Vec<SampleRun>,
}

/// Samples without a hole, in the file's unit.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct SampleRun {
    pub start_s: f64,
    pub samples: Vec<f32>,
}

/// Why a stretch of a recording gives no intervals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Loss {
    Fault(Fault),
    /// A hole between the file's samples.
    NotRecorded,
}

impl Loss {
    fn key(self) -> &'static str {
        match self {
            Self::Fault(Fault::ShapeChange) => "shape_change",
            Self::Fault(Fault::Noise) => "noise",
            Self::Fault(Fault::NoBeats) => "no_beats",
            Self::Fault(Fault::Flat) => "flat",
            Self::Fault(Fault::Clipping) => "clipping",
            Self::Fault(Fault::InvalidSamples) => "invalid_samples",
            Self::NotRecorded => "not_recorded",
        }
    }

    /// Completes "the ECG ...".
    pub(crate) fn words(self) -> &'static str {
        match self {
            Self::Fault(fault) => fault.words(),
            Self::NotRecorded => "was not recorded",
        }
    }
}

impl EcgBeats {
    pub(crate) fn trusted(&self) -> usize {
        self.peaks.iter().filter(|peak| peak.trusted).count()
    }

    /// The count of trusted beats with this label.
    pub(crate) fn labelled(&self, label: PeakLabel) -> usize {
        let is_such = |peak: &&Peak| peak.trusted && peak.label == label;
        self.peaks.iter().filter(is_such).count()
    }

    pub(crate) fn to_json(&self) -> Json {
        let lost_s = self.lost_s.iter();
        json!({
            "signal": self.number,
            "name": self.name,
            "rate_hz": self.rate_hz,
            "duration_s": self.duration_s,
            "beats": self.peaks.len(),
            "trusted": self.trusted(),
            "ventricular": self.labelled(PeakLabel::Ventricular),
            "paced": self.labelled(PeakLabel::Paced),
            "lost_s": Map::from_iter(lost_s.map(|(loss, s)| (loss.key().to_owned(), json!(s)))),
        })
    }

    /// The time in intervals that are not lost.
    pub(crate) fn usable_s(&self) -> f64 {
        let usable = self.intervals().filter(|interval| !interval.lost);
        usable.map(|interval| interval.rr_ms / 1000.0).sum()
    }

    pub(super) fn intervals(&self) -> impl Iterator<Item = Interval> {
        (self.peaks.windows(2)).map(|pair| pair[1].interval_since(&pair[0]))
    }
}

pub(super) struct BeatFinder {
    unused: Detector,
    run: Run,
    tally: Tally,
    examples: Examples,
}

/// Samples without a hole.
struct Run {
    detector: Detector,
    start_s: f64,
    samples: u64,
    whole_seconds: u64,
}

struct Tally {
    beats: EcgBeats,
    /// What has kept beats from coming since the last one, and for how long.
    waiting_s: BTreeMap<Loss, f64>,
}

impl BeatFinder {
    pub fn new(signal: &Signal) -> Result<Self, String> {
        let unused = Detector::new(signal.rate_hz)
            .ok_or_else(|| format!("{signal} has a rate that the detector does not take"))?;
        let beats = EcgBeats {
            number: signal.number,
            name: signal.name.clone(),
            rate_hz: signal.rate_hz,
            duration_s: 0.0,
            peaks: Vec::new(),
            lost_s: BTreeMap::new(),
            examples: Vec::new(),
            sample_runs: Vec::new(),
        };
        Ok(Self {
            run: Run::new(unused.clone(), 0.0),
            unused,
            tally: Tally {
                beats,
                waiting_s: BTreeMap::new(),
            },
            examples: Examples::default(),
        })
    }

    pub fn keep_samples(&mut self) {
        self.tally.beats.sample_runs.push(SampleRun::default());
    }

    /// Stops at each whole second, so that how a reader cuts the samples changes nothing.
    pub fn push(&mut self, mut samples: &[f64]) {
        let Self { run, tally, .. } = self;
        if let Some(kept) = tally.beats.sample_runs.last_mut() {
            kept.samples.extend(samples.iter().map(|&it| it as f32));
        }
        while !samples.is_empty() {
            let next_second = ((run.whole_seconds + 1) as f64 * tally.beats.rate_hz) as u64;
            let due = (next_second - run.samples) as usize;
            let (now, later) = samples.split_at(due.min(samples.len()));
            (run.detector).push(now, &mut |peak| tally.add(peak, run.start_s));
            run.samples += now.len() as u64;
            samples = later;
            if run.samples == next_second {
                run.whole_seconds += 1;
                if let Some(fault) = run.detector.silence() {
                    tally.wait(Loss::Fault(fault), 1.0);
                }
                let (start_s, run_s) = (run.start_s, run.whole_seconds as f64);
                (self.examples).review(&run.detector, start_s, run_s, &tally.beats.peaks);
            }
        }
    }

    fn end_run(&mut self) {
        let Self { run, tally, .. } = self;
        (run.detector).finish(&mut |peak| tally.add(peak, run.start_s));
        let run_s = run.samples as f64 / tally.beats.rate_hz;
        (self.examples).end_run(&run.detector, run.start_s, run_s, &tally.beats.peaks);
        tally.beats.duration_s = run.start_s + run_s;
    }

    fn resume_at(&mut self, t_s: f64) {
        self.end_run();
        let end_s = self.tally.beats.duration_s;
        // Even a hole of no length breaks the interval across it.
        let hole_s = (t_s - end_s).max(1.0 / self.tally.beats.rate_hz);
        self.tally.wait(Loss::NotRecorded, hole_s);
        self.run = Run::new(self.unused.clone(), end_s + hole_s);
        let kept = &mut self.tally.beats.sample_runs;
        if !kept.is_empty() {
            kept.push(SampleRun {
                start_s: self.run.start_s,
                samples: Vec::new(),
            });
        }
    }

    pub fn finish(mut self) -> EcgBeats {
        self.end_run();
        self.tally.account_until(self.tally.beats.duration_s, None);
        EcgBeats {
            examples: self.examples.finish(),
            ..self.tally.beats
        }
    }
}

impl Run {
    fn new(detector: Detector, start_s: f64) -> Self {
        Self {
            detector,
            start_s,
            samples: 0,
            whole_seconds: 0,
        }
    }
}

impl Tally {
    fn wait(&mut self, loss: Loss, duration_s: f64) {
        *self.waiting_s.entry(loss).or_default() += duration_s;
    }

    fn add(&mut self, mut peak: Peak, run_start_s: f64) {
        peak.t_s += run_start_s;
        if self.waiting_s.contains_key(&Loss::NotRecorded) {
            peak.fault = peak.fault.or(Some(Fault::InvalidSamples));
        }
        if peak.fault.is_some() || self.beats.peaks.is_empty() {
            self.account_until(peak.t_s, peak.fault);
        }
        self.waiting_s.clear();
        self.beats.peaks.push(peak);
    }

    /// Shares the time since the last peak among what was waited for, or else gives it to `fault`.
    fn account_until(&mut self, t_s: f64, fault: Option<Fault>) {
        let lost_s = t_s - self.beats.peaks.last().map_or(0.0, |peak| peak.t_s);
        if let Some(fault) = fault.filter(|_| self.waiting_s.is_empty()) {
            self.wait(Loss::Fault(fault), 1.0);
        }
        let waited_s: f64 = self.waiting_s.values().sum();
        for (&loss, part_s) in &self.waiting_s {
            *self.beats.lost_s.entry(loss).or_default() += lost_s * part_s / waited_s;
        }
    }
}

impl Sink for Vec<BeatFinder> {
    fn take(&mut self, slot: usize, samples: &[f64]) -> Result<(), String> {
        self[slot].push(samples);
        match self[slot].tally.beats.peaks.len() > MOST_INTERVALS {
            true => Err(too_many_intervals()),
            false => Ok(()),
        }
    }

    fn resume_at(&mut self, t_s: f64) {
        self.iter_mut().for_each(|finder| finder.resume_at(t_s));
    }
}
