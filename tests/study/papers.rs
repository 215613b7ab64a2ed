//! The papers' figures and the paired tests against independent code, on public recordings.
//!
//! On a recording of meditation, node energies must equal PyWavelets', bursts their definition, and
//! the time-frequency pictures the shades that `papers.py` works out. The paired tests and the
//! cluster search are compared with SciPy on excerpts of healthy days.

use std::process::Command;

use serde_json::{Value, json};

use crate::folder::{Folder, LEAN, assert_near, number};
use crate::independent::recordings;
use crate::support::run_ok;

/// What hrvd and `papers.py` say.
fn both(folder: &Folder, command: &str, mode: &str) -> (Value, Value) {
    let ours = folder.json(command);
    folder.write("out.json", &ours.to_string());
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/study/papers.py");
    let mut python = Command::new("python3");
    let theirs = run_ok(python.args([script, mode]).arg(folder.path("")));
    println!("{theirs}");
    (ours, serde_json::from_str(&theirs).unwrap())
}

#[test]
#[ignore = "needs the public recordings, and Python with SciPy and PyWavelets"]
fn pictures_bursts_and_node_energies_equal_their_definitions() {
    let methods = ["forward_backward_ar", "choi_williams", "bessel"];
    let folder = Folder::new(
        &methods
            .map(|name| format!("measures.{name}.enabled = true\n"))
            .concat(),
    );
    // Rest, and then the same person's meditation. The second column is the rate.
    let mut rr_ms = String::new();
    for part in ["pre", "med"] {
        let files = recordings("meditation", part);
        let file = files
            .iter()
            .find(|file| file.ends_with(format!("Y1.{part}")));
        for line in std::fs::read_to_string(file.unwrap())
            .unwrap()
            .lines()
            .take(650)
        {
            let bpm: f64 = line.split_whitespace().nth(1).unwrap().parse().unwrap();
            rr_ms += &format!("{}\n", (60_000.0 / bpm).round());
        }
    }
    folder.write("rr.txt", &rr_ms);
    let command = "analyze rr.txt --clean off --stage A=0..420 --series series.csv \
                   --beats beats.csv --html report.html";
    let (ours, theirs) = both(&folder, command, "recording");
    assert_near(number(&theirs["energy"]), 0.0, 1e-3);
    for differing in theirs["pictures"].as_array().unwrap() {
        assert_near(number(differing), 0.0, 0.02);
    }
    let [found, expected] = [&ours, &theirs].map(|all| all["bursts"].as_array().unwrap());
    assert!(found.len() == expected.len() && !found.is_empty());
    for (found, expected) in found.iter().zip(expected) {
        assert_eq!(
            [&found["start_s"], &found["end_s"]],
            [&expected[0], &expected[1]]
        );
        assert_near(
            number(&found["peak_d_lf"]) / number(&expected[2]),
            1.0,
            1e-4,
        );
    }
}

/// A quarter of an hour from each of some healthy days, for each group, cut into stages A and B.
fn excerpts(people: usize, groups: &[(&str, u32)]) -> (Value, Value) {
    let folder = Folder::new(&LEAN.replace("dcwt.enabled = false", ""));
    folder.write("study.csv", "file,group,from,to,stage_A,stage_B\n");
    for file in recordings("healthy-24h", "txt").iter().take(people) {
        for (group, from) in groups {
            let (file, middle, to) = (file.display(), from + 500, from + 900);
            let row = format!("{file},{group},{from},{to},{from}..{middle},{middle}..{to}\n");
            folder.append("study.csv", &row);
        }
    }
    both(&folder, "cohort study.csv --csv rows.csv", "cohort")
}

#[test]
#[ignore = "needs the public recordings, and Python with SciPy and PyWavelets"]
fn paired_tests_agree_with_scipy() {
    let (_, theirs) = excerpts(8, &[("early", 7200), ("late", 50_400)]);
    assert!(number(&theirs["tests"]) > 100.0);
    assert_near(number(&theirs["wilcoxon"]), 0.0, 1e-12);
}

#[test]
#[ignore = "needs the public recordings, and Python with SciPy and PyWavelets"]
fn the_cluster_search_agrees_with_trying_every_split() {
    let (ours, theirs) = excerpts(27, &[("early", 7200)]);
    let sizes = ours["cluster_search"]["sizes"].as_array().unwrap();
    assert_eq!(json!([sizes[0], sizes[3]]), theirs["sizes"]);
}
