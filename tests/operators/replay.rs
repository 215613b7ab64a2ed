use std::time::Duration;

use hrvd::daemon::now_unix_ms;
use serde_json::Value;

use crate::kit::*;
use crate::support::{Hrvd, Mosquitto, Probe, Relay, run_ok, wait_for, wait_until};

#[test]
fn replayed_beats_give_the_figures_and_alerts_of_analyze() {
    let daemon = Hrvd::embedded(BRIEF);
    let probe = Probe::on(&daemon.broker_url(), "hrv/#");
    // Beat times, with fractions of a ms and a hole of 20 s.
    let mut time_s = 0.0;
    let rows = alarming().into_iter().enumerate().map(|(index, rr_ms)| {
        time_s += (rr_ms + 0.25) / 1000.0 + if index == 100 { 20.0 } else { 0.0 };
        format!("{time_s:.5},{}\n", rr_ms + 0.25)
    });
    daemon.write("p.csv", &format!("time,rr\n{}", String::from_iter(rows)));
    let stages = "--stage A=0..330 --stage B=330..600";
    let words = format!("analyze p.csv --config hrvd.toml --json --series series.csv {stages}");
    let analysed: Value = serde_json::from_str(&run_ok(&mut client(&daemon, &words))).unwrap();

    let began_ms = now_unix_ms();
    run_ok(&mut client(
        &daemon,
        &format!("replay p.csv --speed max {stages}"),
    ));
    let live = daemon.wait_for_beats("p", 900);
    let sent = wait_for("the probe to hear every beat", || {
        let mut sent = probe.json("hrv/replay/p/beats");
        // A message is sent again when its receipt is slow.
        sent.sort_by_key(|message| message["seq"].as_u64());
        sent.dedup();
        let intervals = sent.iter().filter_map(|message| message["rr"].as_array());
        (intervals.flatten().count() == 900).then_some(sent)
    });
    let last_ms = sent.iter().filter_map(|m| m["t"].as_i64()).max().unwrap();
    assert!((began_ms - 1..=now_unix_ms()).contains(&last_ms));

    let series = std::fs::read_to_string(daemon.path("series.csv")).unwrap();
    let mut rows = csv::Reader::from_reader(series.as_bytes());
    let headings = rows.headers().unwrap().clone();
    let rows: Vec<_> = rows.records().map(Result::unwrap).collect();
    for name in ["time.rmssd", "welch.lf", "over_threshold.lf.window"] {
        let column = headings.iter().position(|heading| heading == name).unwrap();
        let expected: f64 = (rows.iter().rev())
            .find_map(|row| row[column].parse().ok())
            .unwrap();
        let pointer = format!("/{}", name.replace('.', "/"));
        let value = live.pointer(&pointer).and_then(Value::as_f64).unwrap();
        assert!(
            (value / expected - 1.0).abs() < 1e-4,
            "{name}: {value}, not {expected}"
        );
    }
    let alert = probe.wait_for("hrv/replay/p/alerts/lf_burden", |_| true);
    let mut alerts = analysed["alerts"].as_array().unwrap().iter();
    let expected = alerts.find(|alert| alert["rule"] == "lf_burden").unwrap();
    assert_eq!(alert["value"], expected["value"]);
}

#[test]
fn files_are_subjects_unless_joined_and_a_second_replay_adds_to_the_first() {
    let daemon = Hrvd::embedded(BARE);
    for (name, count) in [("a.pre", 300), ("a.med", 40), ("b.txt", 600)] {
        write_intervals(&daemon, name, &calm(count));
    }
    let said = run_ok(&mut client(&daemon, "replay a.pre a.med b.txt --speed max"));
    assert!(said.contains("replay/b: 600 intervals"), "{said}");
    for (name, count) in [("a.pre", 300), ("a.med", 40), ("b", 600)] {
        daemon.wait_for_beats(name, count);
    }
    for total in [340, 680] {
        run_ok(&mut client(
            &daemon,
            "replay a.pre a.med --subject both --speed 500",
        ));
        daemon.wait_for_beats("both", total);
    }
}

