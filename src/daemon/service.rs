//! The daemon as a process: signals, and systemd's readiness and watchdog.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};

use super::Daemon;
use crate::config::Config;
use crate::service::systemd::{StopSignals, feed_watchdog, notify, report_state};
use crate::service::task::Task;

/// Runs until SIGTERM or SIGINT. On SIGHUP it calls `load` again.
pub async fn run_as_service(config: Config, load: impl Fn() -> Result<Config>) -> Result<()> {
    let mut stop_signals = StopSignals::catch()?;
    let mut hang_up = signal(SignalKind::hangup())?;
    let daemon = tokio::select! {
        started = Daemon::start(config) => started?,
        () = stop_signals.next() => return Ok(()),
    };
    let shared = Arc::clone(daemon.shared());
    let reporter = Task::until_stopped(async move {
        let state = || shared.readiness().err().unwrap_or("taking beats");
        // A pulse fails when a ward is handed over in the middle of it.
        let is_alive = || async { shared.subjects.pulse().await.is_ok() };
        tokio::join!(report_state(shared.ready(), state), feed_watchdog(is_alive));
    });
    let outcome = loop {
        tokio::select! {
            () = stop_signals.next() => break Ok(()),
            why = daemon.fault() => break Err(anyhow!(why)),
            _ = hang_up.recv() => reload(&daemon, &load),
        }
    };
    reporter.stop().await;
    notify(&[NotifyState::Stopping]);
    tokio::select! {
        () = daemon.stop() => {}
        () = stop_signals.next() => tracing::warn!("stopping at once; the journal has every beat"),
    }
    outcome
}

fn reload(daemon: &Daemon, load: impl Fn() -> Result<Config>) {
    if let Ok(now) = NotifyState::monotonic_usec_now() {
        notify(&[NotifyState::Reloading, now]);
    }
    let outcome = load().and_then(|config| daemon.reload(&config));
    (daemon.shared().stats.reload_succeeded).set(outcome.is_ok().into());
    match outcome {
        Ok(()) => tracing::info!("reloaded rules, levels, protocols and users"),
        Err(error) => {
            tracing::error!("the reload is refused, and the old settings stay: {error:#}")
        }
    }
    notify(&[NotifyState::Ready]);
}
