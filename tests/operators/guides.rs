//! Runs the `console` blocks of the guides and tutorials.
//! In what a command should print, `...` is any text.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use crate::kit::*;
use crate::support::{Hrvd, PATIENCE, Process, run_ok, wait_until};

/// These change nothing, and are tried until the daemon has caught up.
const QUERIES: [&str; 3] = ["mosquitto_sub", "hrvd status", "curl"];
/// These run on in a terminal of their own.
const SERVERS: [&str; 3] = ["hrvd demo", "hrvd run", "hrvd bridge"];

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

/// Somebody who follows a guide. The usual addresses lead to this daemon's ports, and the home
/// directory is the daemon's.
struct Reader<'a> {
    daemon: &'a Hrvd,
    hl7_address: String,
    directory: PathBuf,
    servers: Vec<Process>,
}

impl<'a> Reader<'a> {
    fn new(daemon: &'a Hrvd, directory: PathBuf) -> Self {
        for tool in ["mosquitto_pub", "mosquitto_sub", "mosquitto_rr"] {
            daemon.write(tool, &format!("-h 127.0.0.1\n-p {}\n", daemon.mqtt_port));
        }
        Self {
            daemon,
            hl7_address: free_address(),
            directory,
            servers: Vec::new(),
        }
    }

    fn mqtt_address(&self) -> String {
        format!("127.0.0.1:{}", self.daemon.mqtt_port)
    }

    /// In one pass, since a free port may begin with the digits of a usual one.
    fn with_own_addresses(&self, text: &str) -> String {
        let own = [
            ("1883", self.mqtt_address()),
            ("9810", self.daemon.http_address()),
            ("2575", self.hl7_address.clone()),
        ];
        let mut parts = text.split("127.0.0.1:");
        let start = parts.next().unwrap().to_owned();
        parts.fold(start, |text, part| {
            let replace =
                |(port, own): &(&str, String)| Some(own.clone() + part.strip_prefix(port)?);
            text + &own.iter().find_map(replace).expect("a usual port")
        })
    }

    fn command(&self, program: &str) -> Command {
        let programs = Path::new(env!("CARGO_BIN_EXE_hrvd")).parent().unwrap();
        let mut command = Command::new(program);
        command
            .current_dir(&self.directory)
            .env_clear()
            .env(
                "PATH",
                format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()),
            )
            .envs(["HOME", "TMPDIR", "XDG_CONFIG_HOME"].map(|name| (name, self.daemon.path(""))))
            .env("HRVD_LISTEN", self.mqtt_address())
            .env("HRVD_HTTP", self.daemon.http_address())
            .env("HRVD_HL7", &self.hl7_address)
            .env("HRVD_BRIDGE__HTTP__LISTEN", "127.0.0.1:0");
        command
    }

    fn shell(&self, line: &str) -> Command {
        let mut command = self.command("timeout");
        command.args([&PATIENCE.as_secs().to_string(), "sh", "-c", line]);
        command
    }

    fn run(&self, line: &str, expected: &str) {
        let began = Instant::now();
        wait_until(line, || {
            let output = self.shell(line).output().unwrap();
            let printed = String::from_utf8_lossy(&output.stdout);
            let is_right = output.status.success() && matches(expected, printed.trim());
            let may_retry = starts_with_any(line, &QUERIES) && began.elapsed() < PATIENCE / 2;
            assert!(is_right || may_retry, "{line}: {output:?}");
            is_right
        });
    }

    /// Waits until the server has printed what is expected. It may go on to print more.
    fn start_server(&mut self, line: &str, expected: &str) {
        let log = self
            .daemon
            .path(&format!("server-{}.log", self.servers.len()));
        let mut command = self.command("sh");
        let mut server = Process::spawn(command.args(["-c", &format!("exec {line}")]), &log);
        wait_until(line, || {
            assert_eq!(server.exit_status(), None, "{line} has ended");
            matches(
                &format!("{expected}..."),
                &std::fs::read_to_string(&log).unwrap(),
            )
        });
        self.servers.push(server);
    }

    /// With Ctrl-C, the newest first.
    fn stop_servers(&mut self) {
        while let Some(mut server) = self.servers.pop() {
            server.signal("INT");
            assert!(server.wait().success());
        }
    }

    fn follow(mut self, guide: &str, skipped: &[&str]) {
        let guide = read_project_file(guide);
        assert!(!examples(&guide).is_empty());
        for (line, expected) in examples(&guide) {
            let [line, expected] = [line, expected].map(|text| self.with_own_addresses(text));
            match line.split(' ').next().unwrap() {
                program if skipped.contains(&program) => {}
                "cd" => {
                    self.directory = run_ok(&mut self.shell(&format!("{line} && pwd")))
                        .trim_end()
                        .into()
                }
                // A tutorial has its reader stop the servers before cleaning up.
                "rm" => {
                    self.stop_servers();
                    self.run(&line, &expected);
                }
                _ if starts_with_any(&line, &SERVERS) => self.start_server(&line, &expected),
                _ => self.run(&line, &expected),
            }
        }
        self.stop_servers();
    }
}

fn starts_with_any(line: &str, starts: &[&str]) -> bool {
    starts.iter().any(|start| line.starts_with(start))
}

/// From the checkout, against a daemon that is running.
fn follow(guide: &str, daemon: &Hrvd) {
    Reader::new(daemon, project_file("")).follow(guide, &[]);
}

/// A tutorial starts its own servers, and must leave nothing where its reader began.
fn follow_tutorial(name: &str, skipped: &[&str]) {
    let (unstarted, start) = (Hrvd::prepare(None, ""), tempfile::tempdir().unwrap());
    Reader::new(&unstarted, start.path().into())
        .follow(&format!("docs/tutorials/{name}.md"), skipped);
    assert_eq!(start.path().read_dir().unwrap().count(), 0);
}

#[test]
fn the_ward_tutorial_holds() {
    follow_tutorial("ward", &[]);
}

#[test]
fn the_gateway_tutorial_holds() {
    follow_tutorial("gateway", &["mosquitto_pub"]);
}

#[test]
#[ignore = "needs Mosquitto's clients"]
fn the_gateway_tutorial_holds_with_its_optional_step() {
    follow_tutorial("gateway", &[]);
}

#[test]
fn the_study_tutorial_holds() {
    follow_tutorial("study", &[]);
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
