//! `hrvd cohort` on made-up recordings.

use std::f64::consts::TAU;

use serde_json::{Value, json};

use crate::folder::{Folder, LEAN, assert_near, named, number};

#[test]
fn eight_found_and_one_false_alarm_give_hossens_figures() {
    let folder = Folder::new(LEAN);
    folder.record("a.txt", 1, 20, |_| 20.0);
    let patients = [1, 2, 3, 4, 6, 7, 8, 9].map(|marker| ("ill", marker));
    let controls = [5, 10, 11, 12, 13, 14, 15, 16, 17].map(|marker| ("well", marker));
    folder.write("study.csv", "file,group,person,marker\n");
    for (group, marker) in patients.into_iter().chain(controls) {
        folder.append("study.csv", &format!("a.txt,{group},{marker},{marker}\n"));
    }
    let text = folder.run("cohort study.csv --positive ill");
    let line = text.lines().find(|line| line.contains("≤ 9.50")).unwrap();
    let words: Vec<&str> = line.split_whitespace().collect();
    assert_eq!(words[7..10], ["100.0%", "88.9%", "94.1%"], "{line}");
}

#[test]
fn a_row_is_what_analyze_gives_for_its_beats() {
    let folder = Folder::with_groups(LEAN, 1, 200);
    let whole = folder.read("ill0.txt");
    let mut end_ms = 0.0;
    let inside = whole.lines().filter(|line| {
        end_ms += line.parse::<f64>().unwrap();
        50_000.0 < end_ms && end_ms <= 180_000.0
    });
    folder.write("cut.txt", &inside.collect::<Vec<_>>().join("\n"));
    std::fs::create_dir(folder.path("lists")).unwrap();
    let manifest = "file,group,from,to\n../ill0.txt,a,,\n../ill0.txt,a,50,180\n";
    folder.write("lists/study.csv", manifest);
    let rows = &folder.json("cohort lists/study.csv")["rows"];
    for (row, file) in [(&rows[0], "ill0.txt"), (&rows[1], "cut.txt")] {
        assert_eq!([&row["file"], &row["group"]], ["../ill0.txt", "a"]);
        let Value::Object(mut alone) = folder.json(&format!("analyze {file}")) else {
            panic!("no object");
        };
        alone.remove("v");
        for (key, value) in alone {
            assert_eq!(row[&key], value, "{key}");
        }
    }
}

#[test]
fn bad_recordings_are_reported_with_their_rows_and_the_rest_go_on() {
    let folder = Folder::with_groups(LEAN, 2, 30);
    folder.write("letter.txt", "Dear colleague");
    folder.append("study.csv", "gone.txt,ill\nletter.txt,well\n");
    let output = folder.command("cohort study.csv --json").output().unwrap();
    let (results, log) = (output.stdout, String::from_utf8(output.stderr).unwrap());
    assert!(output.status.success());
    assert!(log.contains("row 6 (gone.txt): cannot read") && log.contains("row 7 (letter.txt)"));
    let results: Value = serde_json::from_slice(&results).unwrap();
    assert_eq!(results["rows"].as_array().unwrap().len(), 4);
    assert_eq!(results["failed"][1]["row"], 7);
}

#[test]
fn what_cannot_be_compared_or_written_is_refused() {
    let folder = Folder::with_groups(LEAN, 2, 30);
    folder.write("one.csv", "file,group\nill0.txt,ill\nill1.txt,ill\n");
    folder.write(
        "few.csv",
        &(folder.read("one.csv") + "well0.txt,well\ngone.txt,well\n"),
    );
    folder.assert_refused("cohort one.csv --positive ill", "only one group");
    folder.assert_refused("cohort few.csv --positive ill", "too few people");
    folder.assert_refused("cohort study.csv --positive sick", "found: well, ill");
    folder.assert_refused(
        "cohort study.csv --only time.sdn",
        "did you mean `time.sdnn`",
    );
    folder.assert_refused("cohort study.csv --csv ill0.txt", "was not overwritten");
    folder.assert_refused("train one.csv --positive ill --out m", "only one group");
    folder.assert_refused("train study.csv --positive ill --out m", "at least 5");
    folder.assert_refused("train study.csv --positive ill --out no/m", "cannot write");
}

