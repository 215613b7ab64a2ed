//! systemd and signals.

use std::os::unix::net::UnixDatagram;
use std::process::Command;

use crate::support::{Hrvd, PATIENCE, Probe, run_ok, wait_until};
use crate::{ALARMING_BEATS, BRIEF, alarming_messages, send_beats};

fn await_notice(socket: &UnixDatagram, notice: &str) {
    let mut buffer = [0; 256];
    wait_until(notice, || {
        let length = socket.recv(&mut buffer).unwrap();
        String::from_utf8_lossy(&buffer[..length])
            .lines()
            .any(|line| line == notice)
    });
}

#[test]
fn systemd_hears_of_readiness_life_reloading_and_stopping() {
    let mut daemon = Hrvd::prepare(None, "");
    let socket = UnixDatagram::bind(daemon.path("notify")).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    // As systemd does, the shell names the very process that is to be watched.
    let plain = daemon.command();
    let mut command = Command::new("/bin/sh");
    command.env_clear().current_dir(daemon.path(""));
    command.args(["-c", "WATCHDOG_PID=$$ exec \"$0\" \"$@\""]);
    command.arg(plain.get_program()).args(plain.get_args());
    command
        .env("NOTIFY_SOCKET", daemon.path("notify"))
        .env("WATCHDOG_USEC", "400000");
    daemon.spawn_with(command.env("STATE_DIRECTORY", daemon.path("from-systemd")));

    await_notice(&socket, "READY=1");
    assert_eq!(daemon.status("/readyz"), Some(200));
    assert!(daemon.path("from-systemd/journal.db").exists());
    for _ in 0..3 {
        await_notice(&socket, "WATCHDOG=1");
    }
    daemon.process().signal("HUP");
    await_notice(&socket, "RELOADING=1");
    await_notice(&socket, "READY=1");
    daemon.process().signal("TERM");
    await_notice(&socket, "STOPPING=1");
    assert!(daemon.process().wait().success());
}

#[test]
fn sighup_takes_good_rules_and_keeps_the_state_and_refuses_bad_ones() {
    let mut daemon = Hrvd::embedded(BRIEF);
    let (url, messages) = (daemon.broker_url(), alarming_messages());
    let probe = Probe::on(&url, "hrv/w/s/alerts/+");
    let rule = |name, measure| {
        format!("{BRIEF}rules.{name} = {{ measure = '{measure}', above = 60, clear = 50 }}")
    };
    send_beats(&url, "s", &messages[..4]);
    daemon.write("hrvd.toml", &rule("fast", "heart.rate"));
    daemon.process().signal("HUP");
    daemon.wait_for_log("reloaded");
    daemon.write("hrvd.toml", &rule("broken", "heart.rat"));
    daemon.process().signal("HUP");
    daemon.wait_for_log("the old settings stay");
    assert_eq!(daemon.metric("hrvd_config_last_reload_successful"), 0.0);

    send_beats(&url, "s", &messages[4..]);
    daemon.wait_for_beats("s", ALARMING_BEATS);
    for rule in ["fast", "lf_burden"] {
        probe.wait_for("#", |alert| {
            alert["rule"] == rule && alert["state"] == "firing"
        });
    }
}

#[test]
#[ignore = "needs systemd-analyze"]
fn the_units_verify_and_are_hardened() {
    assert_hardened("hrvd.service", include_str!("../../systemd/hrvd.service"));
    let bridge = include_str!("../../systemd/hrvd-bridge.service");
    assert_hardened("hrvd-bridge.service", bridge);
}

fn assert_hardened(name: &str, text: &str) {
    let directory = tempfile::TempDir::new().unwrap();
    let unit = directory.path().join(name);
    let text = text.replace("/usr/local/bin/hrvd", env!("CARGO_BIN_EXE_hrvd"));
    std::fs::write(&unit, text).unwrap();
    let analyze =
        |arguments: &[&str]| run_ok(Command::new("systemd-analyze").args(arguments).arg(&unit));
    analyze(&["verify", "--recursive-errors=no"]);
    // The threshold is in tenths.
    analyze(&["security", "--offline=true", "--threshold=15"]);
}
