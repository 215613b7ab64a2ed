//! What these tests share.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Hrvd, Process, free_port, hrvd, intervals_ms, run_ok};

/// Short stages, so that twelve minutes of beats raise an alert.
pub const BRIEF: &str = "
    windows.step = '10s'
    stages = { baseline = '4m', min_baseline = '2m', fraction_window = '4m', min_fraction_window = '1m' }
";

/// Nothing but the counting of beats, which is quick even unoptimised.
pub const BARE: &str = "
    dcwt.enabled = false
    windows.step = '60s'
    [measures]
    nonlinear.enabled = false
    welch.enabled = false
    ar.enabled = false
    lomb.enabled = false
    packets.enabled = false
    soft_decision.enabled = false
    stft.enabled = false
";

pub fn project_file(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn read_project_file(path: &str) -> String {
    std::fs::read_to_string(project_file(path)).unwrap()
}

pub fn recording(path: &str) -> String {
    let data = std::env::var("HRVD_TEST_DATA").expect("HRVD_TEST_DATA names the recordings");
    format!("{data}/{path}")
}

pub fn write_intervals(daemon: &Hrvd, name: &str, rr_ms: &[f64]) {
    daemon.write(
        name,
        &String::from_iter(rr_ms.iter().map(|rr| format!("{rr}\n"))),
    );
}

pub fn calm(count: usize) -> Vec<f64> {
    intervals_ms(1, count, |_| 10.0)
}

/// Under [`BRIEF`], `lf_burden` is firing after these.
pub fn alarming() -> Vec<f64> {
    intervals_ms(1, 900, |t| if t > 360.0 { 45.0 } else { 10.0 })
}

/// An hrvd command that runs in the daemon's directory and finds it through variables.
pub fn client(daemon: &Hrvd, words: &str) -> Command {
    let mut command = hrvd();
    command
        .current_dir(daemon.path(""))
        .env("HRVD_BROKER", daemon.broker_url())
        .env("HRVD_HTTP", daemon.http_address())
        .args(words.split_whitespace());
    command
}

/// Plays these intervals as `w/{subject}`.
pub fn replay(daemon: &Hrvd, subject: &str, rr_ms: &[f64]) {
    write_intervals(daemon, "beats.txt", rr_ms);
    run_ok(client(daemon, "replay beats.txt --speed max --ward w --subject").arg(subject));
}

/// Runs a command that must fail with this in its message.
#[track_caller]
pub fn assert_fails(command: &mut Command, complaint: &str) {
    let output = command.output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success(), "{command:?} succeeded");
    assert!(stderr.contains(complaint), "{command:?}: {stderr}");
}

/// `hrvd demo` on the ports of a daemon that is not started, which then serves to look at it.
pub fn demo(subjects: usize) -> Hrvd {
    let mut demo = Hrvd::prepare(None, "");
    std::fs::create_dir(demo.path("tmp")).unwrap();
    let mut command = client(&demo, &format!("demo --subjects {subjects}"));
    command
        .env("TMPDIR", demo.path("tmp"))
        .env("HRVD_LISTEN", format!("127.0.0.1:{}", demo.mqtt_port));
    demo.spawn_with(&mut command);
    demo
}

/// Runs on until dropped, with its output in the daemon's directory under `log`.
pub fn background(daemon: &Hrvd, command: &mut Command, log: &str) -> Process {
    Process::spawn(command, &daemon.path(log))
}

pub fn free_address() -> String {
    format!("127.0.0.1:{}", free_port())
}
