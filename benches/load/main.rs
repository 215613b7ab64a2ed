//! The whole daemon under load, on Mosquitto and loopback, beside a subscriber that only stores.
//!
//! `cargo bench --bench load -- --subjects 10000 --seconds 600`

mod consumer;
mod floor;
mod gateway;
#[path = "../../tests/support/mod.rs"]
mod support;
mod usage;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use clap::Parser;

use consumer::{Consumer, Latencies};
use gateway::{Gateway, Sent, WARDS};
use support::{Hrvd, Mosquitto, Nats};
use usage::{cpu_s, resident_mb};

const SCRAPE_PERIOD: Duration = Duration::from_secs(15);
const LONGEST_FILL: Duration = Duration::from_secs(1800);
/// How long after the day-long backlog its effect on the others is looked for.
const BACKLOG_WATCH_S: u64 = 10;

#[derive(Parser)]
struct Options {
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    subjects: u32,
    /// How long to measure
    #[arg(long, default_value_t = 60, value_parser = clap::value_parser!(u64).range(20..=3600))]
    seconds: u64,
    /// Minutes of beats to send first. 35 fill the analysis windows, and 120 every buffer
    #[arg(long, default_value_t = 35, value_parser = clap::value_parser!(u32).range(0..=2880))]
    history: u32,
    /// Halfway through, one more subject sends a whole day at once
    #[arg(long)]
    backlog: bool,
    /// Keep the state in three NATS servers instead of SQLite
    #[arg(long)]
    cluster: bool,
    /// Leave the floor subscriber out
    #[arg(long)]
    no_floor: bool,
    /// Be the floor subscriber, on this port
    #[arg(long, hide = true)]
    floor_of: Option<u16>,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() {
    let options = Options::parse();
    if let Some(port) = options.floor_of {
        return floor::subscribe(port);
    }
    let mut broker = start_broker();
    let mut nats = options.cluster.then(Nats::start);
    let mut daemon = Hrvd::on_broker(&broker.url(), &settings(nats.as_ref()));
    let mut processes = vec![
        ("hrvd", daemon.process().id()),
        ("broker", broker.process().id()),
    ];
    let empty_mb = resident_mb(processes[0].1);

    let sent = Arc::new(Sent::new(options.subjects));
    let mut gateway = Gateway::new(&broker.url(), options.history, Arc::clone(&sent));
    fill_windows(&mut gateway, &daemon);
    let floor = (!options.no_floor).then(|| floor::start(&broker));
    processes.extend(floor.as_ref().map(|floor| ("floor", floor.id())));
    let servers = nats.iter_mut().flat_map(|nats| &mut nats.servers);
    processes.extend(servers.map(|server| ("NATS", server.process().id())));
    processes.push(("generator", std::process::id()));
    gateway.run(5, None);

    let consumer = Consumer::start(&broker.url(), sent);
    let cpu_before_s: Vec<f64> = processes.iter().map(|process| cpu_s(process.1)).collect();
    let thinned_before = daemon.metric("hrvd_thinned_messages_total");
    let done = AtomicBool::new(false);
    let backlog_at_s = options.backlog.then_some(options.seconds / 2);
    let (messages, scrapes) = std::thread::scope(|scope| {
        let scraper = scope.spawn(|| scrape_until(&done, &daemon, processes[0].1));
        let messages = gateway.run(options.seconds, backlog_at_s);
        done.store(true, Relaxed);
        (messages, scraper.join().unwrap())
    });

    println!(
        "{} subjects for {} s: {messages} messages",
        options.subjects, options.seconds
    );
    let planned = u64::from(options.subjects) * options.seconds;
    println!(
        "  of those planned  {:.1}%",
        100.0 * messages as f64 / planned as f64
    );
    let used_s: Vec<f64> = processes
        .iter()
        .zip(cpu_before_s)
        .map(|(p, before_s)| cpu_s(p.1) - before_s)
        .collect();
    for ((name, _), used_s) in processes.iter().zip(&used_s) {
        let (each_us, cores) = (
            1e6 * used_s / messages as f64,
            used_s / options.seconds as f64,
        );
        println!("  CPU of {name:10} {each_us:6.1} µs a message, {cores:.2} cores");
    }
    if floor.is_some() {
        println!("  hrvd / floor      {:.2}", used_s[0] / used_s[2]);
    }
    print_latencies(&consumer.stop(), &options, backlog_at_s);
    scrapes.print(empty_mb, options.subjects);
    println!(
        "  thinned messages  {}",
        daemon.metric("hrvd_thinned_messages_total") - thinned_before
    );
    wait_until_analysed(&gateway, &daemon);
    let counted: u64 = daemon
        .subjects()
        .iter()
        .filter_map(|subject| subject["beats"].as_u64())
        .sum();
    println!(
        "  intervals         {} sent, {counted} counted",
        gateway.intervals()
    );
}

/// With Mosquitto's own 20 messages in flight, the generator's one connection falls behind.
fn start_broker() -> Mosquitto {
    let mut broker = Mosquitto::prepare();
    broker.configure(&format!(
        "listener {} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n\
         max_queued_messages 1000000\nmax_inflight_messages 1000\n",
        broker.port
    ));
    broker.start();
    broker
}

fn settings(nats: Option<&Nats>) -> String {
    let wards: Vec<String> = (0..WARDS).map(|ward| format!("w{ward}")).collect();
    let cluster = |nats: &Nats| {
        format!(
            "cluster.servers = '{}'\ncluster.wards = {wards:?}",
            nats.urls()
        )
    };
    format!(
        "daemon.max_subjects = 200000\n{}",
        nats.map(cluster).unwrap_or_default()
    )
}

/// Sends the history, and then what has happened meanwhile, until the daemon has caught up.
fn fill_windows(gateway: &mut Gateway, daemon: &Hrvd) {
    let began = Instant::now();
    loop {
        let round_began = Instant::now();
        let is_level = gateway.send_round();
        wait_until_analysed(gateway, daemon);
        if is_level && round_began.elapsed() < Duration::from_secs(4) {
            return println!("history sent and analysed in {:.0?}", began.elapsed());
        }
        assert!(began.elapsed() < LONGEST_FILL, "the daemon cannot catch up");
    }
}

fn wait_until_analysed(gateway: &Gateway, daemon: &Hrvd) {
    support::wait_until("the daemon to catch up", || {
        let page = daemon.get("/metrics");
        let done = value_in(&page, "hrvd_intervals_received_total") >= gateway.intervals() as f64
            && value_in(&page, "hrvd_queue_fill_ratio") < 0.001;
        std::thread::sleep(Duration::from_millis(if done { 0 } else { 700 }));
        done
    });
}

fn value_in(page: &str, series: &str) -> f64 {
    let value = page
        .lines()
        .find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
    value.and_then(|value| value.parse().ok()).expect(series)
}

#[derive(Default)]
struct Scrapes {
    longest: Duration,
    bytes: usize,
    highest_lag_s: f64,
    highest_mb: f64,
}

fn scrape_until(done: &AtomicBool, daemon: &Hrvd, pid: u32) -> Scrapes {
    let (mut scrapes, mut next) = (Scrapes::default(), Instant::now() + SCRAPE_PERIOD / 2);
    while !done.load(Relaxed) {
        std::thread::sleep(Duration::from_millis(100));
        if Instant::now() >= next {
            let began = Instant::now();
            let page = daemon.get("/metrics");
            scrapes.longest = scrapes.longest.max(began.elapsed());
            scrapes.bytes = page.len();
            scrapes.highest_lag_s = scrapes
                .highest_lag_s
                .max(value_in(&page, "hrvd_analysis_lag_seconds"));
            next += SCRAPE_PERIOD;
        }
        scrapes.highest_mb = scrapes.highest_mb.max(resident_mb(pid));
    }
    scrapes
}

impl Scrapes {
    fn print(&self, empty_mb: f64, subjects: u32) {
        let each_kib = (self.highest_mb - empty_mb) * 1e6 / 1024.0 / f64::from(subjects);
        println!(
            "  scrape            {:.1} MB, at most {:.0?}",
            self.bytes as f64 / 1e6,
            self.longest
        );
        println!("  analysis lag      at most {} s", self.highest_lag_s);
        println!(
            "  memory            at most {:.0} MB: {empty_mb:.0} MB and {each_kib:.0} KiB a subject",
            self.highest_mb
        );
    }
}

fn print_latencies(latencies: &Latencies, options: &Options, backlog_at_s: Option<u64>) {
    let expected = u64::from(options.subjects) * options.seconds / 5;
    println!(
        "  metrics messages  {} of about {expected}",
        latencies.count()
    );
    println!("  beat to consumer  {}", latencies.describe(0..u64::MAX));
    println!(
        "    last tenth      {}",
        latencies.describe(options.seconds * 9 / 10..u64::MAX)
    );
    if let Some(at_s) = backlog_at_s {
        println!(
            "    during backlog  {}",
            latencies.describe(at_s..at_s + BACKLOG_WATCH_S)
        );
    }
}
