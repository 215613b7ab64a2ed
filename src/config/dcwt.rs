//! The `[dcwt]` table: the double continuous wavelet transform.

use serde::{Deserialize, Serialize};

use super::{Problems, Span};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct DcwtSettings {
    pub enabled: bool,
    /// How often F_max is sampled.
    pub rate_hz: u32,
    pub pulse_width: Span,
    /// F_max is sought between these multiples of the local beat rate.
    pub search: (f64, f64),
    pub scales_per_octave: u32,
    pub min_coverage: f64,
}

impl Default for DcwtSettings {
    fn default() -> Self {
        Self {
            enabled: true,
            rate_hz: 4,
            pulse_width: Span::millis(20),
            search: (0.7, 1.4),
            scales_per_octave: 6,
            min_coverage: 0.9,
        }
    }
}

impl DcwtSettings {
    pub(super) fn validate(&self, problems: &mut Problems) {
        let widths = Span::millis(1)..=Span::millis(50);
        problems.require_within("dcwt.rate_hz", self.rate_hz, 3..=16);
        problems.require_within("dcwt.pulse_width", self.pulse_width, widths);
        problems.require_within("dcwt.search[0]", self.search.0, 0.5..=0.95);
        problems.require_within("dcwt.search[1]", self.search.1, 1.1..=1.7);
        problems.require_within("dcwt.scales_per_octave", self.scales_per_octave, 4..=24);
        problems.require_within("dcwt.min_coverage", self.min_coverage, 0.6..=1.0);
    }
}
