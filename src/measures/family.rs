//! What every family of window measures provides.

use crate::dsp::{
    Autoregression, CohenBuffers, Fluctuation, LombScargle, PacketTree, Periodogram, Spectrum,
    TemplateMatcher,
};

use super::series::BeatSeries;
use super::{Definition, Measure, Unit, Value, Withheld};

pub(super) trait Family: Send + Sync {
    fn measures(&self) -> Vec<Measure>;

    fn window_s(&self) -> f64;

    fn reads_tachogram(&self) -> bool {
        true
    }

    /// Fills one value for each measure, or gives the reason that there are none at all.
    fn compute(
        &self,
        series: &BeatSeries,
        scratch: &mut Scratch,
        out: &mut [Value],
    ) -> Result<(), Withheld>;

    /// The measure at `position`, if it costs far less than the whole family.
    fn compute_alone(&self, _series: &BeatSeries, _position: usize) -> Option<Value> {
        None
    }

    /// The measures that only a whole file has.
    fn file_measures(&self) -> Vec<Measure> {
        Vec::new()
    }

    /// [`Self::compute`] for a whole file, which also fills one value for each of
    /// [`Self::file_measures`].
    fn compute_file(
        &self,
        series: &BeatSeries,
        scratch: &mut Scratch,
        out: &mut [Value],
        _file_only: &mut [Value],
    ) -> Result<(), Withheld> {
        self.compute(series, scratch, out)
    }

    /// For each measure whose definition depends on the file, the one that this file gets.
    /// `cohort` reports a measure whose rows differ in it.
    fn definitions(&self, _series: &BeatSeries) -> Vec<Definition> {
        Vec::new()
    }
}

/// Buffers and FFT plans that all the subjects on a thread share. No result depends on what an
/// earlier update left in them.
#[derive(Default)]
pub(super) struct Scratch {
    pub samples: Vec<f32>,
    pub values: Vec<f64>,
    pub spectrum: Spectrum,
    pub periodogram: Periodogram,
    pub autoregression: Autoregression,
    pub lomb: LombScargle,
    pub packet_tree: PacketTree,
    pub cohen: CohenBuffers,
    pub template_matcher: TemplateMatcher,
    pub fluctuation: Fluctuation,
}

pub(super) fn plain_measures(family: &'static str, keys: &[(&str, Unit)]) -> Vec<Measure> {
    let measure = |&(key, unit): &(&str, Unit)| Measure::plain(family, key, unit);
    keys.iter().map(measure).collect()
}
