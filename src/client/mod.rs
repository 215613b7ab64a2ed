//! The daemon's clients: two gateways, an operator's commands, a status table, recorded stays, a
//! simulated ward and a probe of the broker.

mod command;
mod daemon_client;
mod ecg_track;
pub mod gateway;
pub mod hl7_gateway;
mod http;
pub mod probe;
pub mod simulated;
pub mod status;
pub mod stays;

pub use command::{send_commands, stage_marks};
pub use daemon_client::{DaemonClient, Incoming, Target};
pub use ecg_track::EcgTrack;
pub use http::Api;

/// A name that no other run will have, for a client, a stream or a command.
fn unique_name(kind: &str) -> String {
    format!("{kind}-{:012x}", fastrand::u64(..1 << 48))
}

/// Text from the network, without the characters that would steer a terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}
