//! The bridge under a hospital's load: each bed sends a 37 kB message in Mindray's shape a second.
//!
//!     cargo bench --bench bridge -- [--beds 500] [--seconds 60] [--sync-ms 10] [--mosquitto]

// Of these, only the parts that send waveforms and read CPU times are used.
#[allow(dead_code)]
#[path = "../tests/bridge/gateway.rs"]
mod gateway;
#[allow(dead_code)]
#[path = "../tests/bridge/process.rs"]
mod process;
#[path = "../tests/support/mod.rs"]
mod support;
#[allow(dead_code)]
#[path = "load/usage.rs"]
mod usage;

use std::io::Write;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use clap::{Parser, ValueEnum};

use gateway::{Place, channel, frame, join, now_ms};
use process::Bridge;
use support::{Ecg, Hrvd, Mosquitto, PATIENCE};
use usage::{cpu_s, peak_mb, stolen_s};

const RATE_HZ: f64 = 500.0;
const MESSAGE_BYTES: usize = 37_000;

#[derive(Parser)]
struct Options {
    #[arg(long, default_value_t = 500)]
    beds: usize,
    #[arg(long, default_value_t = 60)]
    seconds: usize,
    /// Measure only this arrangement
    #[arg(long)]
    only: Option<Arrangement>,
    /// Delay each disk sync of the daemon and the bridge, with strace
    #[arg(long, default_value_t = 0)]
    sync_ms: u32,
    /// Use Mosquitto instead of the embedded broker
    #[arg(long)]
    mosquitto: bool,
    #[arg(long, env = "HRVD_BINARY", default_value = env!("CARGO_BIN_EXE_hrvd"))]
    binary: PathBuf,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Arrangement {
    /// A connection for each bed, which waits for each answer
    PerBed,
    /// One connection for all beds, which does not wait
    Pipelined,
}

impl Options {
    /// `plain`, with the chosen binary and disk.
    fn command(&self, plain: &Command) -> Command {
        let binary = std::path::absolute(&self.binary).unwrap();
        let mut command = Command::new(&binary);
        if self.sync_ms > 0 {
            command = Command::new("strace");
            // With -D the child is hrvd itself, so its CPU time is read and it can be killed.
            command.args("-D -f --seccomp-bpf -o /dev/null -e trace=fsync,fdatasync -e".split(' '));
            let delay_us = 1000 * self.sync_ms;
            command.arg(format!("inject=fsync,fdatasync:delay_exit={delay_us}"));
            command.arg(binary);
        }
        command.env_clear().args(plain.get_args());
        command.current_dir(plain.get_current_dir().unwrap());
        command
    }
}

/// The OBX rows of each second. Other channels fill the message, and lead II comes last.
fn observations(ecg: &Ecg) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(1);
    let rows = |samples_uv: &[f64]| {
        let lead = |row| {
            channel(
                row,
                "131330^MDC_ECG_ELEC_POTL_II",
                RATE_HZ,
                &join(samples_uv),
            )
        };
        let (mut rows, mut row) = (String::new(), 1);
        let room = MESSAGE_BYTES - lead(row).len();
        while rows.len() < room {
            let name = match row / 4 {
                index @ 0..6 => format!("{}^MDC_ECG_ELEC_POTL_V{}", 131_331 + index, index + 1),
                index => format!("{}^MDC_PRESS_BLD", 150_016 + 4 * index),
            };
            let rate_hz = if name.contains("ECG") { 500 } else { 128 };
            let counts = join((0..rate_hz).map(|_| random.i32(-2000..2000)));
            rows += &channel(row, &name, rate_hz.into(), &counts);
            row += 4;
        }
        rows + &lead(row)
    };
    ecg.samples_uv.chunks(RATE_HZ as usize).map(rows).collect()
}

/// The beds' messages are spread evenly over each second.
struct Schedule {
    observations: Vec<String>,
    beds: usize,
    start: Instant,
    start_ms: i64,
}

impl Schedule {
    fn offset(&self, (second, bed): (usize, usize)) -> Duration {
        Duration::from_secs_f64(second as f64 + bed as f64 / self.beds as f64)
    }

    fn send_when_due(&self, socket: &mut impl Write, turn @ (second, bed): (usize, usize)) {
        let offset = self.offset(turn);
        let first_sample_ms = self.start_ms + offset.as_millis() as i64 - 1000;
        let head = Place::new(bed as u32, &format!("b{bed}")).waveform_head(first_sample_ms, 1000);
        std::thread::sleep((self.start + offset).saturating_duration_since(Instant::now()));
        (socket.write_all(&frame(&(head + &self.observations[second])))).unwrap();
    }

