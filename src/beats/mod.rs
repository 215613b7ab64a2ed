//! From what a gateway sent to flagged intervals on one unbroken time axis.

mod batch;
mod beat;
mod breathing;
mod clean;
mod rhythm;
pub mod simulate;

pub use batch::BeatBatch;
pub use beat::{Beat, Flag, Interval, Label};
pub use clean::Cleaner;
