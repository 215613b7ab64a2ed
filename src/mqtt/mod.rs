//! The client side of MQTT, shared by the daemon and the commands that talk to it.

mod answers;
mod backoff;
mod connection;
pub mod credentials;
mod decode;
mod encode;
mod endpoint;
mod reason;
mod subscription;
mod topics;

pub use answers::{Grant, Terms};
pub use backoff::Backoff;
pub use connection::Connection;
pub(crate) use connection::Socket;
pub use decode::{Event, Message};
pub(crate) use endpoint::open_socket;
pub use endpoint::{Endpoint, Session, Will};
pub(crate) use subscription::{SUBACK_TIMEOUT, Shortfall, Subscription};
pub use topics::{Channel, Inbound, Topics};
