//! The state directory.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::commands::command;
use crate::starting::complaint;
use crate::support::{Client, Hrvd, Probe, beat_messages, wait_until};
use crate::{BRIEF, responder, send_beats};

const STATE: &str = "hrvd-state";
const DATABASES: [&str; 2] = ["journal.db", "state.db"];

fn contents(directory: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = directory
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .map(|path| (path.clone(), std::fs::read(path).unwrap()))
        .collect()
}

fn copy_databases(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for name in DATABASES {
        std::fs::copy(from.join(name), to.join(name)).unwrap();
    }
}

fn execute(database: &Path, sql: &str) {
    rusqlite::Connection::open(database)
        .unwrap()
        .execute_batch(sql)
        .unwrap();
}

fn sample_messages() -> Vec<String> {
    beat_messages(&responder(1, 1100, 3600.0), 100)
}

/// Leaves a crashed daemon whose store has a bit of everything: a discharged subject, a snapshot
/// with a baseline and a firing alert, letters in the outbox, and beats and a command that are
/// only in the journal.
fn crashed_daemon() -> Hrvd {
    let mut daemon = Hrvd::embedded(BRIEF);
    let (url, messages) = (daemon.broker_url(), sample_messages());
    send_beats(&url, "s", &["800".to_owned()]);
    command(&daemon, &json!({"id": "first", "command": "discharge"}));
    send_beats(&url, "gone", &["800".to_owned()]);
    Client::to(&url).publish("hrv/w/gone/command", r#"{"command": "discharge"}"#);
    send_beats(&url, "s", &messages[..9]);
    daemon.wait_for_beats("s", 900);
    daemon.stop();
    daemon.start();
    send_beats(&url, "s", &messages[9..10]);
    command(
        &daemon,
        &json!({"id": "pause", "command": "pause", "for": "1s"}),
    );
    daemon.kill();
    daemon
}

fn assert_sample_carries_on(store: &Path) {
    let daemon = Hrvd::prepare(None, BRIEF);
    copy_databases(store, &daemon.path(STATE));
    let daemon = daemon.started();
    assert_eq!(daemon.subjects().len(), 1);
    daemon.wait_for_beats("s", 1000);
    let probe = Probe::on(&daemon.broker_url(), "hrv/w/s/alerts/lf_burden");
    assert_eq!(probe.wait_for("#", |_| true)["state"], "firing");
    assert_eq!(
        command(&daemon, &json!({"id": "first", "command": "discharge"}))["ok"],
        true
    );
    send_beats(&daemon.broker_url(), "s", &sample_messages()[8..]);
    // The swing went from 10 ms to 45, and energy goes with its square.
    let d_lf = daemon.wait_for_beats("s", 1100)["dcwt"]["d_lf"]
        .as_f64()
        .unwrap();
    assert!((15.0..25.0).contains(&d_lf), "d_LF is {d_lf}");
}

/// With `HRVD_WRITE_FIXTURE=tests/daemon/stores/NAME`, it also keeps the store as a fixture.
#[test]
fn a_store_of_this_version_opens() {
    let daemon = crashed_daemon();
    for name in DATABASES {
        execute(&daemon.path(STATE).join(name), "VACUUM");
    }
    assert_sample_carries_on(&daemon.path(STATE));
    if let Some(fixture) = std::env::var_os("HRVD_WRITE_FIXTURE") {
        copy_databases(&daemon.path(STATE), fixture.as_ref());
    }
}

/// A released version's fixture is never written again.
#[test]
fn the_stores_of_earlier_versions_open() {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/daemon/stores");
    let stores = Vec::from_iter(
        fixtures
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path()),
    );
    assert!(!stores.is_empty());
    stores
        .iter()
        .for_each(|store| assert_sample_carries_on(store));
}

#[test]
fn a_newer_or_damaged_store_is_refused_and_left_untouched() {
    let daemon = crashed_daemon();
    let state = daemon.path(STATE);
    let sound = contents(&state);
    let assert_refused = |expected: &str| {
        let before = contents(&state);
        let said = complaint(&mut daemon.command());
        assert!(
            said.contains(expected) && said.contains("untouched"),
            "{said}"
        );
        assert!(contents(&state) == before, "the store was changed: {said}");
        sound
            .iter()
            .for_each(|(path, bytes)| std::fs::write(path, bytes).unwrap());
    };
    for (name, spoil) in [
        ("journal.db", "UPDATE journal SET batch = substr(batch, 2)"),
        ("state.db", "UPDATE snapshots SET state = substr(state, 2)"),
    ] {
        let path = state.join(name);
        execute(&path, "PRAGMA user_version = 2");
        assert_refused("newer hrvd");
        execute(&path, spoil);
        assert_refused("damaged");
        let wreckers: [fn(&mut Vec<u8>); 4] = [
            |bytes| bytes.fill(b'x'),
            |bytes| bytes.truncate(bytes.len() / 2),
            |bytes| bytes[4096..].fill(0xFF),
            Vec::clear,
        ];
        for wreck in wreckers {
            execute(&path, "PRAGMA wal_checkpoint(TRUNCATE)");
            let mut bytes = std::fs::read(&path).unwrap();
            wreck(&mut bytes);
            std::fs::write(&path, bytes).unwrap();
            assert_refused("damaged");
        }
    }
}

#[test]
fn the_directory_is_private_and_has_one_daemon() {
    let first = Hrvd::embedded("");
    send_beats(&first.broker_url(), "s", &["800".to_owned()]);
    let state = first.path(STATE);
    for path in contents(&state).keys().chain([&state]) {
        let mode = path.metadata().unwrap().permissions().mode();
        assert_eq!(mode & 0o077, 0, "{}", path.display());
    }
    let second = Hrvd::prepare(None, "");
    let said = complaint(second.command().arg("--state-dir").arg(&state));
    assert!(said.contains("in use by another hrvd"), "{said}");
}

#[test]
fn the_journal_is_trimmed_as_snapshots_cover_it() {
    let mut daemon = Hrvd::embedded("daemon.snapshot_interval = '1s'");
    let messages = beat_messages(&responder(1, 200, 0.0), 1);
    send_beats(&daemon.broker_url(), "s", &messages);
    let copy = daemon.path("copy.db");
    wait_until("the journal to shrink", || {
        for suffix in ["", "-wal"] {
            let original = daemon.path(&format!("{STATE}/journal.db{suffix}"));
            std::fs::copy(original, daemon.path(&format!("copy.db{suffix}"))).unwrap();
        }
        let database = rusqlite::Connection::open(&copy).unwrap();
        database.query_row("SELECT count(*) < 5 FROM journal", [], |row| row.get(0)) == Ok(true)
    });
    daemon.kill();
    daemon.start();
    daemon.wait_for_beats("s", 200);
}
