//! `hrvd export` and `hrvd erase`, and the routes of recorded stays.

use std::collections::BTreeSet;
use std::io::Cursor;

use serde_json::{Value, json};

use crate::backup::{assert_refused, run};
use crate::commands::command;
use crate::send_beats;
use crate::support::{Client, Hrvd, Probe, beat_messages, intervals_ms, wait_for};

const RECORDING: &str = "recordings.keep = '30d'\n";
/// Live and offline, the same code gets the same intervals. Only rounding may differ, and with it
/// a second that lies on a threshold.
const K_M_TOLERANCE: f64 = 1e-3;
const FRACTION_TOLERANCE: f64 = 1e-3;

fn ask(daemon: &Hrvd, arguments: &[&str]) -> Result<String, String> {
    run(
        daemon,
        &[arguments, &["--http", &daemon.http_address()]].concat(),
    )
}

fn json_of(daemon: &Hrvd, arguments: &[&str]) -> Value {
    serde_json::from_str(&run(daemon, &[arguments, &["--json"]].concat()).unwrap()).unwrap()
}

/// Newest first, once there are `count`, of which `ended` are over.
fn wait_for_stays(daemon: &Hrvd, count: usize, ended: usize) -> Vec<Value> {
    wait_for("the stays", || {
        let listing: Value = serde_json::from_str(&daemon.get("/api/stays")).unwrap();
        let stays = listing["stays"].as_array().unwrap().clone();
        let over = stays
            .iter()
            .filter(|stay| !stay["ended_ms"].is_null())
            .count();
        ((stays.len(), over) == (count, ended)).then_some(stays)
    })
}

fn short_stay() -> Vec<String> {
    beat_messages(&intervals_ms(1, 100, |_| 10.0), 50)
}

#[test]
fn an_exported_glucose_test_gives_the_figures_of_its_live_report() {
    let mut daemon = Hrvd::embedded(RECORDING);
    let url = daemon.broker_url();
    let rr_ms = intervals_ms(1, 9600, |t| match t {
        2200.0..3300.0 => 45.0,
        5900.0..6300.0 => 30.0,
        _ => 10.0,
    });
    let (mut t, first_beat_ms) = (0.0, 1_735_689_600_000_i64);
    let messages = Vec::from_iter(rr_ms.chunks(100).enumerate().map(|(seq, rr)| {
        // A premature beat and its pause in each message, labelled in every other.
        let mut rr = rr.to_vec();
        (rr[50], rr[51]) = (rr[50] - 250.0, rr[51] + 250.0);
        t += rr.iter().sum::<f64>() + if seq == 33 { 40_000.0 } else { 0.0 };
        let mut message =
            json!({"t": first_beat_ms + t as i64, "rr": rr, "stream": "a", "seq": seq});
        if seq % 2 == 0 {
            message["labels"] = format!("{}V{}", "N".repeat(50), "N".repeat(49)).into();
        }
        message.to_string()
    }));
    send_beats(&url, "s", &messages[..5]);
    let start =
        json!({"id": "p", "command": "protocol", "name": "glucose", "t": first_beat_ms + 220_500});
    assert_eq!(command(&daemon, &start)["ok"], true);
    send_beats(&url, "s", &messages[5..40]);
    daemon.kill();
    daemon.start();
    send_beats(&url, "s", &messages[38..]);
    daemon.wait_for_beats("s", rr_ms.len());
    let reports = Probe::on(&url, "hrv/w/s/report");
    assert_eq!(
        command(&daemon, &json!({"id": "d", "command": "discharge"}))["ok"],
        true
    );
    wait_for("the report to be cleared", || {
        reports
            .messages("#")
            .last()
            .filter(|it| it.payload.is_empty())
            .map(drop)
    });
    let mut messages = reports.messages("#");
    messages.retain(|message| !message.payload.is_empty());
    let live: Value = serde_json::from_slice(&messages.last().unwrap().payload).unwrap();

    let stay = wait_for_stays(&daemon, 1, 1).remove(0);
    ask(&daemon, &["export", "w/s", "--out", "study"]).unwrap();
    let cohort = json_of(&daemon, &["cohort", "study/manifest.csv"]);
    let [row] = &cohort["rows"].as_array().unwrap()[..] else {
        panic!("{}", cohort["failed"])
    };
    assert_eq!(
        (&row["group"], &row["beats"]),
        (&json!("w"), &json!(rr_ms.len()))
    );
    assert_eq!(row["quality"]["flags"]["gap"], 1);
    let compare = |pointer: &str, tolerance: &dyn Fn(f64) -> f64| {
        let [live, exported] =
            [&live, row].map(|it| it.pointer(pointer).and_then(Value::as_f64).expect(pointer));
        println!("{pointer}: live {live}, exported {exported}");
        assert!(
            (live - exported).abs() <= tolerance(live),
            "{pointer}: {live} and {exported}"
        );
    };
    for band in ["vlf", "lf", "hf"] {
        compare(&format!("/k_m/{band}"), &|live| K_M_TOLERANCE * live);
        compare(&format!("/k_r/{band}"), &|live| K_M_TOLERANCE * live);
    }
    for condition in ["lf", "lf_high", "lf_hf", "joint"] {
        for span in ["window", "staged", "recording"] {
            compare(&format!("/over_threshold/{condition}/{span}"), &|_| {
                FRACTION_TOLERANCE
            });
        }
        for stage in 0..3 {
            compare(
                &format!("/stages/{stage}/over_threshold/{condition}"),
                &|_| FRACTION_TOLERANCE,
            );
        }
    }
    // For 61% of stage B the swing is 4.5 times the baseline's, and energy goes with its square.
    assert!((8.0..16.0).contains(&live["k_m"]["lf"].as_f64().unwrap()));
    let alerts = row["file"]
        .as_str()
        .unwrap()
        .replace(".csv", ".alerts.json");
    let alerts = std::fs::read_to_string(daemon.path("study").join(alerts)).unwrap();
    assert!(alerts.contains("strong_response"), "{alerts}");
    assert_eq!(stay["intervals"], rr_ms.len());
}

