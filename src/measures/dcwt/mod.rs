//! Bozhokin's double continuous wavelet transform, streaming.
//!
//! An energy is published after its band's reach, plus the look-ahead of the cleaner and of F_max.
//! Each cut wavelet is made zero-mean again, or the trend of F_max would leak into the energy.

mod band;
mod local_frequency;

use serde::{Deserialize, Serialize};

use self::band::{BandPlan, BandStream, FullRate, LastSeen};
use self::local_frequency::{LocalFrequency, Sample};
use super::{ByBand, Value, WaveBand};
use crate::beats::{Beat, Repair, TrainStep, Trust};
use crate::config::{Bands, DcwtSettings};

/// What the transform yields. Seconds count from the first beat.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DcwtOutput {
    /// F_max, where the beats are good.
    Frequency { second: i64, hz: f64 },
    /// Each band's seconds rise, and jump only inside a long gap.
    Energy {
        band: WaveBand,
        second: i64,
        energy: Value,
    },
}

/// The kernels that all subjects share.
pub struct DcwtPlan {
    settings: DcwtSettings,
    bands: ByBand<BandPlan>,
    full_rate_span: usize,
}

impl DcwtPlan {
    pub fn new(bands: &Bands, settings: &DcwtSettings) -> Self {
        let bands = WaveBand::ALL.map(|band| BandPlan::new(band.range(bands), settings));
        Self {
            settings: settings.clone(),
            full_rate_span: bands.iter().map(BandPlan::filter_span).fold(1, usize::max),
            bands,
        }
    }

    /// How long after an instant its energy is final, apart from the few beats of look-ahead.
    pub fn delay_s(&self, band: WaveBand) -> f64 {
        self.bands[band as usize].delay_s()
    }
}

/// One subject's transform. Its size is fixed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Dcwt {
    repair: Repair,
    transforms: Transforms,
}

impl Dcwt {
    pub fn push(&mut self, plan: &DcwtPlan, beat: &Beat, out: &mut impl FnMut(DcwtOutput)) {
        self.transforms
            .start_s
            .get_or_insert(beat.start_s().max(0.0));
        let reach_s = plan.delay_s(WaveBand::Vlf);
        self.repair.push(beat, reach_s, &mut |step| {
            self.transforms.take(plan, step, out)
        });
    }

    /// Gives what the last beats of a recording still allow.
    pub fn finish(&mut self, plan: &DcwtPlan, out: &mut impl FnMut(DcwtOutput)) {
        self.repair
            .finish(&mut |step| self.transforms.take(plan, step, out));
        let Transforms { first, second, .. } = &mut self.transforms;
        if let Some(first) = first {
            first.finish(&plan.settings, &mut |sample| second.take(plan, sample, out));
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Transforms {
    start_s: Option<f64>,
    first: Option<LocalFrequency>,
    second: SecondTransform,
}

impl Transforms {
    fn take(&mut self, plan: &DcwtPlan, step: TrainStep, out: &mut impl FnMut(DcwtOutput)) {
        let settings = &plan.settings;
        match step {
            TrainStep::Interval { rr_s, end_s, trust } => {
                // Rounding must not push a start at a whole second past it.
                let start_s = self.start_s.unwrap_or_default() - 1e-9;
                let first = self
                    .first
                    .get_or_insert_with(|| LocalFrequency::new(start_s, rr_s, settings));
                first.push((rr_s, end_s, trust), settings, &mut |sample| {
                    self.second.take(plan, sample, out);
                });
            }
            TrainStep::Skip { seconds } => {
                if let Some(first) = &mut self.first {
                    first.skip(seconds, settings);
                }
            }
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct SecondTransform {
    full_rate: FullRate,
    previous_hz: Option<f64>,
    fill_hz: f64,
    last_seen: LastSeen,
    bands: ByBand<BandStream>,
}

impl SecondTransform {
    fn take(&mut self, plan: &DcwtPlan, sample: Sample, out: &mut impl FnMut(DcwtOutput)) {
        let Sample {
            index, hz, trust, ..
        } = sample;
        let previous_hz = self.previous_hz.replace(hz).unwrap_or(hz);
        if sample.feels_fill {
            self.fill_hz += hz - previous_hz;
            self.last_seen.fill = Some(index);
        }
        match trust {
            Trust::Irregular => self.last_seen.irregular = Some(index),
            Trust::Paced => self.last_seen.paced = Some(index),
            Trust::Good | Trust::Filled => {}
        }
        let rate_hz = i64::from(plan.settings.rate_hz);
        if trust == Trust::Good && index % rate_hz == 0 {
            let second = index / rate_hz;
            out(DcwtOutput::Frequency { second, hz });
        }
        let untrusted = f32::from(trust != Trust::Good);
        self.full_rate.push(
            [hz as f32, self.fill_hz as f32, untrusted],
            plan.full_rate_span,
        );
        // HF goes first, so that it is there when LF comes for the same second.
        for band in WaveBand::ALL.into_iter().rev() {
            let stream = &mut self.bands[band as usize];
            let band_plan = &plan.bands[band as usize];
            stream.push(
                band_plan,
                &self.full_rate,
                index,
                self.last_seen,
                &mut |second, energy| {
                    out(DcwtOutput::Energy {
                        band,
                        second,
                        energy,
                    });
                },
            );
        }
    }
}
