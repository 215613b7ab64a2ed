//! Runs the `console` blocks of the guides. In what a command should print, `...` is any text.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use crate::kit::*;
use crate::support::{Hrvd, PATIENCE, wait_until};

/// These change nothing, and are tried until the daemon has caught up.
const READERS: [&str; 3] = ["mosquitto_sub", "hrvd status", "curl"];

/// Each command, with the text below it.
fn examples(guide: &str) -> Vec<(&str, &str)> {
    let blocks = guide.split("```console").skip(1);
    let commands =
        blocks.flat_map(|rest| rest.split("\n```").next().unwrap().split("\n$ ").skip(1));
    commands
        .map(|text| text.split_once('\n').unwrap_or((text, "")))
        .collect()
}

fn matches(expected: &str, printed: &str) -> bool {
    let Some((start, rest)) = expected.split_once("...") else {
        return printed == expected;
    };
    printed.strip_prefix(start).is_some_and(|printed| {
        (0..=printed.len()).any(|skip| printed.get(skip..).is_some_and(|tail| matches(rest, tail)))
    })
}

/// A shell in which the usual addresses lead to this daemon.
fn shell(daemon: &Hrvd, line: &str) -> Command {
    let programs = Path::new(env!("CARGO_BIN_EXE_hrvd")).parent().unwrap();
    let mut command = Command::new("timeout");
    command
        .args([&PATIENCE.as_secs().to_string(), "sh", "-c"])
        .arg(line.replace("127.0.0.1:9810", &daemon.http_address()))
        .current_dir(project_file(""))
        .env_clear()
        .env(
            "PATH",
            format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()),
        )
        .env("XDG_CONFIG_HOME", daemon.path(""))
        .env("HRVD_BROKER", daemon.broker_url())
        .env("HRVD_HTTP", daemon.http_address());
    command
}

fn follow(guide: &str, daemon: &Hrvd) {
    for tool in ["mosquitto_pub", "mosquitto_sub", "mosquitto_rr"] {
        daemon.write(tool, &format!("-h 127.0.0.1\n-p {}\n", daemon.mqtt_port));
    }
    let guide = read_project_file(guide);
    assert!(!examples(&guide).is_empty());
    for (line, expected) in examples(&guide) {
        let began = Instant::now();
        wait_until(line, || {
            let output = shell(daemon, line).output().unwrap();
            let printed = String::from_utf8_lossy(&output.stdout);
            let is_right = output.status.success() && matches(expected, printed.trim());
            let may_retry = READERS.iter().any(|reader| line.starts_with(reader));
            assert!(
                is_right || (may_retry && began.elapsed() < PATIENCE / 2),
                "{line}: {output:?}"
            );
            is_right
        });
    }
}

#[test]
#[ignore = "needs Mosquitto's clients"]
fn the_gateway_guide_holds() {
    follow(
        "docs/gateways.md",
        &Hrvd::embedded("timeline.hole_wait = '5m'"),
    );
}

#[test]
#[ignore = "needs Mosquitto's clients, curl, promtool and amtool"]
fn the_consumer_and_operator_guides_hold() {
    let mut demo = demo(3);
    demo.wait_ready();
    follow("docs/consumers.md", &demo);
    follow("docs/operators.md", &demo);
}