#[test]
fn any_names_give_distinct_files_that_cohort_takes_and_none_is_overwritten() {
    let daemon = Hrvd::embedded(&format!("{RECORDING}wards.nicu.profile = 'neonate'"));
    let names = ["w/Bed", "w/bed", "w/..", "w/病人", "=1,\"2\"/<b>", "nicu/s"];
    let mut client = Client::to(&daemon.broker_url());
    for name in names {
        let topic = format!("hrv/{name}/beats");
        client
            .publish_all(short_stay().iter().map(|it| (&topic, it)))
            .unwrap();
    }
    wait_for_stays(&daemon, names.len(), 0);
    let export = ["export", "--all", "--out", "study"];
    ask(&daemon, &export).unwrap();
    assert_refused(ask(&daemon, &export), "exists already");
    ask(&daemon, &[&export[..], &["--force"]].concat()).unwrap();
    assert_refused(
        ask(&daemon, &["export", "w/nobody", "--out", "x"]),
        "has no recorded stay",
    );
    let files = daemon.path("study").read_dir().unwrap();
    let files = BTreeSet::from_iter(files.map(|it| it.unwrap().file_name().to_ascii_lowercase()));
    assert_eq!(files.len(), 3 * names.len() + 1);

    let adults = json_of(&daemon, &["cohort", "study/manifest.csv"]);
    assert_eq!(adults["rows"].as_array().unwrap().len(), 5);
    assert_eq!(adults["rows"][0]["group"], "'=1,\"2\"");
    let newborns = json_of(
        &daemon,
        &["cohort", "study/manifest.csv", "--profile", "neonate"],
    );
    let file = format!("study/{}", newborns["rows"][0]["file"].as_str().unwrap());
    assert!(file.starts_with("study/nicu_s_"), "{file}");
    assert_eq!(json_of(&daemon, &["analyze", &file])["profile"], "neonate");
    let page = daemon.get("/stays");
    assert!(page.contains("&lt;b&gt;") && !page.contains("<b>"));
}

#[test]
fn a_past_stay_can_be_opened_downloaded_and_erased_only_by_its_id() {
    let daemon = Hrvd::embedded(&format!("{RECORDING}http.allow_commands = true"));
    let url = daemon.broker_url();
    send_beats(&url, "s", &short_stay());
    command(&daemon, &json!({"id": "d", "command": "discharge"}));
    send_beats(&url, "s", &[json!({"rr": vec![800; 50]}).to_string()]);
    let stays = wait_for_stays(&daemon, 2, 1);
    let [current, past] = [0, 1].map(|index| stays[index]["id"].as_str().unwrap());
    let page = format!("/stay?ward=w&subject=s&stay={past}");
    assert!(daemon.get(&page).contains("Whole recording"));

    let address = format!("http://{}/stay.zip?ward=w&subject=s", daemon.http_address());
    let agent = ureq::Agent::config_builder()
        .proxy(None)
        .build()
        .new_agent();
    let bytes = agent
        .get(address)
        .call()
        .unwrap()
        .body_mut()
        .read_to_vec()
        .unwrap();
    let mut zip = zip::ZipArchive::new(Cursor::new(bytes)).unwrap();
    ask(&daemon, &["export", "w/s", "--out", "study"]).unwrap();
    assert_eq!(zip.len(), 7);
    for index in 0..zip.len() {
        let member = zip.by_index(index).unwrap();
        let path = daemon.path("study").join(member.enclosed_name().unwrap());
        let written = std::fs::read_to_string(path).unwrap();
        assert_eq!(std::io::read_to_string(member).unwrap(), written);
    }

    assert_refused(ask(&daemon, &["erase", "w/s", "--yes"]), "several stays");
    assert_refused(ask(&daemon, &["erase", "w/s", "--stay", past]), "--yes");
    assert_refused(
        ask(&daemon, &["erase", "w/s", "--stay", "x", "--yes"]),
        "has no stay",
    );
    ask(&daemon, &["erase", "w/s", "--stay", past, "--yes"]).unwrap();
    assert_eq!(wait_for_stays(&daemon, 1, 0)[0]["id"], current);
    assert_eq!(daemon.status(&page), Some(404));
}

