//! The bands of the window spectra, and the shares and ratios that follow from their powers.

use crate::config::{Band, Config};

use super::series::LEAST_POWER_MS2;
use super::{Value, Withheld};

/// VLF, LF and HF. A window has had its mean removed, so VLF starts at 0.
pub(super) fn standard_bands(config: &Config) -> [Band; 3] {
    let bands = &config.bands;
    [Band::new(0.0, bands.vlf.high_hz), bands.lf, bands.hf]
}

pub(super) fn ratio(numerator: Value, denominator: Value) -> Value {
    let (numerator, denominator) = (numerator?, denominator?);
    if denominator < LEAST_POWER_MS2 {
        return Err(Withheld::NoVariability);
    }
    Ok(numerator / denominator)
}
