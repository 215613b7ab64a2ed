//! The daemon's clients: a gateway, an operator's commands, a status table and a simulated ward.

pub mod gateway;
mod link;
mod order;
pub mod simulated;
pub mod status;

pub use link::{Link, News, Target};
pub use order::{give_orders, stage_marks};

/// A name that no other run will have, for a client, a stream or a command.
fn unique_name(kind: &str) -> String {
    format!("{kind}-{:012x}", fastrand::u64(..1 << 48))
}

/// Text from the network, without the characters that would steer a terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}
