//! systemd and Prometheus.

use std::os::unix::net::UnixDatagram;
use std::process::Command;

use crate::support::{PATIENCE, wait_until};
use crate::*;

#[test]
fn systemd_hears_of_readiness_life_and_stopping() {
    let mut daemon = Hrvd::embedded("");
    let mut bridge = Bridge::prepare(&daemon.broker_url(), "");
    let socket = UnixDatagram::bind(bridge.path("notify")).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    // As systemd does, the shell names the very process that is to be watched.
    let plain = bridge.command();
    let mut command = Command::new("/bin/sh");
    command.env_clear().current_dir(bridge.path(""));
    command.args(["-c", "WATCHDOG_PID=$$ exec \"$0\" \"$@\""]);
    command.arg(plain.get_program()).args(plain.get_args());
    command.env("NOTIFY_SOCKET", bridge.path("notify"));
    command.env("STATE_DIRECTORY", bridge.path("from-systemd"));
    bridge.spawn_with(command.env("WATCHDOG_USEC", "400000"));

    let mut buffer = [0; 256];
    let mut await_notice = |notice| {
        wait_until(notice, || {
            let length = socket.recv(&mut buffer).unwrap();
            String::from_utf8_lossy(&buffer[..length]).contains(notice)
        });
    };
    await_notice("READY=1");
    assert!(bridge.path("from-systemd/bridge.db").exists());
    // A restart would not bring the broker back, so the watchdog is still fed.
    daemon.kill();
    bridge.wait_for_readiness(503);
    for _ in 0..12 {
        await_notice("WATCHDOG=1");
    }
    bridge.process().signal("TERM");
    await_notice("STOPPING=1");
    assert!(bridge.process().wait().success());
}

#[test]
fn the_bridge_has_the_series_of_its_rules_and_none_of_the_daemons() {
    let site = Site::start("", "");
    let page = site.bridge.metrics();
    let rules = include_str!("../../config/prometheus/rules.yml");
    let words = rules.split(|c: char| !c.is_alphanumeric() && c != '_');
    for name in words.filter(|word| word.starts_with("hrvd_")) {
        let has_series = page.lines().any(|line| line.starts_with(name));
        assert_eq!(has_series, name.starts_with("hrvd_bridge_"), "{name}");
    }
}
