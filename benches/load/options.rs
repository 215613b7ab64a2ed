//! The command line. Its ranges keep every run bounded.

use std::path::PathBuf;

use clap::{Parser, value_parser};

#[derive(Parser, Clone)]
pub struct Options {
    #[arg(long, default_value_t = 1000, value_parser = value_parser!(u32).range(1..=100_000))]
    pub subjects: u32,
    /// How long to measure
    #[arg(long, default_value_t = 60, value_parser = value_parser!(u64).range(20..=3600))]
    pub seconds: u64,
    /// Minutes of beats to send first. 35 fill the analysis windows, and 120 every buffer
    #[arg(long, default_value_t = 35, value_parser = value_parser!(u32).range(0..=14_400))]
    pub history: u32,
    /// Take the beats from these files instead of the simulator, each subject from another place
    #[arg(long, num_args = 1.., value_name = "FILE")]
    pub recordings: Vec<PathBuf>,
    /// After the history, send a second of 250 Hz ECG in each message. There is then no floor
    #[arg(long, conflicts_with_all = ["backlog", "clock_jump"])]
    pub ecg: bool,
    /// Halfway through, one more subject sends a whole day at once
    #[arg(long)]
    pub backlog: bool,
    /// After a quarter of the run, the gateway's clock jumps, which raises an alert for everyone
    #[arg(long)]
    pub clock_jump: bool,
    /// Send all messages at the start of each second, instead of spread over it
    #[arg(long)]
    pub bursts: bool,
    /// Give every subject the same beats, so that all reach each step together
    #[arg(long)]
    pub twins: bool,
    /// Keep the state in three NATS servers instead of SQLite
    #[arg(long)]
    pub cluster: bool,
    /// Turn recordings on
    #[arg(long)]
    pub keep_recordings: bool,
    /// Leave the floor subscriber out
    #[arg(long)]
    pub no_floor: bool,
    /// Also print a row for each scrape
    #[arg(long)]
    pub timeline: bool,
    /// Be the floor subscriber, on this port
    #[arg(long, hide = true)]
    pub floor_of: Option<u16>,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

impl Options {
    pub fn backlog_at_s(&self) -> Option<u64> {
        self.backlog.then_some(self.seconds / 2)
    }

    pub fn clock_jump_at_s(&self) -> Option<u64> {
        self.clock_jump.then_some(self.seconds / 4)
    }
}
