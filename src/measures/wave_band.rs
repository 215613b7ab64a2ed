//! The three standard bands.

use crate::config::{Band, Bands};

/// One item for each [`WaveBand`], in its order.
pub type ByBand<T> = [T; 3];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WaveBand {
    Vlf,
    Lf,
    Hf,
}

impl WaveBand {
    pub const ALL: ByBand<Self> = [Self::Vlf, Self::Lf, Self::Hf];

    pub fn name(self) -> &'static str {
        ["vlf", "lf", "hf"][self as usize]
    }

    pub fn range(self, bands: &Bands) -> Band {
        [bands.vlf, bands.lf, bands.hf][self as usize]
    }
}
