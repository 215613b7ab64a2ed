//! Payloads and files to beats.

pub mod file;
pub mod payload;
mod refusal;
pub mod text;
mod values;

pub use refusal::{Reason, Refusal};
pub use values::{LONGEST_INTERVAL_MS, SHORTEST_INTERVAL_MS};
