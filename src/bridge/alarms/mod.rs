//! Alerts from MQTT become HL7 alarms: the subscriber hears them, the ledger decides which are
//! new and whose they are, and the sender empties the outbox.

mod filters;
mod ledger;
mod outbox;
mod own;
mod sender;
mod subscriber;

pub use ledger::{Episode, Ledger, Notice};
pub use outbox::WaitingAlarm;
pub use own::OwnAlarm;
pub use sender::{AlarmServer, send_alarms};
pub use subscriber::Subscriber;
