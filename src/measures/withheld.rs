//! Why a value is absent.

use serde::{Deserialize, Serialize};

/// A finite number, or the reason that there is none to trust.
pub type Value = Result<f64, Withheld>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Withheld {
    /// The recording is still shorter than the measure needs.
    WarmingUp,
    TooFewBeats,
    /// Too little of the window or wavelet lies on normal intervals.
    LowCoverage,
    /// The change of rate across a gap would pass for variability.
    NearGap,
    IrregularRhythm,
    /// The rhythm is constant, so a ratio or an entropy has no meaning.
    NoVariability,
    /// No two patterns of intervals are alike, so sample entropy is infinite.
    NoMatches,
    /// The window is too short to resolve the band.
    WindowTooShort,
    /// The spectrum only rises or falls through the band.
    NoPeak,
    /// Interference between components drove a quadratic distribution's band power below zero.
    CrossTerms,
    CollectingBaseline,
    /// Stage A ended with too few valid minutes, or there was none.
    NoBaseline,
    /// Stage A had next to no variability, as in a paced heart.
    FlatBaseline,
    TooFewValidSeconds,
    /// There is no stage, or not the one that the value is about.
    NoStage,
    /// The curve did not fall to half of its peak within the stage's valid seconds.
    OpenPeak,
    SwitchedOff,
}

impl Withheld {
    pub fn name(self) -> &'static str {
        match self {
            Self::WarmingUp => "warming_up",
            Self::TooFewBeats => "too_few_beats",
            Self::LowCoverage => "low_coverage",
            Self::NearGap => "near_gap",
            Self::IrregularRhythm => "irregular_rhythm",
            Self::NoVariability => "no_variability",
            Self::NoMatches => "no_matches",
            Self::WindowTooShort => "window_too_short",
            Self::NoPeak => "no_peak",
            Self::CrossTerms => "cross_terms",
            Self::CollectingBaseline => "collecting_baseline",
            Self::NoBaseline => "no_baseline",
            Self::FlatBaseline => "flat_baseline",
            Self::TooFewValidSeconds => "too_few_valid_seconds",
            Self::NoStage => "no_stage",
            Self::OpenPeak => "open_peak",
            Self::SwitchedOff => "switched_off",
        }
    }

    /// The reason in words, for people.
    pub fn words(self) -> String {
        self.name().replace('_', " ")
    }
}
