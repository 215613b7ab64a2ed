//! All the window measures of a configuration, live or for a whole file.
//!
//! Once a thread's buffers have grown, a live update allocates nothing.

mod whole_file;

use std::cell::RefCell;

use crate::beats::Beat;
use crate::config::{Config, Distribution, PacketOrder, Profile};
use crate::dsp::Spectrum;

use super::density_map::DensityMap;
use super::family::{Family, Scratch};
use super::multiscale::Multiscale;
use super::nonlinear::Nonlinear;
use super::packets::Packets;
use super::prsa::Prsa;
use super::recording::measurable;
use super::series::{BeatSeries, Buffers};
use super::soft_decision::SoftDecision;
use super::spectra::{Method, WindowSpectrum};
use super::time::TimeDomain;
use super::time_frequency::{TimeFrequency, TimedPower};
use super::{Definition, Measure, Value, Withheld};

/// Beats before a window, which let the spline start it on real knots.
const LEAD_IN_S: f64 = 8.0;

thread_local! {
    static WORKSPACE: RefCell<(Buffers, Scratch)> = RefCell::default();
}

/// Holds settings and tables but no beats, so one serves every subject and nothing needs saving.
pub struct WindowMeasures {
    /// Each with the number of its measures.
    families: Vec<(Box<dyn Family>, usize)>,
    measures: Vec<Measure>,
    length_s: f64,
    longest_s: f64,
    min_coverage: f64,
    has_fast_breathing: bool,
    stage_lf_hf: TimeFrequency,
    stage_vlf: TimeFrequency,
    welch: WindowSpectrum,
    packets: Packets,
    multiscale: Option<Multiscale>,
}

impl WindowMeasures {
    /// Without `prsa`: callers may rely on every measure but ApEn and DFA being at least 0.
    pub fn new(config: &Config) -> Self {
        Self::of(enabled_families(config), config)
    }

    /// Every family that is enabled.
    pub(crate) fn all(config: &Config) -> Self {
        let mut families = enabled_families(config);
        if config.measures.prsa.enabled {
            families.push(Box::new(Prsa::new(config)));
        }
        Self::of(families, config)
    }

    fn of(enabled: Vec<Box<dyn Family>>, config: &Config) -> Self {
        let mut families = Vec::new();
        let mut measures = Vec::new();
        let mut longest_s = 0.0;
        for family in enabled {
            let own = family.measures();
            longest_s = family.window_s().max(longest_s);
            families.push((family, own.len()));
            measures.extend(own);
        }
        let windows = &config.windows;
        let distribution = windows.stage_distribution;
        let stage_window = config.measures.framing(distribution).window;
        let vlf_window = stage_window.max(windows.min_for_vlf);
        Self {
            families,
            measures,
            length_s: windows.length.as_secs(),
            longest_s,
            min_coverage: windows.min_coverage,
            has_fast_breathing: config.profile == Profile::Neonate,
            stage_lf_hf: TimeFrequency::new(config, distribution, stage_window.as_secs()),
            stage_vlf: TimeFrequency::new(config, distribution, vlf_window.as_secs()),
            welch: WindowSpectrum::new(config, Method::Welch),
            packets: Packets::new(config),
            multiscale: Multiscale::new(config),
        }
    }

    pub fn measures(&self) -> &[Measure] {
        &self.measures
    }

    /// The length of the window behind one of [`Self::measures`].
    pub fn window_s_of(&self, position: usize) -> Option<f64> {
        let families = self.families.iter();
        let mut lengths_s = families.flat_map(|(family, count)| vec![family.window_s(); *count]);
        lengths_s.nth(position)
    }

    /// How many seconds of beats before an update are read.
    pub fn history_s(&self) -> f64 {
        self.longest_s.max(self.stage_vlf.window_s()) + LEAD_IN_S
    }

    /// Fills one value for each of [`Self::measures`], from the windows that end at `end_s`.
    ///
    /// `beats` reach from [`Self::history_s`] before `end_s`, or from the start of the recording,
    /// to the first beat at or after it. Any others make no difference, so a whole file gives
    /// exactly the live result.
    pub fn sliding(&self, beats: &[Beat], end_s: f64, out: &mut [Value]) {
        WORKSPACE.with_borrow_mut(|(buffers, scratch)| {
            let beats = leading_up_to(beats, end_s, self.longest_s);
            let series = self.series(beats, Some(end_s), buffers);
            self.compute(series, scratch, out);
        });
    }

    /// The value at `position` of [`Self::sliding`], for the cost of its family alone.
    pub fn sliding_one(&self, beats: &[Beat], end_s: f64, mut position: usize) -> Value {
        for (family, count) in &self.families {
            if position >= *count {
                position -= count;
                continue;
            }
            return WORKSPACE.with_borrow_mut(|(buffers, scratch)| {
                let beats = leading_up_to(beats, end_s, self.longest_s);
                let series = if family.reads_tachogram() {
                    (self.series(beats, Some(end_s), buffers)).with_tachogram(self.longest_s)
                } else {
                    BeatSeries::without_spline(beats, Some(end_s), self.min_coverage, buffers)
                };
                let series = series.with_normals(self.length_s);
                if let Some(value) = family.compute_alone(&series, position) {
                    return value;
                }
                let mut values = vec![Ok(0.0); *count];
                family.compute(&series, scratch, &mut values)?;
                values[position]
            });
        }
        Err(Withheld::SwitchedOff)
    }

    /// Fills one value for each of [`Self::measures`], from a whole recording.
    pub fn whole(&self, beats: &[Beat], out: &mut [Value]) {
        let outcome = self.on_file(beats, |series, scratch| {
            self.compute(series, scratch, out);
            Ok(())
        });
        if let Err(reason) = outcome {
            out.fill(Err(reason));
        }
    }

