//! The measures: a file for each method.

mod band_powers;
mod catalogue;
mod family;
mod recording;
mod series;
mod time;
mod time_frequency;
mod windows;
mod withheld;

pub use catalogue::{Catalogue, Key, Measure, Unit};
pub use time_frequency::TimedPower;
pub use windows::WindowMeasures;
pub use withheld::{Value, Withheld};
