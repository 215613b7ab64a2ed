//! A study's files, and the commands run on them.

use std::collections::HashMap;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{hrvd, intervals_ms, run_ok};

/// Only the families that the classifier reads, which keeps unoptimised builds quick.
pub const LEAN: &str = "
dcwt.enabled = false
measures.ar.enabled = false
measures.lomb.enabled = false
measures.packets.enabled = false
measures.soft_decision.enabled = false
";

pub struct Folder(TempDir);

impl Folder {
    /// `hrvd.toml` holds `settings`.
    pub fn new(settings: &str) -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write("hrvd.toml", settings);
        folder
    }

    /// `study.csv` lists `each` people who are `ill`, with a weak LF swing, and as many who are
    /// `well`, in files such as `ill0.txt`.
    pub fn with_groups(settings: &str, each: u64, seconds: usize) -> Self {
        let folder = Self::new(settings);
        let mut manifest = "file,group\n".to_owned();
        for (group, lf_ms) in [("well", 40), ("ill", 10)] {
            for person in 0..each {
                let (name, lf_ms) = (format!("{group}{person}.txt"), lf_ms + person);
                folder.record(&name, lf_ms, seconds, |_| lf_ms as f64);
                manifest += &format!("{name},{group}\n");
            }
        }
        folder.write("study.csv", &manifest);
        folder
    }

    pub fn record(&self, name: &str, seed: u64, seconds: usize, lf_ms: impl Fn(f64) -> f64) {
        let intervals = intervals_ms(seed, seconds * 5 / 4, lf_ms);
        let lines: Vec<String> = intervals.iter().map(f64::to_string).collect();
        self.write(name, &lines.join("\n"));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn append(&self, name: &str, text: &str) {
        self.write(name, &(self.read(name) + text));
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn table(&self, name: &str) -> Vec<HashMap<String, String>> {
        let reader = csv::Reader::from_path(self.path(name)).unwrap();
        reader.into_deserialize().map(Result::unwrap).collect()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = hrvd();
        command.current_dir(self.0.path()).args(line.split(' '));
        command.env("HRVD_CONFIG", "hrvd.toml");
        command
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        run_ok(&mut self.command(line))
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"))).unwrap()
    }

    #[track_caller]
    pub fn assert_refused(&self, line: &str, words: &str) {
        let output = self.command(line).output().unwrap();
        let complaint = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(1), "{line}: {complaint}");
        assert!(complaint.contains(words), "{line}: {complaint}");
    }
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("{value} is no number"))
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not {expected}"
    );
}

/// The item of a JSON list that has this `name`.
#[track_caller]
pub fn named<'a>(list: &'a Value, name: &str) -> &'a Value {
    let mut items = list.as_array().unwrap().iter();
    items.find(|item| item["name"] == name).expect(name)
}
