//! Helpers for tests of the real binary. A target takes them in with
//! `#[path = "../support/mod.rs"] mod support;`.

// Each target uses only some of them.
#![allow(dead_code, unused_imports)]

mod beats;
mod certificates;
mod client;
mod daemon;
mod ecg;
pub mod http;
mod mosquitto;
mod nats;
mod probe;
mod process;
mod relay;

pub use beats::{beat_messages, intervals_ms};
pub use certificates::write_certificates;
pub use client::{Client, endpoint};
pub use daemon::{Hrvd, hrvd, value_in};
pub use ecg::{Ecg, whole_intervals};
pub use mosquitto::Mosquitto;
pub use nats::{Nats, NatsServer};
pub use probe::{Probe, RESULTS};
pub use process::{PATIENCE, Process, free_port, run_ok, wait_for, wait_until};
pub use relay::Relay;
