//! Live heart-rate variability monitoring. A research aid, not a medical device.
//!
//! hrvd's stable interface is its commands, settings, topics, messages and metrics. The hidden
//! modules are reachable only so that the tests, benchmarks and fuzz targets can drive them, and
//! may change in any release.

#[doc(hidden)]
pub mod beats;
mod bridge;
mod cli;
mod client;
mod compact;
#[doc(hidden)]
pub mod config;
#[doc(hidden)]
pub mod daemon;
#[doc(hidden)]
pub mod dsp;
#[doc(hidden)]
pub mod ecg;
#[doc(hidden)]
pub mod formats;
mod growth;
#[doc(hidden)]
pub mod hl7;
#[doc(hidden)]
pub mod measures;
#[doc(hidden)]
pub mod monitor;
#[doc(hidden)]
pub mod mqtt;
mod packed;
#[doc(hidden)]
pub mod report;
mod service;
mod stored;
#[doc(hidden)]
pub mod study;

pub use cli::run_command_line;
