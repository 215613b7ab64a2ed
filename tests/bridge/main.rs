//! `hrvd bridge`, as the real binary, between a gateway, the daemon and an alarm server.

#[path = "../support/mod.rs"]
mod support;

mod alarm_server;
mod alarms;
mod answers;
mod faults;
mod gateway;
mod guide;
mod process;
mod python;
mod security;
mod service;
mod stays;

use serde_json::Value;

use gateway::{Gateway, Place, now_ms};
use process::Bridge;
use support::{Hrvd, Probe};

const WAVEFORMS: &str = "hrv/+/+/beats/ecg";
const ALERTS: &str = "hrv/+/+/alerts/+";

/// A bed raises `no_signal` soon after each of its last messages.
const IMPATIENT: &str =
    "alerts.no_signal = { delay = '1s', clear_delay = '0s', repeat_hold = '0s' }\n";

/// A daemon on its embedded broker, its bridge, and a consumer of everything.
struct Site {
    bridge: Bridge,
    probe: Probe,
    daemon: Hrvd,
}

impl Site {
    fn start(daemon_settings: &str, bridge_settings: &str) -> Self {
        let daemon = Hrvd::embedded(daemon_settings);
        Self {
            probe: Probe::on(&daemon.broker_url(), "hrv/#"),
            bridge: Bridge::prepare(&daemon.broker_url(), bridge_settings).started(),
            daemon,
        }
    }

    /// Sends a short waveform that must be accepted.
    #[track_caller]
    fn feed(&self, place: Place, start_ms: i64) {
        self.bridge.gateway().deliver(&place.blip(start_ms));
    }

    /// The same, and gives what the consumer then hears.
    #[track_caller]
    fn forwarded(&self, place: Place, start_ms: i64) -> Value {
        self.feed(place, start_ms);
        let is_this = |heard: &Value| {
            let last_ms = heard["t"].as_f64().unwrap() as i64;
            (start_ms..start_ms + gateway::BLIP_MS).contains(&last_ms)
        };
        self.probe.wait_for(&place.topic("beats/ecg"), is_this)
    }

    #[track_caller]
    fn admission(&self, place: Place, start_ms: i64) -> String {
        let heard = self.forwarded(place, start_ms);
        heard["admission"].as_str().unwrap().to_owned()
    }
}
