//! `hrvd cohort --rule`

use crate::folder::{Folder, LEAN, named, number};

#[test]
fn a_pasted_rule_passes_the_check_and_fires_for_patients_only() {
    for (measure, rule) in [
        ("welch.lf", "welch_lf_low"),
        ("welch.hf_share", "welch_hf_share_high"),
    ] {
        let folder = Folder::with_groups(LEAN, 2, 640);
        let pasted = folder.run(&format!("cohort study.csv --positive ill --rule {measure}"));
        folder.append("hrvd.toml", &pasted);
        folder.run("check");
        assert_eq!(folder.json("analyze ill1.txt")["alerts"][0]["rule"], rule);
        assert!(folder.json("analyze well0.txt")["alerts"][0].is_null());
    }
}

#[test]
fn the_level_comes_from_live_windows_and_not_from_whole_recordings() {
    let folder = Folder::with_groups(&format!("{LEAN}windows.length = '60s'"), 2, 600);
    // A slow drift of 300 ms adds 87 ms to a whole recording's SDNN, but 9 ms to a minute's.
    for name in ["ill0.txt", "ill1.txt", "well0.txt", "well1.txt"] {
        let text = folder.read(name);
        let drifting = text.lines().zip(0..).map(|(line, beat)| {
            format!("{}\n", line.parse::<f64>().unwrap() + 0.4 * f64::from(beat))
        });
        folder.write(name, &drifting.collect::<String>());
    }
    let results = folder.json("cohort study.csv --positive ill --rule time.sdnn");
    let whole = &named(&results["parameters"], "time.sdnn")["roc"]["threshold"];
    assert!(number(whole) > 80.0);
    assert!((16.0..31.0).contains(&number(&results["rule"]["level"])));
    assert_eq!(results["rule"]["single_values"]["accuracy"], 1.0);
}

#[test]
fn a_running_measure_is_fitted_on_its_updates() {
    let folder = Folder::new(LEAN);
    for (name, rr) in [
        ("a", "600\n"),
        ("b", "600\n"),
        ("c", "1000\n"),
        ("d", "1000\n"),
    ] {
        folder.write(name, &rr.repeat(60));
    }
    folder.write("study.csv", "file,group\na,ill\nb,ill\nc,well\nd,well\n");
    let pasted = folder.run("cohort study.csv --positive ill --rule heart.rate");
    assert!(pasted.contains("above = 80.0\n"), "{pasted}");
    folder.append("hrvd.toml", &pasted);
    folder.run("check");
}

#[test]
fn a_parameter_that_the_daemon_cannot_watch_is_refused_with_the_cause() {
    let folder = Folder::with_groups(LEAN, 2, 100);
    folder.write(
        "study.csv",
        &folder.read("study.csv").replace("group", "group,glucose"),
    );
    for (name, words) in [
        ("k_m.lf", "only once a stage has ended"),
        ("glucose", "a column of the manifest"),
        ("time.sdn", "did you mean `time.sdnn`"),
        ("time.sdnn", "its live window is 300 s"),
    ] {
        folder.assert_refused(
            &format!("cohort study.csv --positive ill --rule {name}"),
            words,
        );
    }
}
