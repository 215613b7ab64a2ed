//! Payloads and files to beats.

pub mod payload;
mod refusal;
mod values;

pub use refusal::{Reason, Refusal};
pub use values::{LONGEST_INTERVAL_MS, SHORTEST_INTERVAL_MS};
