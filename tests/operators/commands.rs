use std::time::Instant;

use crate::kit::*;
use crate::support::{Hrvd, Probe, hrvd, run_ok, wait_until, write_certificates};

#[test]
fn each_command_takes_effect_and_shows_in_the_status() {
    let daemon = Hrvd::embedded(&format!("alerts.no_signal.delay = '1h'\n{BRIEF}"));
    let probe = Probe::on(&daemon.broker_url(), "hrv/w/s/#");
    let send = |words: &str| run_ok(&mut client(&daemon, &format!("send w/s {words}")));
    let status = || run_ok(&mut client(&daemon, "status"));
    assert_eq!(status(), "There are no subjects.\n");
    let began = Instant::now();
    replay(&daemon, "s", &alarming());
    let alert = probe.wait_for("hrv/w/s/alerts/lf_burden", |_| true);
    assert!(status().contains("lf_burden firing"));

    assert_fails(
        &mut client(&daemon, "send w/s acknowledge lf_burden other"),
        "refused",
    );
    send(&format!(
        "acknowledge lf_burden {}",
        alert["id"].as_str().unwrap()
    ));
    send("pause 15m");
    assert!(
        status().contains("lf_burden acknowledged (medium), alerts paused"),
        "{}",
        status()
    );
    send(r#"{"command":"resume"}"#);
    assert!(!status().contains("paused"));

    let t = alert["t"].as_i64().unwrap();
    send(&format!("stage B --at {t}"));
    // The last beat is dated when the replay began.
    let before_last_beat = format!("{}s ago", began.elapsed().as_secs() + 30);
    run_ok(client(&daemon, "send w/s end_stage --at").arg(before_last_beat));
    probe.wait_for("hrv/w/s/report", |report| report["stages"][1]["start"] == t);
    send("protocol glucose");
    assert_eq!(send("discharge --id once"), send("discharge --id once"));
    wait_until("the subject to go", || daemon.subjects().is_empty());
}

#[test]
fn mistakes_end_with_their_cause() {
    let daemon = Hrvd::embedded(BARE);
    let nobody = format!("status --http {}", free_address());
    for (words, complaint) in [
        ("send w resume", "such as w3/s17"),
        ("send w/s stage", "is not a command"),
        ("send w/s pause 15", "not a time with a unit"),
        ("send w/s resume --at 1800000000000", "--at goes only with"),
        ("send w/s {\"command\":", "JSON"),
        ("send w/s resume", "there is no subject w/s"),
        ("send w/s protocol sugar", "glucose"),
        (&nobody, "cannot reach a daemon"),
    ] {
        assert_fails(&mut client(&daemon, words), complaint);
    }
}

#[test]
fn the_clients_log_in_over_tls() {
    let tls = "cert_file = 'server.pem', key_file = 'server.key'";
    let settings = format!(
        "embedded_broker = {{ {tls}, users_file = 'users.toml' }}\n\
         http = {{ {tls}, token_file = 'secret' }}\n{BARE}"
    );
    let mut daemon = Hrvd::prepare(None, &settings);
    write_certificates(&daemon.path(""));
    daemon.write("secret", "a secret of enough length\n");
    let mut users = hrvd::daemon::Users::default();
    let (role, wards) = (hrvd::daemon::Role::Gateway, vec!["replay".to_owned()]);
    let user = hrvd::daemon::User::new(role, wards, "a secret of enough length");
    users.users.insert("belt".to_owned(), user.unwrap());
    users.write(&daemon.path("users.toml")).unwrap();
    daemon.spawn();
    let status = |flags: &str| client(&daemon, &format!("status {flags}"));
    let trusted = "--ca-file ca.pem --token-file secret";
    wait_until("the daemon", || {
        status(trusted).output().unwrap().status.success()
    });

    write_intervals(&daemon, "s.txt", &calm(50));
    let broker = format!(
        "--broker mqtts://127.0.0.1:{} --ca-file ca.pem",
        daemon.mqtt_port
    );
    let login = format!("{broker} --username belt --password-file secret");
    run_ok(&mut client(
        &daemon,
        &format!("replay s.txt --speed max {login}"),
    ));
    assert!(run_ok(&mut status(trusted)).contains("replay/s"));
    for (words, complaint) in [
        (format!("replay s.txt {broker}"), "refused the login"),
        (
            format!("replay s.txt --ward other {login}"),
            "cannot subscribe",
        ),
        ("status --ca-file ca.pem".to_owned(), "--token-file"),
        ("status --ca-file client.pem".to_owned(), "certificate"),
    ] {
        assert_fails(&mut client(&daemon, &words), complaint);
    }
}

#[test]
fn completions_know_the_commands_and_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = run_ok(hrvd().args(["completions", shell]));
        assert!(
            script.contains("replay") && script.contains("speed"),
            "{shell}"
        );
    }
}