    /// Waits for the answer, and gives the seconds since the message was due.
    fn delay_s(&self, gateway: &mut gateway::Gateway, turn: (usize, usize)) -> f64 {
        let answer = gateway.answer().unwrap();
        assert_eq!(answer.code(), "AA", "{answer:?}");
        (self.start + self.offset(turn)).elapsed().as_secs_f64()
    }

    fn per_bed(&self, bridge: &Bridge) -> Vec<f64> {
        let run_bed = |bed| {
            let mut gateway = bridge.gateway();
            let exchange = |second| {
                self.send_when_due(gateway.0.get_mut(), (second, bed));
                self.delay_s(&mut gateway, (second, bed))
            };
            Vec::from_iter((0..self.observations.len()).map(exchange))
        };
        std::thread::scope(|scope| {
            let beds = Vec::from_iter((0..self.beds).map(|bed| scope.spawn(move || run_bed(bed))));
            Vec::from_iter(beds.into_iter().flat_map(|bed| bed.join().unwrap()))
        })
    }

    fn pipelined(&self, bridge: &Bridge) -> Vec<f64> {
        let count = self.observations.len() * self.beds;
        let turns = || (0..count).map(|index| (index / self.beds, index % self.beds));
        let mut gateway = bridge.gateway();
        let mut socket = gateway.0.get_ref().try_clone().unwrap();
        socket.set_write_timeout(Some(PATIENCE)).unwrap();
        std::thread::scope(|scope| {
            scope.spawn(move || turns().for_each(|turn| self.send_when_due(&mut socket, turn)));
            Vec::from_iter(turns().map(|turn| self.delay_s(&mut gateway, turn)))
        })
    }
}

fn measure(options: &Options, arrangement: Arrangement) {
    let broker = options.mosquitto.then(Mosquitto::open);
    let mut daemon = Hrvd::prepare(broker.as_ref().map(Mosquitto::url).as_deref(), "");
    daemon.spawn_with(&mut options.command(&daemon.command()));
    daemon.wait_ready();
    let settings = format!("bridge.max_connections = {}", options.beds);
    let mut bridge = Bridge::prepare(&daemon.broker_url(), &settings);
    bridge.spawn_with(&mut options.command(&bridge.command()));
    bridge.wait_for_readiness(200);

    let ecg = Ecg::new(1, options.seconds, RATE_HZ);
    let schedule = Schedule {
        observations: observations(&ecg),
        beds: options.beds,
        start: Instant::now() + Duration::from_secs(1),
        start_ms: now_ms() + 1000,
    };
    let pids = [bridge.process().id(), daemon.process().id()];
    let (cpu_before_s, stolen_before_s) = (pids.map(cpu_s), stolen_s());
    let mut delays_s = match arrangement {
        Arrangement::PerBed => schedule.per_bed(&bridge),
        Arrangement::Pipelined => schedule.pipelined(&bridge),
    };
    let elapsed_s = schedule.start.elapsed().as_secs_f64();
    let cores = |index: usize| (cpu_s(pids[index]) - cpu_before_s[index]) / elapsed_s;
    delays_s.sort_by(f64::total_cmp);
    let delay_ms = |share: f64| 1000.0 * delays_s[((delays_s.len() - 1) as f64 * share) as usize];
    println!(
        "{arrangement:?}: {} messages of {:.1} kB in {elapsed_s:.1} s\n  \
         bridge {:.3} cores and {:.0} MB, daemon {:.3} cores, stolen by the host {:.3}\n  \
         from due to acknowledged: median {:.0} ms, 99% {:.0} ms, worst {:.0} ms",
        delays_s.len(),
        schedule.observations[0].len() as f64 / 1000.0,
        cores(0),
        peak_mb(pids[0]),
        cores(1),
        (stolen_s() - stolen_before_s) / elapsed_s,
        delay_ms(0.5),
        delay_ms(0.99),
        delay_ms(1.0),
    );

    let intervals = ecg.beats_s.len() - 1;
    support::wait_until("every bed's beats", || {
        let subjects = daemon.subjects();
        subjects.len() == options.beds && subjects.iter().all(|bed| bed["beats"] == intervals)
    });
    println!("  the daemon counted the {intervals} intervals of every bed");
}

fn main() {
    let options = Options::parse();
    for &arrangement in Arrangement::value_variants() {
        if options.only.is_none_or(|only| only == arrangement) {
            measure(&options, arrangement);
        }
    }
}
