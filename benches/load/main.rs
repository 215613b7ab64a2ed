//! The whole daemon under load, on Mosquitto and loopback, beside a subscriber that only stores.
//!
//! `cargo bench --bench load -- --subjects 10000 --seconds 600`

mod consumer;
mod ecg;
mod floor;
mod gateway;
#[path = "../support/hearts.rs"]
mod hearts;
mod history;
mod options;
mod results;
mod rig;
mod scraper;
#[path = "../../tests/support/mod.rs"]
mod support;
mod usage;

use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::Parser;

use consumer::Consumer;
use gateway::{Gateway, Sent};
use options::Options;
use results::Results;
use rig::Rig;
use usage::resident_mb;

/// Lets the messages that follow the history settle into their rhythm.
const RUN_IN_S: u64 = 15;

fn main() {
    let options = Options::parse();
    if let Some(port) = options.floor_of {
        return floor::subscribe(port);
    }
    let mut rig = Rig::start(options.cluster, options.keep_recordings);
    let empty_mb = resident_mb(rig.daemon_pid);
    let sent = Arc::new(Sent::new(options.subjects));
    let mut gateway = Gateway::new(&rig.broker_url(), &options, Arc::clone(&sent));
    history::send(&mut gateway, &rig);
    if options.ecg {
        gateway.switch_to_ecg(RUN_IN_S + options.seconds);
    }
    if !options.no_floor && !options.ecg {
        rig.add_floor();
    }
    gateway.run(RUN_IN_S, false);

    println!("measuring hrvd, process {}", rig.daemon_pid);
    let (before, began) = (rig.cpu(), Instant::now());
    let consumer = Consumer::start(&rig.broker_url(), sent, began);
    let (sending, used, scrapes) = std::thread::scope(|scope| {
        let length = Duration::from_secs(options.seconds);
        let rig = &rig;
        let scraper = scope.spawn(move || scraper::scrape_for(length, rig, began));
        let sending = gateway.run(options.seconds, true);
        (sending, rig.cpu().since(&before), scraper.join().unwrap())
    });
    let drained_in = history::drain(&gateway, &rig, support::PATIENCE);
    let heard = consumer.stop();

    let subjects = rig.daemon.subjects();
    let results = Results {
        options,
        sending,
        used,
        heard,
        scrapes,
        empty_mb,
        drained_in,
        intervals_sent: gateway.intervals(),
        intervals_counted: subjects.iter().filter_map(|s| s["beats"].as_u64()).sum(),
    };
    results.print();
}