#[test]
fn a_login_reaches_only_its_wards_and_only_an_operator_erases() {
    let daemon = Hrvd::prepare(None, &format!("{RECORDING}http.users_file = 'users.toml'"));
    daemon.write("password", "correct horse battery");
    for (name, role, ward) in [
        ("nurse", "operator", "w"),
        ("reader", "consumer", "w"),
        ("other", "operator", "x"),
    ] {
        let add = [
            "user",
            "add",
            name,
            "--role",
            role,
            "--ward",
            ward,
            "--users-file",
            "users.toml",
        ];
        run(
            &daemon,
            &[&add[..], &["--password-file", "password"]].concat(),
        )
        .unwrap();
    }
    let daemon = daemon.started();
    send_beats(&daemon.broker_url(), "s", &short_stay());
    let ask_as = |name, arguments: &[&str]| {
        ask(
            &daemon,
            &[
                arguments,
                &["--username", name, "--password-file", "password"],
            ]
            .concat(),
        )
    };
    let (export, erase) = (
        ["export", "--all", "--out", "study"],
        ["erase", "w/s", "--yes"],
    );
    wait_for("the stay", || ask_as("reader", &export).ok());
    assert_refused(ask(&daemon, &export), "--username");
    assert_refused(ask_as("other", &export), "no stay was found");
    assert_refused(ask_as("other", &erase), "has no recorded stay");
    assert_refused(ask_as("reader", &erase), "403");
    ask_as("nurse", &erase).unwrap();
}

#[test]
fn it_says_when_recordings_are_off() {
    let daemon = Hrvd::embedded("");
    assert_refused(
        ask(&daemon, &["export", "--all", "--out", "study"]),
        "recordings.keep",
    );
    assert!(!daemon.path("study").exists());
}

#[test]
fn an_automatic_baseline_ends_where_it_did_and_a_second_test_has_its_own_row() {
    let daemon = Hrvd::embedded(&format!("{RECORDING}{}", crate::BRIEF));
    let url = daemon.broker_url();
    // The swing changes between the baseline's own end and stage B, and again in each B.
    let rr_ms = intervals_ms(2, 4000, |t| match t {
        ..450.0 => 10.0,
        800.0..1100.0 | 2600.0..2900.0 => 45.0,
        _ => 20.0,
    });
    let messages = beat_messages(&rr_ms, 125);
    let reports = Probe::on(&url, "hrv/w/s/report");
    let (mut sent, mut live) = (0, Vec::new());
    for (until, stage) in [
        (8, "B"),
        (11, "x"),
        (14, "x"),
        (22, "A"),
        (26, "B"),
        (29, "x"),
        (32, "x"),
    ] {
        send_beats(&url, "s", &messages[sent..until]);
        sent = until;
        let mark = json!({"id": until.to_string(), "command": "stage", "name": stage});
        assert_eq!(command(&daemon, &mark)["ok"], true);
        if [14, 32].contains(&until) {
            let stages = if until == 14 { 4 } else { 8 };
            live.push(reports.wait_for("#", |it| it["stages"].as_array().unwrap().len() == stages));
        }
    }
    ask(&daemon, &["export", "w/s", "--out", "study"]).unwrap();
    let cohort = json_of(
        &daemon,
        &["cohort", "study/manifest.csv", "--config", "hrvd.toml"],
    );
    let rows = cohort["rows"].as_array().unwrap();
    assert_eq!(rows.len(), 2, "{}", cohort["failed"]);
    assert_eq!(rows[0]["person"], rows[1]["person"]);
    for (live, row) in live.iter().zip(rows) {
        let [live, exported] = [live, row].map(|it| it["k_m"]["lf"].as_f64().unwrap());
        println!("K_M(LF): live {live}, exported {exported}");
        // A later row's seconds start at another beat, which moves a stage's edges by under one.
        assert!(
            (exported / live - 1.0).abs() < 0.01,
            "{live} and {exported}"
        );
    }
}
