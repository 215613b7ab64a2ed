//! Fills the subjects' windows before the measurement.

use std::time::{Duration, Instant};

use crate::gateway::Gateway;
use crate::rig::Rig;
use crate::support::value_in;
use crate::usage::resident_mb;

const LONGEST_FILL: Duration = Duration::from_secs(1800);
/// The daemon is level with the present once a round is this short.
const SHORT_ROUND: Duration = Duration::from_secs(6);
const HOURS_TO_WEIGH: [i64; 8] = [2, 24, 48, 72, 96, 120, 168, 239];

/// Sends the history, and then what has happened meanwhile, until the daemon has caught up.
pub fn send(gateway: &mut Gateway, rig: &Rig) {
    let (began, mut hours) = (Instant::now(), HOURS_TO_WEIGH.into_iter().peekable());
    loop {
        let round_began = Instant::now();
        let is_level = gateway.send_round();
        drain(gateway, rig, LONGEST_FILL).expect("the daemon takes the history");
        if let Some(hour) = hours.next_if(|hour| gateway.sent_ms() >= hour * 3_600_000) {
            let memory_mb = resident_mb(rig.daemon_pid);
            println!("memory after {hour:2} h of beats: {memory_mb:.1} MB");
        }
        if is_level && round_began.elapsed() < SHORT_ROUND {
            return println!("history sent and analysed in {:.0?}", began.elapsed());
        }
        assert!(began.elapsed() < LONGEST_FILL, "the daemon cannot catch up");
    }
}

/// How long it takes until all that was sent is analysed. `None` if longer than `patience`.
pub fn drain(gateway: &Gateway, rig: &Rig, patience: Duration) -> Option<Duration> {
    let began = Instant::now();
    while began.elapsed() < patience {
        let asked = Instant::now();
        let page = rig.daemon.get("/metrics");
        if value_in(&page, "hrvd_intervals_received_total") >= gateway.intervals() as f64
            && value_in(&page, "hrvd_queue_fill_ratio") < 0.001
        {
            return Some(asked - began);
        }
        // Or the scrapes would take the CPU that they are waiting on.
        std::thread::sleep((5 * asked.elapsed()).min(SHORT_ROUND / 4));
    }
    None
}