    /// The definitions of the measures of [`Self::sliding`] that have several.
    pub(crate) fn sliding_definitions(&self, beats: &[Beat], end_s: f64) -> Vec<Definition> {
        WORKSPACE.with_borrow_mut(|(buffers, _)| {
            let beats = leading_up_to(beats, end_s, self.longest_s);
            let series = BeatSeries::new(
                beats,
                Some(end_s),
                self.min_coverage,
                self.has_fast_breathing,
                buffers,
            )
            .with_normals(self.length_s);
            let families = self.families.iter();
            families
                .flat_map(|(family, _)| family.definitions(&series))
                .collect()
        })
    }

    /// VLF, LF and HF for the stage statistics, from the same beats as [`Self::sliding`] takes.
    pub fn stage_powers(&self, beats: &[Beat], end_s: f64) -> [TimedPower; 3] {
        WORKSPACE.with_borrow_mut(|(buffers, scratch)| {
            let beats = leading_up_to(beats, end_s, self.stage_vlf.window_s());
            let series = self.series(beats, Some(end_s), buffers);
            let series = series.with_tachogram(self.stage_vlf.window_s());
            let [vlf, ..] = self.stage_vlf.latest(&series, scratch);
            let [_, lf, hf] = self.stage_lf_hf.latest(&series, scratch);
            [vlf, lf, hf]
        })
    }

    /// A distribution of a whole recording, from the windows that a live subject would have.
    pub(crate) fn density_map(
        &self,
        config: &Config,
        distribution: Distribution,
        beats: &[Beat],
    ) -> Result<DensityMap, Withheld> {
        let window_s = config.measures.framing(distribution).window.as_secs();
        let method = TimeFrequency::new(config, distribution, window_s);
        let (window_s, top_hz) = (method.window_s(), method.top_hz());
        let duration_s = beats.last().map_or(0.0, |last| last.end_s);
        DensityMap::new(duration_s, window_s, top_hz, |end_s, rows| {
            WORKSPACE.with_borrow_mut(|(buffers, scratch)| {
                let beats = leading_up_to(beats, end_s, window_s);
                let series = self.series(beats, Some(end_s), buffers);
                method.add_densities(&series, scratch, rows)
            })
        })
    }

    /// Welch's density of a whole recording, in ms²/Hz, up to half the rate of resampling.
    pub fn spectrum(&self, beats: &[Beat]) -> Result<Spectrum, Withheld> {
        self.on_file(beats, |series, scratch| {
            self.welch.welch(&series, f64::INFINITY, scratch)?;
            Ok(std::mem::take(&mut scratch.spectrum))
        })
    }

    /// The power of every wavelet packet of a whole recording, in ms².
    pub fn packet_powers(&self, beats: &[Beat], order: PacketOrder) -> Result<Vec<f64>, Withheld> {
        self.on_file(beats, |series, scratch| {
            self.packets.all(&series, order, scratch)
        })
    }

    fn series<'a>(
        &self,
        beats: &'a [Beat],
        end_s: Option<f64>,
        buffers: &'a mut Buffers,
    ) -> BeatSeries<'a> {
        BeatSeries::new(
            beats,
            end_s,
            self.min_coverage,
            self.has_fast_breathing,
            buffers,
        )
    }

    /// A file gets buffers of its own, so that the thread does not keep a day's worth.
    fn on_file<T>(
        &self,
        beats: &[Beat],
        measure: impl FnOnce(BeatSeries, &mut Scratch) -> Result<T, Withheld>,
    ) -> Result<T, Withheld> {
        let beats = measurable(beats, self.length_s, self.min_coverage)?;
        let mut buffers = Buffers::default();
        let series = self.series(&beats, None, &mut buffers);
        measure(series, &mut Scratch::default())
    }

    fn compute(&self, series: BeatSeries, scratch: &mut Scratch, out: &mut [Value]) {
        let series = series
            .with_normals(self.length_s)
            .with_tachogram(self.longest_s);
        let mut first = 0;
        for (family, count) in &self.families {
            let own = &mut out[first..first + count];
            if let Err(reason) = family.compute(&series, scratch, own) {
                own.fill(Err(reason));
            }
            first += count;
        }
    }
}

fn leading_up_to(beats: &[Beat], end_s: f64, window_s: f64) -> &[Beat] {
    let first = beats.partition_point(|beat| beat.end_s <= end_s - window_s - LEAD_IN_S);
    let last = beats.partition_point(|beat| beat.end_s < end_s);
    &beats[first..beats.len().min(last + 1)]
}

fn enabled_families(config: &Config) -> Vec<Box<dyn Family>> {
    let settings = &config.measures;
    let window_s = config.windows.length.as_secs();
    let mut families: Vec<Box<dyn Family>> = Vec::new();
    if settings.time.enabled {
        families.push(Box::new(TimeDomain { window_s }));
    }
    if settings.nonlinear.enabled {
        families.push(Box::new(Nonlinear::new(config)));
    }
    for (enabled, method) in [
        (settings.welch.enabled, Method::Welch),
        (settings.ar.enabled, Method::YuleWalker),
        (settings.lomb.enabled, Method::Lomb),
    ] {
        if enabled {
            families.push(Box::new(WindowSpectrum::new(config, method)));
        }
    }
    if settings.packets.enabled {
        families.push(Box::new(Packets::new(config)));
    }
    if settings.soft_decision.enabled {
        families.push(Box::new(SoftDecision::new(config)));
    }
    for distribution in Distribution::ALL {
        let framing = settings.framing(distribution);
        if framing.enabled {
            let window_s = framing.window.as_secs();
            families.push(Box::new(TimeFrequency::new(config, distribution, window_s)));
        }
    }
    families
}
