//! Flags, variables, and mistakes that stop a start.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;

use crate::support::{Client, Hrvd, Process, hrvd, run_ok, wait_for};

/// What a command that must fail says on standard error.
#[track_caller]
pub fn complaint(command: &mut Command) -> String {
    let directory = tempfile::TempDir::new().unwrap();
    let log = directory.path().join("log");
    assert_eq!(Process::spawn(command, &log).wait().code(), Some(1));
    std::fs::read_to_string(log).unwrap()
}

#[test]
fn port_0_is_logged_and_a_flag_beats_a_variable() {
    let mut daemon = Hrvd::prepare(None, "");
    let mut command = hrvd();
    command
        .current_dir(daemon.path(""))
        .args(["run", "--listen", "localhost:0"]);
    command
        .env("HRVD_BROKER", "mqtt://127.0.0.1:1")
        .env("HRVD_HTTP", "127.0.0.1:0");
    daemon.spawn_with(command.env("HRVD_STATE_DIR", "a/b"));
    let port_of = |scheme| {
        let before = format!("listening on {scheme}://127.0.0.1:");
        wait_for(scheme, || {
            daemon
                .log()
                .split_once(&before)?
                .1
                .split_once('\n')?
                .0
                .parse()
                .ok()
        })
    };
    (daemon.mqtt_port, daemon.http_port) = (port_of("mqtt"), port_of("http"));
    daemon.wait_ready();
    Client::to(&daemon.broker_url()).publish("hrv/w/s/beats", "800");
    daemon.wait_for_beats("s", 1);
    assert!(daemon.path("a/b/state.db").exists());
}

#[test]
fn a_taken_port_gets_one_sentence() {
    let daemon = Hrvd::prepare(None, "");
    for (port, flag) in [(daemon.mqtt_port, "--listen"), (daemon.http_port, "--http")] {
        let _taken = TcpListener::bind(("127.0.0.1", port)).unwrap();
        let said = complaint(&mut daemon.command());
        assert_eq!(said.lines().count(), 1, "{said}");
        assert!(said.contains(&format!("{port} is already in use")) && said.contains(flag));
    }
}

#[test]
fn an_open_door_needs_its_own_setting() {
    // `check` shares the test with `run`, and opens no port.
    for (flag, table) in [("--listen", "EMBEDDED_BROKER"), ("--http", "HTTP")] {
        let mut check = hrvd();
        check.args(["check", flag, "0.0.0.0:0"]);
        assert!(complaint(&mut check).contains("beyond loopback and has no authentication"));
        run_ok(
            check
                .env(
                    format!("HRVD_{table}__ALLOW_UNAUTHENTICATED_NETWORK"),
                    "true",
                )
                .stdout(std::process::Stdio::null()),
        );
    }
}

#[test]
fn check_and_run_name_every_unusable_file_and_quote_no_secret() {
    let settings = "
        embedded_broker = { users_file = 'absent-users', cert_file = 'junk', key_file = 'junk' }
        http.token_file = 'absent-token'
    ";
    let daemon = Hrvd::prepare(None, settings);
    daemon.write("junk", "hush");
    let mut check = hrvd();
    check
        .current_dir(daemon.path(""))
        .args(["check", "--config", "hrvd.toml"]);
    for said in [complaint(&mut check), complaint(&mut daemon.command())] {
        for expected in ["absent-users", "absent-token", "junk holds no certificate"] {
            assert!(said.contains(expected), "{said}");
        }
        assert!(!said.contains("hush"));
    }
    let said = complaint(hrvd().args(["check", "--broker", "mqtt://me:hush@127.0.0.1"]));
    assert!(said.contains("password_file") && !said.contains("hush"));
}

#[test]
fn a_broker_without_mqtt_5_is_spoken_to_in_3_1_1() {
    let broker = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("mqtt://{}", broker.local_addr().unwrap());
    let client = std::thread::spawn(move || {
        let client = Client::connect(&crate::support::endpoint(&url));
        client.unwrap().connection.version()
    });
    let answer = |protocol_level: u8, return_code: u8| -> TcpStream {
        let (mut socket, mut connect) = (broker.accept().unwrap().0, [0; 9]);
        socket.read_exact(&mut connect).unwrap();
        assert_eq!(connect[4..], [b'M', b'Q', b'T', b'T', protocol_level]);
        socket.write_all(&[0x20, 2, 0, return_code]).unwrap();
        socket
    };
    let _open = [answer(5, 1), answer(4, 0)];
    assert_eq!(client.join().unwrap(), "3.1.1");
}
