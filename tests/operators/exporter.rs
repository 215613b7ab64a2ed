use std::collections::HashSet;
use std::sync::mpsc;

use crate::kit::*;
use crate::support::{Hrvd, run_ok, wait_for, wait_until};

/// The lines of `/metrics` about one subject.
fn lines_of(daemon: &Hrvd, subject: &str) -> Vec<String> {
    let label = format!("subject=\"{subject}\"");
    let text = daemon.get("/metrics");
    let lines = text.lines().filter(|line| line.contains(&label));
    lines.map(str::to_owned).collect()
}

#[test]
fn every_published_measure_is_a_series_in_base_units() {
    let daemon = Hrvd::embedded(&format!("alerts.no_signal.delay = '1h'\n{BRIEF}"));
    replay(&daemon, "s", &alarming());
    let message = daemon.wait_for_beats("s", 900);
    for (name, labels, pointer, per_base_unit) in [
        ("beats_total", "", "/beats", 1.0),
        ("dlf_ratio", "", "/dcwt/d_lf", 1.0),
        ("heart_rate_hertz", "", "/heart/rate", 60.0),
        ("wavelet_energy_hertz", r#",band="lf""#, "/dcwt/e_lf", 1.0),
        (
            "over_threshold_ratio",
            r#",condition="lf",span="window""#,
            "/over_threshold/lf/window",
            1.0,
        ),
        (
            "band_power_seconds_squared",
            r#",method="stft",band="lf""#,
            "/stft/lf",
            1e6,
        ),
        (
            "measure_seconds",
            r#",measure="time.sdnn""#,
            "/time/sdnn",
            1e3,
        ),
        ("measure", r#",measure="time.cv""#, "/time/cv", 100.0),
    ] {
        let value = daemon.metric(&format!(r#"hrvd_{name}{{ward="w",subject="s"{labels}}}"#));
        let expected = message.pointer(pointer).and_then(|value| value.as_f64());
        assert_eq!(
            Some(value),
            expected.map(|value| value / per_base_unit),
            "{name}"
        );
    }

    let measures = run_ok(&mut client(&daemon, "check --measures --config hrvd.toml"));
    let is_published = |line: &&str| {
        let path = line.split(' ').next().unwrap().replace('.', "/");
        // Lists count from 1 in names, and from 0 in pointers.
        let path = path.replace("bands/32", "bands/0");
        message.pointer(&format!("/{path}")).is_some()
    };
    let published = measures.lines().filter(is_published).count();
    assert!(
        published < measures.lines().count(),
        "something is withheld"
    );
    let lines = lines_of(&daemon, "s");
    let series = HashSet::<_>::from_iter(lines.iter().map(|line| line.rsplit_once(' ').unwrap().0));
    let others = [
        "alert_",
        "beats_",
        "irregular_",
        "last_",
        "no_signal",
        "stage_",
    ];
    let is_measure = |name: &&&str| !others.iter().any(|other| name[5..].starts_with(other));
    assert_eq!(series.iter().filter(is_measure).count(), published);
}

#[test]
fn a_silent_subject_keeps_its_count_and_alerts_and_a_discharged_one_nothing() {
    let daemon = Hrvd::embedded(&format!("alerts.no_signal.delay = '1s'\n{BARE}"));
    replay(&daemon, "a\"b\\", &calm(200));
    let lines = || lines_of(&daemon, "a\\\"b\\\\");
    wait_until("no_signal", || {
        lines()
            .iter()
            .any(|line| line.contains("rule=\"no_signal\""))
    });
    let names = Vec::from_iter(
        lines()
            .iter()
            .map(|line| line[5..line.find('{').unwrap()].to_owned()),
    );
    let expected = "beats_total last_beat_timestamp_seconds no_signal stage_info alert_open alert_acknowledged";
    assert_eq!(names.join(" "), expected);
    run_ok(&mut client(&daemon, "send w/a\"b\\ discharge"));
    assert_eq!(lines(), [""; 0]);
}

#[test]
fn the_caps_go_by_name_and_say_what_they_left_out() {
    let caps = "prometheus = { max_subjects = 2, max_detailed_subjects = 1 }";
    let mut daemon = Hrvd::embedded(&format!("{caps}\nalerts.no_signal.delay = '1h'\n{BARE}"));
    for name in ["a", "b", "c"] {
        write_intervals(&daemon, name, &calm(500));
    }
    run_ok(&mut client(&daemon, "replay c a b --speed max"));
    let has = |daemon: &Hrvd, text| {
        ["a", "b", "c"].map(|name| lines_of(daemon, name).concat().contains(text))
    };
    let left_out = |daemon: &Hrvd| {
        ["all", "detail"]
            .map(|of| daemon.metric(&format!("hrvd_subjects_left_out{{series=\"{of}\"}}")))
    };
    assert_eq!(has(&daemon, "time.sdnn"), [true, false, false]);
    assert_eq!(has(&daemon, "hrvd_heart_rate_hertz"), [true, true, false]);
    assert_eq!(left_out(&daemon), [1.0, 1.0]);

    daemon.stop();
    daemon.write(
        "hrvd.toml",
        &format!("prometheus.per_subject = false\n{BARE}"),
    );
    daemon.start();
    assert_eq!(has(&daemon, "hrvd_"), [false; 3]);
    assert_eq!(left_out(&daemon), [3.0, 0.0]);
}

/// The shipped rules would drop the subject's open alerts, and not hold them through the outage.
#[test]
fn no_scrape_says_ready_without_its_subjects_while_the_daemon_starts_or_stops() {
    let mut daemon = Hrvd::embedded(BARE);
    replay(&daemon, "s", &calm(20));
    daemon.wait_for_beats("s", 20);
    let url = format!("http://{}/metrics", daemon.http_address());
    // For each page that says ready, whether it has the subject.
    let (report, reports) = mpsc::channel();
    for _ in 0..4 {
        let (url, report) = (url.clone(), report.clone());
        std::thread::spawn(move || {
            let agent = ureq::Agent::config_builder()
                .proxy(None)
                .build()
                .new_agent();
            let scrape = || agent.get(&url).call()?.body_mut().read_to_string();
            let look = |page: String| {
                (page.contains("\nhrvd_ready 1\n")).then(|| page.contains("subject=\"s\""))
            };
            while report.send(scrape().ok().and_then(look)).is_ok() {}
        });
    }
    for _ in 0..15 {
        assert!(wait_for("a ready page", || reports
            .try_iter()
            .flatten()
            .min()));
        daemon.stop();
        assert!(reports.try_iter().flatten().all(|has_subject| has_subject));
        daemon.start();
    }
}
