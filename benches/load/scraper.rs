//! Scrapes `/metrics` as Prometheus would, and keeps the daemon's own series.

use std::time::{Duration, Instant};

use crate::rig::Rig;
use crate::support::value_in;
use crate::usage::{cpu_s, peak_mb, resident_mb, stolen_s, written_mb};

const PERIOD: Duration = Duration::from_secs(15);

pub struct Scrape {
    pub at: Duration,
    pub took: Duration,
    pub bytes: usize,
    pub cpu_s: f64,
    pub stolen_s: f64,
    pub resident_mb: f64,
    pub peak_mb: f64,
    pub written_mb: f64,
    own_series: String,
}

impl Scrape {
    fn take(rig: &Rig, began: Instant) -> Self {
        let (at, pid) = (began.elapsed(), rig.daemon_pid);
        let page = rig.daemon.get("/metrics");
        let own_series = page.split("{ward=").next().unwrap_or_default();
        Self {
            at,
            took: began.elapsed() - at,
            bytes: page.len(),
            cpu_s: cpu_s(pid),
            stolen_s: stolen_s(),
            resident_mb: resident_mb(pid),
            peak_mb: peak_mb(pid),
            written_mb: written_mb(pid),
            own_series: own_series.to_owned(),
        }
    }

    pub fn value(&self, series: &str) -> f64 {
        value_in(&self.own_series, series)
    }
}

/// The first scrape is at once, and the last at the end.
pub fn scrape_for(length: Duration, rig: &Rig, began: Instant) -> Vec<Scrape> {
    let times = (0..)
        .map(|turn| PERIOD * turn)
        .take_while(|&at| at < length);
    let scrape_at = |at: Duration| {
        std::thread::sleep(at.saturating_sub(began.elapsed()));
        Scrape::take(rig, began)
    };
    times.chain([length]).map(scrape_at).collect()
}
