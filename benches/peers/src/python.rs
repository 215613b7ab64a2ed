//! Runs the Python peers on the same beats.

use std::process::{Command, Stdio};

use serde_json::{Value, json};

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/python_peers.py");
/// They take a hundred times as long, so they get fewer.
const MOST_WINDOWS: usize = 40;

/// Each peer's name, and its µs of CPU.
pub type Times = Vec<(String, f64)>;

/// For the window measures, and for the wavelet transform.
pub fn time(interpreter: &str, windows: &[Vec<f64>]) -> [Times; 2] {
    let mut python = Command::new(interpreter)
        .arg(SCRIPT)
        // Idle threads spin, which would count against the peers.
        .envs([("OMP_NUM_THREADS", "1"), ("OPENBLAS_NUM_THREADS", "1")])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap_or_else(|error| panic!("cannot start {interpreter}: {error}"));
    let input = json!({"windows": windows[..MOST_WINDOWS], "half_hour": windows[..6].concat()});
    // If this fails, the script has ended and has said why.
    let _ = serde_json::to_writer(python.stdin.take().unwrap(), &input);
    let output = python.wait_with_output().unwrap();
    assert!(output.status.success(), "the Python peers failed");
    let times: Value = serde_json::from_slice(&output.stdout).unwrap();
    ["windows", "wavelets"].map(|work| {
        let peers = times[work].as_object().unwrap().iter();
        (peers.map(|(name, us)| (name.clone(), us.as_f64().unwrap()))).collect()
    })
}
