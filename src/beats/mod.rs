//! From what a gateway sent to flagged intervals on one unbroken time axis.

mod batch;
mod beat;
mod breathing;
mod clean;
mod repair;
mod rhythm;
pub mod simulate;
mod timeline;

pub use batch::BeatBatch;
pub use beat::Marks;
pub use beat::{Beat, Flag, Interval, Label};
pub use clean::Cleaner;
pub use repair::{Repair, TrainStep, Trust};
pub(crate) use timeline::{
    Clock, FUTURE_MS, Header, Join, Message, Placement, believable_stamp, is_believable,
};
pub use timeline::{Disorder, Placed, Timeline};
