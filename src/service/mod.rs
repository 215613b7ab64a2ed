//! What the daemon and the bridge both need as long-running processes.

pub mod clock;
pub mod http;
pub mod logging;
pub mod port;
pub mod refusal_log;
pub mod registrar;
pub mod retry;
pub mod sqlite;
pub mod systemd;
pub mod task;