#[test]
fn an_ecg_is_published_sample_by_sample_and_the_daemon_finds_its_beats() {
    let daemon = Hrvd::embedded(BARE);
    let probe = Probe::on(&daemon.broker_url(), "hrv/replay/+/beats/#");
    run_ok(&mut client(
        &daemon,
        "simulate e.csv --ecg --length 70s --heart-rate 90",
    ));
    let began_ms = now_unix_ms();
    let said = run_ok(&mut client(&daemon, "replay e.csv --ecg --speed max"));
    assert_eq!(said, "replay/e: 1m 10s of ECG were acknowledged\n");

    let mut sent = wait_for("the probe to hear the last message", || {
        let sent = probe.json("hrv/replay/e/beats/ecg");
        sent.iter().any(|it| it["seq"] == 2).then_some(sent)
    });
    sent.sort_by_key(|message| message["seq"].as_u64());
    sent.dedup();
    let samples = sent.iter().flat_map(|it| it["samples"].as_array().unwrap());
    let file = std::fs::read_to_string(daemon.path("e.csv")).unwrap();
    let written = (file.lines()).filter_map(|row| row.split_once(',')?.1.parse::<f64>().ok());
    assert!(samples.map(|it| it.as_f64().unwrap()).eq(written));
    let last_ms = sent[2]["t"].as_i64().unwrap();
    assert!((began_ms - 5..=now_unix_ms()).contains(&last_ms));
    assert!(probe.json("hrv/replay/e/beats").is_empty());
    // 70 s at 90 bpm are 105 beats, of which the last few wait for later samples.
    let beats = || daemon.subject("e")?["beats"].as_u64();
    wait_until("the beats", || {
        beats().is_some_and(|it| (95..=106).contains(&it))
    });
}

#[test]
fn nothing_is_lost_or_doubled_when_the_connection_and_the_daemon_fail() {
    let mut daemon = Hrvd::embedded(BARE);
    let relay = Relay::to(daemon.mqtt_port, Duration::from_millis(20));
    write_intervals(&daemon, "s.txt", &calm(2000));
    let words = format!("replay s.txt --speed 300 --broker {}", relay.url());
    let mut replay = background(&daemon, &mut client(&daemon, &words), "replay.log");
    let has = |daemon: &Hrvd, beats| {
        daemon
            .subject("s")
            .is_some_and(|s| s["beats"].as_u64() > Some(beats))
    };
    wait_until("the first beats", || has(&daemon, 100));
    relay.cut();
    wait_until("more beats", || has(&daemon, 600));
    daemon.kill();
    daemon.start();
    assert!(replay.wait().success());
    daemon.wait_for_beats("s", 2000);
}

#[test]
fn mistakes_end_with_their_cause() {
    let daemon = Hrvd::embedded(&format!("daemon.max_subjects = 1\n{BARE}"));
    replay(&daemon, "first", &calm(50));
    let nobody = format!("replay beats.txt --broker {}", free_address());
    for (words, complaint) in [
        ("replay absent.txt", "absent.txt"),
        ("replay beats.txt ./beats.txt", "would both be"),
        ("replay beats.txt --speed 0", "from 1 up"),
        ("replay beats.txt --ward a/b", "ward name"),
        (
            "replay beats.txt --stage B=900..",
            "the recording lasts 40 s",
        ),
        ("replay beats.txt --speed max", "daemon.max_subjects"),
        (&nobody, "start `hrvd run`"),
    ] {
        assert_fails(&mut client(&daemon, words), complaint);
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn beats_that_a_broker_dropped_are_sent_again_once_a_daemon_is_there() {
    let mut broker = Mosquitto::open();
    let mut daemon = Hrvd::prepare(Some(&broker.url()), BARE);
    write_intervals(&daemon, "s.txt", &calm(3000));
    for words in ["replay s.txt --timeout 1s", "send w/s resume --timeout 1s"] {
        assert_fails(&mut client(&daemon, words), "no daemon is online");
    }

    let probe = Probe::on(&broker.url(), "hrv/replay/s/beats");
    let mut command = client(&daemon, "replay s.txt --speed 400 --timeout 2m");
    let mut replay = background(&daemon, &mut command, "replay.log");
    probe.wait_for_count("#", 1);
    daemon.start();
    probe.wait_for("#", |message| message["seq"].as_u64() > Some(3));
    // The daemon is held up while the broker loses its state, and so misses what comes next.
    daemon.process().signal("STOP");
    broker.kill();
    broker.start();
    probe.wait_for("#", |message| message["seq"].as_u64() > Some(7));
    daemon.process().signal("CONT");
    assert!(replay.wait().success());
    daemon.wait_for_beats("s", 3000);
}

#[test]
#[ignore = "needs recordings, and an optimised build"]
fn every_interval_of_a_day_is_counted() {
    let daemon = Hrvd::embedded("");
    let file = recording("healthy-24h/nsr001_rr_secs.txt");
    let text = std::fs::read_to_string(&file).unwrap();
    run_ok(client(&daemon, "replay --speed max --subject day").arg(&file));
    daemon.wait_for_beats("day", text.split_whitespace().count());
}
