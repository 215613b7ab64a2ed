//! A subject as a state machine: inputs and the time go in, messages come out.

mod command;
mod id;
mod input;
mod messages;

pub use command::{Action, Command};
pub use id::SubjectId;
pub use input::Input;
pub use messages::{Alert, AlertKind, AlertState, CommandResult, MESSAGE_VERSION, Receipt};
