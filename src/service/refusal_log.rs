//! The log of refused connections and messages.

use std::collections::HashSet;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use prometheus::IntCounter;

pub(super) const LOG_PERIOD: Duration = Duration::from_secs(10);
const MOST_LINES_IN_PERIOD: usize = 20;
const MOST_LOGGED_CHARACTERS: usize = 300;

/// Logs why they are refused. A client that keeps trying does not hide another.
#[derive(Default)]
pub struct RefusalLog {
    period: Mutex<LogPeriod>,
    counter: Option<IntCounter>,
}

#[derive(Default)]
struct LogPeriod {
    began: Option<Instant>,
    logged: HashSet<(IpAddr, String, String)>,
    unlogged: u64,
}

impl RefusalLog {
    pub fn counting_in(counter: IntCounter) -> Self {
        Self {
            counter: Some(counter),
            ..Self::default()
        }
    }

    pub fn note(&self, peer: SocketAddr, client_id: Option<&str>, cause: &str) {
        self.note_refused("a connection", peer, client_id, cause);
    }

    pub fn note_refused(&self, what: &str, peer: SocketAddr, client_id: Option<&str>, cause: &str) {
        self.counter.iter().for_each(IntCounter::inc);
        let mut period = self.period.lock();
        if period.began.is_none_or(|at| at.elapsed() >= LOG_PERIOD) {
            period.began = Some(Instant::now());
            period.logged.clear();
        }
        let (client_id, cause) = (client_id.map(shortened), shortened(cause));
        let id = client_id.clone().unwrap_or_default();
        if period.logged.len() < MOST_LINES_IN_PERIOD
            && period.logged.insert((peer.ip(), id, cause.clone()))
        {
            let unlogged_before = Some(std::mem::take(&mut period.unlogged)).filter(|&n| n > 0);
            tracing::warn!(%peer, client_id, cause, unlogged_before, "refused {what}");
        } else {
            period.unlogged += 1;
        }
    }
}

/// As much of a client's text as belongs in a log line.
pub fn shortened(text: &str) -> String {
    text.chars().take(MOST_LOGGED_CHARACTERS).collect()
}
