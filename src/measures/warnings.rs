//! What a reader must know of figures that are computed correctly, and may still mislead.

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::resolution::{COARSEST_STEP_MS, timing_step_ms};
use super::{Catalogue, Unit, Value};
use crate::beats::Beat;
use crate::config::{Config, Profile};

/// Mean rates in bpm. Children, newborns and fetuses are over the first; an adult is only in
/// exercise or illness, and then breathes faster than HF reaches.
const FASTEST_ADULT_BPM: f64 = 120.0;
/// A band that reaches further was widened on purpose.
const FASTEST_ADULT_BREATHING_HZ: f64 = 0.4;
const SLOWEST_NEWBORN_BPM: f64 = 85.0;
const FASTEST_HUMAN_BPM: f64 = 220.0;
/// Timing each beat to a step q adds q²/2 to RMSSD². Below this many steps, that is over 10% of it.
/// For example, timing at 128 Hz turns a true RMSSD of 1.8 ms into 5.8 ms.
const LEAST_RMSSD_STEPS: f64 = 1.7;
/// Under this, what lies above HF is no breathing.
const LEAST_POWER_ABOVE_HF_MS2: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Warning {
    RateNotHuman {
        bpm: f64,
    },
    RateTooHigh {
        bpm: f64,
    },
    RateTooLow {
        bpm: f64,
    },
    HfCutShort {
        bpm: f64,
        top_hz: f64,
    },
    PowerAboveHf {
        above_ms2: f64,
        hf_ms2: f64,
        top_hz: f64,
    },
    CoarseIntervals {
        step_ms: f64,
        rmssd_ms: f64,
    },
}

/// The places among the readings of those that warnings follow from.
#[derive(Clone, Copy)]
pub(crate) struct WarningInputs([Option<usize>; 4]);

impl WarningInputs {
    pub fn find(catalogue: &Catalogue) -> Self {
        let names = ["time.mean_hr", "time.rmssd", "welch.hf", "welch.above_hf"];
        Self(names.map(|name| catalogue.position(name)))
    }
}

impl Warning {
    /// `beats` are those behind `readings`.
    pub(crate) fn all(
        inputs: WarningInputs,
        readings: &[Value],
        beats: &[Beat],
        config: &Config,
    ) -> Vec<Self> {
        let [bpm, rmssd_ms, hf_ms2, above_ms2] = inputs.0.map(|place| readings[place?].ok());
        let may_be_coarse = rmssd_ms.is_some_and(|ms| ms < LEAST_RMSSD_STEPS * COARSEST_STEP_MS);
        let step_ms = may_be_coarse.then(|| timing_step_ms(beats)).flatten();
        let top_hz = config.bands.hf.high_hz;
        let rate = bpm.and_then(|bpm| match config.profile {
            _ if bpm > FASTEST_HUMAN_BPM => Some(Self::RateNotHuman { bpm }),
            Profile::Adult if bpm > FASTEST_ADULT_BPM && top_hz < bpm / 120.0 => {
                Some(Self::RateTooHigh { bpm })
            }
            Profile::Adult if bpm / 120.0 < top_hz.min(FASTEST_ADULT_BREATHING_HZ) => {
                Some(Self::HfCutShort { bpm, top_hz })
            }
            Profile::Neonate if bpm < SLOWEST_NEWBORN_BPM => Some(Self::RateTooLow { bpm }),
            _ => None,
        });
        // The noise of coarse timing has the power q²/6, and most of it lies above HF.
        let timing_noise_ms2 = step_ms.map_or(0.0, |step_ms| step_ms * step_ms / 6.0);
        let power = above_ms2.zip(hf_ms2).and_then(|(above_ms2, hf_ms2)| {
            let is_more = above_ms2 - timing_noise_ms2 > hf_ms2.max(LEAST_POWER_ABOVE_HF_MS2);
            is_more.then_some(Self::PowerAboveHf {
                above_ms2,
                hf_ms2,
                top_hz,
            })
        });
        let timing = step_ms.zip(rmssd_ms).and_then(|(step_ms, rmssd_ms)| {
            let is_coarse = rmssd_ms < LEAST_RMSSD_STEPS * step_ms;
            is_coarse.then_some(Self::CoarseIntervals { step_ms, rmssd_ms })
        });
        [rate, power, timing].into_iter().flatten().collect()
    }

    pub fn code(self) -> &'static str {
        match self {
            Self::RateNotHuman { .. } => "rate_not_human",
            Self::RateTooHigh { .. } => "rate_too_high",
            Self::RateTooLow { .. } => "rate_too_low",
            Self::HfCutShort { .. } => "hf_cut_short",
            Self::PowerAboveHf { .. } => "power_above_hf",
            Self::CoarseIntervals { .. } => "coarse_intervals",
        }
    }

    pub fn text(self) -> String {
        let power = |ms2| Unit::MillisecondsSquared.format(ms2);
        let time = |ms| Unit::Milliseconds.format(ms);
        match self {
            Self::RateNotHuman { bpm } => format!(
                "A mean rate of {bpm:.0} bpm looks like an animal's heart, or a tachyarrhythmia. \
                 No profile's bands fit it, and hrvd does not support animals."
            ),
            Self::RateTooHigh { bpm } => format!(
                "The adult bands may not fit a mean rate of {bpm:.0} bpm, at which breathing is \
                 mostly faster than HF. For a newborn, use the profile neonate. Fetal traces and \
                 animals also have such rates, and are not supported."
            ),
            Self::RateTooLow { bpm } => format!(
                "The newborns' bands may not fit a mean rate of {bpm:.0} bpm. If this is an adult, \
                 use the profile adult."
            ),
            Self::HfCutShort { bpm, top_hz } => format!(
                "The HF band does not fit a mean rate of {bpm:.0} bpm: beats show nothing above \
                 {:.2} Hz, and HF reaches to {top_hz} Hz.",
                bpm / 120.0
            ),
            Self::PowerAboveHf {
                above_ms2,
                hf_ms2,
                top_hz,
            } => format!(
                "The bands do not fit: more power lies above HF ({}) than in it ({}). If breathing \
                 is faster than {:.0} a minute, as on a ventilator, raise the top of bands.hf. An \
                 erratic rhythm looks the same.",
                power(above_ms2),
                power(hf_ms2),
                60.0 * top_hz
            ),
            Self::CoarseIntervals { step_ms, rmssd_ms } => format!(
                "The intervals are too coarse for this variability. Their resolution of {} (about \
                 {:.0} Hz) can alone give an RMSSD of {}, against {} here. RMSSD, SD1, HF and the \
                 entropies are inflated or distorted.",
                time(step_ms),
                1000.0 / step_ms,
                time(step_ms * std::f64::consts::FRAC_1_SQRT_2),
                time(rmssd_ms)
            ),
        }
    }
}

impl Serialize for Warning {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("code", self.code())?;
        map.serialize_entry("text", &self.text())?;
        map.end()
    }
}
