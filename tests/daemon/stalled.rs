//! What happens while a worker cannot keep up. Only the library can hold one still.

use std::sync::{Arc, Barrier};
use std::time::Duration;

use futures_util::FutureExt;
use hrvd::config::Config;
use hrvd::daemon::Daemon;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use crate::support::{Probe, beat_messages, wait_until};
use crate::{BRIEF, responder, send_beats};

struct Stalled {
    daemon: Daemon,
    url: String,
    /// The only worker waits here.
    gate: Arc<Barrier>,
    runtime: Runtime,
    _state: TempDir,
}

impl Stalled {
    fn start() -> Self {
        let state = TempDir::new().unwrap();
        let mut config = Config::from_toml(BRIEF).unwrap();
        config.daemon.state_dir = Some(state.path().to_owned());
        (config.daemon.workers, config.daemon.queue_limit) = (1, 2000);
        config.embedded_broker.listen.set_port(0);
        config.http.listen.set_port(0);
        let runtime = Runtime::new().unwrap();
        let daemon = runtime.block_on(Daemon::start(config)).unwrap();
        let url = format!("mqtt://{}", daemon.broker_address().unwrap());
        send_beats(&url, "other", &["800".to_owned()]);
        let subjects = &daemon.shared().subjects;
        wait_until("a subject", || {
            runtime.block_on(subjects.map(|_, _| ())).unwrap().len() == 1
        });
        let gate = Arc::new(Barrier::new(2));
        let stuck = Arc::clone(&gate);
        subjects
            .map(move |_, _| (stuck.wait(), stuck.wait()))
            .now_or_never();
        gate.wait();
        Self {
            daemon,
            url,
            gate,
            runtime,
            _state: state,
        }
    }

    fn stop(self) {
        self.runtime.block_on(self.daemon.stop());
    }
}

#[test]
fn the_pulse_that_feeds_the_watchdog_stops() {
    let stalled = Stalled::start();
    stalled.runtime.block_on(async {
        let subjects = &stalled.daemon.shared().subjects;
        let pulse = tokio::time::timeout(Duration::from_millis(300), subjects.pulse()).await;
        stalled.gate.wait();
        assert!(pulse.is_err());
        subjects.pulse().await.unwrap();
    });
    stalled.stop();
}

#[test]
fn metrics_are_thinned_and_beats_and_alerts_are_kept() {
    let stalled = Stalled::start();
    let probe = Probe::on(&stalled.url, "hrv/w/s/#");
    // 16 minutes, which fill the queue to 64% and would give 95 metrics messages.
    send_beats(
        &stalled.url,
        "s",
        &beat_messages(&responder(2, 1200, 100.0), 15),
    );
    stalled.gate.wait();
    for state in ["firing", "resolved"] {
        probe.wait_for("hrv/w/s/alerts/lf_burden", |alert| alert["state"] == state);
    }
    probe.wait_for("hrv/w/s/metrics", |last| {
        last["beats"].as_u64() > Some(1170)
    });
    assert!(probe.messages("hrv/w/s/metrics").len() < 20);
    let shared = stalled.daemon.shared();
    let beats = stalled
        .runtime
        .block_on(shared.subjects.map(|subject, _| subject.beats()));
    assert!(beats.unwrap().contains(&1200));
    assert!(shared.subjects.conditions()[0].thinning && shared.stats.thinned_inputs.get() > 0);
    stalled.stop();
}
