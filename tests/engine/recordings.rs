//! The streaming transform against the batch reference script, on real recordings.

use std::path::{Path, PathBuf};
use std::process::Command;

use hrvd::formats::file::{self, ReadOptions};

use crate::bed::*;

fn data() -> PathBuf {
    std::env::var_os("HRVD_TEST_DATA")
        .expect("HRVD_TEST_DATA names the recordings")
        .into()
}

fn intervals_ms(path: &Path) -> Vec<f64> {
    let recording = file::read(path, &ReadOptions::default()).unwrap();
    recording
        .intervals
        .iter()
        .map(|interval| interval.rr_ms)
        .collect()
}

/// For F_max, VLF, LF and HF: the RMS error, and the reference's mean.
fn errors(rr_ms: &[f64]) -> [(f64, f64); 4] {
    let folder = tempfile::tempdir().unwrap();
    let (input, output) = (
        folder.path().join("rr.txt"),
        folder.path().join("series.csv"),
    );
    let lines: Vec<String> = rr_ms.iter().map(f64::to_string).collect();
    std::fs::write(&input, lines.join("\n")).unwrap();
    let script = data().join("../reference/hrv_reference.py");
    let run = Command::new("python3")
        .arg(script)
        .arg(input)
        .arg("--series")
        .arg(&output)
        .output()
        .unwrap();
    assert!(
        run.status.success(),
        "{}",
        String::from_utf8_lossy(&run.stderr)
    );
    let reference: Vec<[f64; 5]> = csv::Reader::from_path(output)
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect();

    let ours = analysed(&format!("{LEAN}cleaning.method = 'off'"), rr_ms, &[])
        .series
        .unwrap()
        .seconds;
    std::array::from_fn(|column| {
        let rows: Vec<_> = reference
            .iter()
            .filter(|row| row[column + 1].is_finite())
            .collect();
        let squared_error = |row: &&[f64; 5]| {
            let second = ours[row[0] as usize];
            let value = if column == 0 {
                second.f_max_hz
            } else {
                second.energy[column - 1]
            };
            (value.expect("a value wherever the reference has one") - row[column + 1]).powi(2)
        };
        let count = rows.len() as f64;
        let mean = rows.iter().map(|row| row[column + 1]).sum::<f64>() / count;
        (
            (rows.iter().map(squared_error).sum::<f64>() / count).sqrt(),
            mean,
        )
    })
}

#[test]
#[ignore = "needs the recordings and the reference script"]
fn f_max_lf_and_hf_agree_with_the_reference() {
    for name in [
        "devices/rest_supine_ms.txt",
        "mitdb/112.atr",
        "mitdb/115.atr",
        "mitdb/122.atr",
    ] {
        let [f_max, _, lf, hf] = errors(&intervals_ms(&data().join(name)));
        let (lf, hf) = (lf.0 / lf.1, hf.0 / hf.1);
        println!(
            "{name}: F_max {:.1e} Hz, E_LF {:.2}%, E_HF {:.2}%",
            f_max.0,
            100.0 * lf,
            100.0 * hf
        );
        assert!(f_max.0 < 0.0005 && lf < 0.02 && hf < 0.02);
    }
}

#[test]
#[ignore = "needs the recordings and the reference script"]
fn vlf_agrees_with_the_reference_over_two_clean_hours() {
    let mut paths: Vec<_> = data()
        .join("healthy-24h")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.sort();
    let clean_stretches = paths.iter().filter_map(|path| {
        let rr_ms = intervals_ms(path);
        let mut runs = rr_ms.chunk_by(|a, b| (b / a - 1.0).abs() < 0.25);
        let run = runs.find(|run| run.iter().sum::<f64>() > 7_200_000.0)?;
        let mut elapsed_ms = 0.0;
        let within = |rr_ms: &f64| {
            elapsed_ms += rr_ms;
            elapsed_ms <= 7_200_000.0
        };
        Some(run.iter().copied().take_while(within).collect::<Vec<f64>>())
    });
    let shares: Vec<f64> = clean_stretches
        .take(2)
        .map(|rr_ms| errors(&rr_ms)[1])
        .map(|(error, mean)| error / mean)
        .collect();
    println!("E_VLF: {shares:.4?}");
    assert!(shares.len() == 2 && shares.iter().all(|&share| share < 0.03));
}
