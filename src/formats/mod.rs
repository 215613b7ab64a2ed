//! Payloads and files to beats.

mod refusal;

pub use refusal::{Reason, Refusal};
