//! The service manager's signals, state directory, readiness and watchdog.

use std::path::PathBuf;
use std::time::Duration;

use sd_notify::NotifyState;
use tokio::signal::unix::{Signal, SignalKind, signal};

/// If the broker is still away after this, systemd is told that we are up all the same: failing
/// the unit would only replace our reconnecting with its restarting.
const READY_TIMEOUT: Duration = Duration::from_secs(30);
const STATUS_POLL: Duration = Duration::from_secs(1);
/// The same on Linux, macOS and the BSDs.
const SIGXFSZ: i32 = 25;

pub struct StopSignals {
    terminate: Signal,
    interrupt: Signal,
    /// Caught, a limit on file size is a failed write like a full disk, and not the end.
    _file_too_large: Signal,
}

impl StopSignals {
    pub fn catch() -> std::io::Result<Self> {
        Ok(Self {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
            _file_too_large: signal(SignalKind::from_raw(SIGXFSZ))?,
        })
    }

    /// SIGTERM or SIGINT.
    pub async fn next(&mut self) {
        tokio::select! {
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
        }
    }
}

/// The setting, or else systemd's `StateDirectory=`, or else `default`.
pub fn state_directory(setting: Option<&PathBuf>, default: &str) -> PathBuf {
    let from_systemd = || std::env::split_paths(&std::env::var_os("STATE_DIRECTORY")?).next();
    let chosen = setting.cloned().or_else(from_systemd);
    chosen.unwrap_or_else(|| default.into())
}

/// Says when `ready` has resolved, and then each change of `state`.
pub async fn report_state(ready: impl Future<Output = ()>, state: impl Fn() -> &'static str) {
    let _ = tokio::time::timeout(READY_TIMEOUT, ready).await;
    notify(&[NotifyState::Ready]);
    let mut last = None;
    loop {
        let state = state();
        if last.replace(state) != Some(state) {
            notify(&[NotifyState::Status(state)]);
        }
        tokio::time::sleep(STATUS_POLL).await;
    }
}

/// A lost broker or a full disk should not fail `is_alive`, since a restart mends neither.
pub async fn feed_watchdog<F: Future<Output = bool>>(is_alive: impl Fn() -> F) {
    let Some(limit) = sd_notify::watchdog_enabled() else {
        return;
    };
    loop {
        if is_alive().await {
            notify(&[NotifyState::Watchdog]);
        }
        tokio::time::sleep(limit / 4).await;
    }
}

pub fn notify(states: &[NotifyState<'_>]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::warn!("cannot notify systemd: {error}");
    }
}
