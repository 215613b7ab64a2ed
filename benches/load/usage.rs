//! What Linux says that a process has used.

use std::collections::BTreeMap;
use std::fs::{read_dir, read_to_string};

/// `/proc` counts in hundredths of a second on every architecture that Rust supports.
const TICKS_PER_S: f64 = 100.0;

/// Seconds, summed by name.
pub struct CpuTimes(pub BTreeMap<String, f64>);

impl CpuTimes {
    pub fn of(&self, name: &str) -> Option<f64> {
        self.0.get(name).copied()
    }

    pub fn since(mut self, before: &Self) -> Self {
        for (name, seconds) in &mut self.0 {
            *seconds -= before.of(name).unwrap_or(0.0);
        }
        self
    }
}

impl FromIterator<(String, f64)> for CpuTimes {
    fn from_iter<I: IntoIterator<Item = (String, f64)>>(times: I) -> Self {
        let mut sums = BTreeMap::new();
        for (name, seconds) in times {
            *sums.entry(name).or_default() += seconds;
        }
        Self(sums)
    }
}

/// The name, and the user and system time, in a `stat` file.
fn name_and_cpu_s(stat: &str) -> (String, f64) {
    let (head, fields) = stat.rsplit_once(')').unwrap();
    let ticks = fields.split_whitespace().skip(11).take(2);
    let ticks: f64 = ticks.map(|ticks| ticks.parse::<f64>().unwrap()).sum();
    let name = head.split_once('(').unwrap().1;
    (name.to_owned(), ticks / TICKS_PER_S)
}

pub fn cpu_s(pid: u32) -> f64 {
    name_and_cpu_s(&read_to_string(format!("/proc/{pid}/stat")).unwrap()).1
}

pub fn thread_cpu_s(pid: u32) -> CpuTimes {
    let threads = read_dir(format!("/proc/{pid}/task")).unwrap().flatten();
    let stats = threads.filter_map(|thread| read_to_string(thread.path().join("stat")).ok());
    stats.map(|stat| name_and_cpu_s(&stat)).collect()
}

/// The time that the host of a virtual machine has kept from its cores.
pub fn stolen_s() -> f64 {
    let stat = read_to_string("/proc/stat").unwrap();
    let ticks: f64 = stat.split_whitespace().nth(8).unwrap().parse().unwrap();
    ticks / TICKS_PER_S
}

fn field(pid: u32, file: &str, name: &str) -> f64 {
    let text = read_to_string(format!("/proc/{pid}/{file}")).unwrap();
    let line = text.lines().find_map(|line| line.strip_prefix(name));
    line.unwrap().trim_end_matches("kB").trim().parse().unwrap()
}

pub fn resident_mb(pid: u32) -> f64 {
    field(pid, "status", "VmRSS:") * 1024.0 / 1e6
}

/// The most that was ever resident.
pub fn peak_mb(pid: u32) -> f64 {
    field(pid, "status", "VmHWM:") * 1024.0 / 1e6
}

pub fn written_mb(pid: u32) -> f64 {
    field(pid, "io", "write_bytes:") / 1e6
}
