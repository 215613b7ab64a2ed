//! The public recordings, against what numpy and the wfdb package read from them.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;

use hrvd::beats::Label;
use hrvd::formats::file::{self, ReadOptions};
use serde::Deserialize;

#[derive(Deserialize)]
struct Expected {
    rr_ms: Vec<f64>,
    /// Empty where the file has no labels to trust.
    symbols: String,
    lost_ms: f64,
}

#[test]
#[ignore = "needs the recordings in HRVD_TEST_DATA, and Python with numpy and wfdb"]
fn every_recording_reads_with_no_flags_as_other_tools_read_it() {
    let data = std::env::var_os("HRVD_TEST_DATA").expect("HRVD_TEST_DATA names the recordings");
    let script = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/formats/expected_intervals.py"
    );
    let output = Command::new("python3")
        .arg(script)
        .arg(data)
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let files: BTreeMap<PathBuf, Option<Expected>> =
        serde_json::from_slice(&output.stdout).unwrap();
    assert!(files.len() > 100, "only {} files were found", files.len());

    for (path, expected) in files {
        let read = file::read(&path, &ReadOptions::default());
        let Some(expected) = expected else {
            assert!(
                read.unwrap_err().cause.contains("holds no beats"),
                "{path:?}"
            );
            continue;
        };
        let (lost, beats): (Vec<_>, Vec<_>) =
            read.unwrap().intervals.into_iter().partition(|i| i.lost);
        assert_eq!(beats.len(), expected.rr_ms.len(), "{path:?}");
        let mut symbols = expected.symbols.chars();
        for (interval, rr_ms) in beats.iter().zip(expected.rr_ms) {
            assert!(
                (interval.rr_ms - rr_ms).abs() < 1e-6,
                "{path:?}: {interval:?}, not {rr_ms}"
            );
            let label = symbols
                .next()
                .map_or(Some(Label::Unknown), Label::from_wfdb);
            assert_eq!(Some(interval.label), label, "{path:?}");
        }
        let lost_ms: f64 = lost.iter().map(|hole| hole.rr_ms).sum();
        assert!(
            (lost_ms - expected.lost_ms).abs() < 0.01,
            "{path:?}: {lost_ms} ms lost"
        );
    }
}
