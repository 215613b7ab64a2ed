//! Finds the beats in one lead of an ECG, labels them by shape, and says which can be trusted.
//!
//! Samples pass through these parts in turn. Nothing is allocated once a detector is made.
//!
//! | Part | Job |
//! |---|---|
//! | `faults` | Notices invalid, flat and clipped samples |
//! | `conditioner` | Removes hum and drift, and resamples into the `trace` |
//! | `candidates` | Proposes each burst of energy in the band of the QRS complex |
//! | `selector` | Takes the run of candidates that `scores` best, given the `expectation` |
//! | `shapes` | Sorts the beats into shapes, and times each against its shape's template |
//! | `labels`, `trust` | Judge each beat |
//!
//! The detector was tuned on the first halves of the records in docs/ecg.md. The rules for
//! ventricular beats, pacing spikes and trust were then revised with the second halves in view.

mod batch;
mod candidates;
mod complex;
mod conditioner;
mod detector;
mod expectation;
mod faults;
mod intervals;
mod labels;
pub mod live;
mod peak;
mod recent;
mod scores;
mod selector;
mod shapes;
pub mod simulate;
mod trace;
mod trust;

pub use batch::SampleBatch;
pub use detector::{Detector, RATES_HZ};
pub use peak::{Fault, Peak, PeakLabel};
pub use trace::Strip;
