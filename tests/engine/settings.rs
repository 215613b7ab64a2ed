//! The configuration as users meet it, through the real binary.

use std::process::Command;

use hrvd::config::Config;
use hrvd::monitor::Subject;

use crate::bed::*;

const SHIPPED: &str = include_str!("../../config/hrvd.toml");
const MINIMAL: &str = include_str!("../../config/minimal.toml");

fn check(toml: &str, variables: &[(&str, &str)]) -> Result<String, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("hrvd.toml");
    std::fs::write(&path, toml).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_hrvd"));
    let output = command
        .arg("check")
        .arg("--config")
        .arg(path)
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() {
        Ok(text(output.stdout))
    } else {
        Err(text(output.stderr))
    }
}

#[test]
fn the_shipped_file_states_the_defaults() {
    assert_eq!(Config::from_toml(SHIPPED).unwrap(), Config::default());
}

#[test]
fn the_minimal_file_leaves_defaults_and_presets_in_force() {
    assert_eq!(Config::from_toml(MINIMAL).unwrap(), Config::default());
    check(MINIMAL, &[]).unwrap();
    for name in ["bilgin", "hossen", "naraghi", "hypertension"] {
        let preset = format!("preset = '{name}'\n");
        let alone = Config::from_toml(&preset).unwrap();
        assert_ne!(alone, Config::default(), "{name}");
        let with_file = Config::from_toml(&format!("{preset}{MINIMAL}")).unwrap();
        assert_eq!(with_file, alone, "{name}");
    }
}

#[test]
fn the_shipped_example_rules_are_valid() {
    let examples = SHIPPED
        .lines()
        .skip_while(|line| !line.starts_with("# [rules."));
    let examples: Vec<&str> = examples.map_while(|line| line.strip_prefix('#')).collect();
    assert_eq!(
        Config::from_toml(&examples.join("\n"))
            .unwrap()
            .rules
            .0
            .len(),
        5
    );
    check(&examples.join("\n"), &[]).unwrap();
}

#[test]
fn every_mistake_is_reported_at_once() {
    let toml = "
        [stages]
        baselin = '20m'
        late_mark = 15
        [dcwt]
        rate_hz = 99
        [rules.mine]
        measure = 'nonlinear.sampem'
        above = 2
        clear = 3
    ";
    let complaint = check(toml, &[]).unwrap_err();
    for expected in [
        "5 mistakes",
        "stages.baselin: is not a setting; did you mean `baseline`?",
        "stages.late_mark: invalid type: integer `15`, expected a time with a unit",
        "dcwt.rate_hz: must be from 3 to 16, but is 99",
        "rules.mine.clear: must be at most the firing level, 2",
        "did you mean `nonlinear.sampen`?",
    ] {
        assert!(
            complaint.contains(expected),
            "{expected:?} is not in {complaint}"
        );
    }
}

#[test]
fn a_variable_overrides_the_file() {
    check("dcwt.rate_hz = 99", &[("HRVD_DCWT__RATE_HZ", "8")]).unwrap();
    assert!(
        check("", &[("HRVD_STAGES__BASELINE", "soon")])
            .unwrap_err()
            .contains("stages.baseline")
    );
}

#[test]
fn other_bands_after_a_restart_start_a_new_baseline() {
    let mut bed = Bed::backlog(&format!("{LEAN}stages.baseline = '5m'"));
    bed.play(&swinging(500.0, |_| 1.0), 50);
    assert!(bed.latest()["dcwt"]["d_lf"].is_number());
    bed.engine = engine(&format!(
        "{LEAN}stages.baseline = '5m'\nbands.lf = [0.05, 0.15]"
    ));
    bed.subject = Subject::restore(&bed.engine, &bed.subject.save()).unwrap();
    bed.play(&swinging(200.0, |_| 2.0), 50);
    assert_eq!(bed.latest()["withheld"]["dcwt_d_lf"], "collecting_baseline");
    bed.play(&swinging(300.0, |_| 2.0), 50);
    assert_near(number(&bed.latest()["dcwt"]["d_lf"]), 1.0, 0.05);
}

#[test]
fn a_cut_or_newer_saved_subject_is_an_error() {
    let bed = Bed::live("");
    let mut saved = bed.subject.save();
    assert!(Subject::restore(&bed.engine, &saved[..saved.len() / 2]).is_err());
    assert!(Subject::restore(&bed.engine, &[]).is_err());
    saved[0] += 1;
    assert!(
        Subject::restore(&bed.engine, &saved)
            .unwrap_err()
            .to_string()
            .contains("format 2")
    );
}