#[test]
fn repeating_a_persons_row_adds_no_evidence_and_threads_change_nothing() {
    let folder = Folder::with_groups(LEAN, 3, 60);
    let once = folder.json("cohort study.csv --positive ill --jobs 1");
    assert_eq!(
        once,
        folder.json("cohort study.csv --positive ill --jobs 4")
    );
    let sdnn = named(&once["parameters"], "time.sdnn");
    assert_near(number(&sdnn["mann_whitney"]["p"]), 2.0 / 20.0, 1e-12);
    folder.append("study.csv", &"ill0.txt,ill\n".repeat(2));
    let repeated = folder.json("cohort study.csv --positive ill");
    assert_eq!(repeated["parameters"], once["parameters"]);
}

#[test]
fn a_users_text_stays_text_in_the_table_and_the_page() {
    let folder = Folder::with_groups(LEAN, 2, 30);
    let manifest = "file,group,person,@sum\nill0.txt,=1+1,+a,-2\nill1.txt,=1+1,b,1\n\
                    well0.txt,<script>,c,3\nwell1.txt,<script>,d,4\n";
    folder.write("study.csv", manifest);
    folder.run("cohort study.csv --csv rows.csv --correlations r.csv --html page.html");
    let row = &folder.table("rows.csv")[0];
    assert_eq!(
        [&row["group"], &row["person"], &row["'@sum"]],
        ["'=1+1", "'+a", "-2.0"]
    );
    assert_eq!(folder.table("r.csv")[0]["parameter"], "'@sum");
    let page = folder.read("page.html");
    assert!(page.contains("&lt;script&gt;") && !page.contains("<script"));
    assert!(page.contains("ROC curves") && page.contains("<svg"));
}

#[test]
fn the_scan_and_the_packets_find_a_tone_where_it_is() {
    let folder = Folder::new("dcwt.enabled = false\ncleaning.method = 'off'");
    folder.write("study.csv", "file,group\n");
    let mut random = fastrand::Rng::with_seed(3);
    for (person, (group, tone_ms)) in [("well", 0.0), ("ill", 30.0)].repeat(3).iter().enumerate() {
        let (mut time_s, mut lines) = (0.0_f64, String::new());
        while time_s < 520.0 {
            let rr_ms = 780.0 + tone_ms * (TAU * 0.1 * time_s).sin() + 20.0 * random.f64();
            time_s += rr_ms / 1000.0;
            lines += &format!("{rr_ms}\n");
        }
        folder.write(&format!("{person}.txt"), &lines);
        folder.append("study.csv", &format!("{person}.txt,{group}\n"));
    }
    let results = folder.json("cohort study.csv --positive ill --only time");
    let scan = &results["soft_decision_scan"];
    assert_eq!(scan.as_array().unwrap().len(), 8 + 16 + 32 + 31);
    for name in ["B2 of 8", "B4 of 16", "B7 of 32", "B7+B8 of 32"] {
        let band = named(scan, name);
        assert!((number(&band["low_hz"])..number(&band["high_hz"])).contains(&0.1));
        assert_eq!(
            [&band["roc"]["auc"], &band["roc"]["direction"]],
            [&json!(1.0), &json!("above")]
        );
    }
    // 0.1 Hz lies in packet 25 of 1/256 Hz, whose Gray code is 21.
    for (order, packet) in [("frequency", 25), ("filter_bank", 21)] {
        let powers = results["packets"][1][order].as_array().unwrap();
        let highest = (0..512).max_by(|&a, &b| number(&powers[a]).total_cmp(&number(&powers[b])));
        assert_eq!(highest, Some(packet));
    }
}

#[test]
fn stages_count_from_the_files_first_beat_and_place_a_row_in_its_cluster() {
    let folder = Folder::new(&LEAN.replace("dcwt.enabled = false", ""));
    let gain = |time_s: f64| if time_s < 700.0 { 1.0 } else { 4.0 };
    folder.record("a.txt", 1, 1100, |time_s| 10.0 * gain(time_s));
    let manifest = "file,group,from,stage_A,stage_B\n\
                    a.txt,all,100,200..600,800..1000\na.txt,all,300,200..600,\n";
    folder.write("study.csv", manifest);
    let results = folder.json("cohort study.csv --html page.html");
    let point = &results["clusters"][0];
    assert_near(number(&point["k_m_lf"]), 16.0, 2.0);
    assert_eq!(point["cluster"], "I");
    assert_eq!(
        point["k_lf_hf_b"],
        results["rows"][0]["stages"][1]["ratios"]["lf_hf"]
    );
    assert_eq!(results["failed"][0]["row"], 3);
    assert!(folder.read("page.html").contains("Response in stage B"));
}
