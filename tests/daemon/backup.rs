//! `hrvd backup` and `hrvd restore`.

use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use serde_json::json;

use crate::send_beats;
use crate::starting::complaint;
use crate::support::{Client, Hrvd, Process, hrvd, wait_until};

const STATE: &str = "hrvd-state";

/// Runs a command in the daemon's directory, and gives its standard output or its error.
pub fn run(daemon: &Hrvd, arguments: &[&str]) -> Result<String, String> {
    let output = hrvd()
        .current_dir(daemon.path(""))
        .args(arguments)
        .output()
        .unwrap();
    match output.status.code() {
        Some(0) => Ok(String::from_utf8(output.stdout).unwrap()),
        Some(1) => Err(String::from_utf8(output.stderr).unwrap()),
        _ => panic!("{output:?}"),
    }
}

#[track_caller]
pub fn assert_refused(outcome: Result<String, String>, expected: &str) {
    let said = outcome.unwrap_err();
    assert!(said.contains(expected), "{said}");
}

fn back_up(daemon: &Hrvd, out: &str) -> Result<String, String> {
    run(daemon, &["backup", "--state-dir", STATE, "--out", out])
}

fn restore(daemon: &Hrvd, backup: &Path, flags: &[&str]) -> Result<String, String> {
    let arguments = ["restore", backup.to_str().unwrap(), "--state-dir", STATE];
    run(daemon, &[&arguments, flags].concat())
}

fn names_in(directory: &Path) -> Vec<String> {
    let entries = directory.read_dir().unwrap();
    let mut names =
        Vec::from_iter(entries.map(|it| it.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

fn daemon_with_beats(count: usize) -> Hrvd {
    let daemon = Hrvd::embedded("");
    send_beats(&daemon.broker_url(), "s", &vec!["800".to_owned(); count]);
    daemon
}

/// Backups are taken while gateways send and the journal is trimmed. Each is restored, and must go
/// on with the next message, in its recording too.
#[test]
fn a_backup_under_load_has_every_interval_acknowledged_before_it() {
    const SETTINGS: &str = "daemon.snapshot_interval = '1s'\nrecordings.keep = '30d'";
    const SUBJECTS: usize = 8;
    let daemon = Hrvd::embedded(SETTINGS);
    let url = daemon.broker_url();
    let acknowledged: [AtomicUsize; SUBJECTS] = Default::default();
    let counts = || acknowledged.each_ref().map(|count| count.load(SeqCst));
    let is_done = AtomicBool::new(false);
    let first_batch = || {
        let journal = rusqlite::Connection::open(daemon.path(STATE).join("journal.db")).unwrap();
        let sql = "SELECT coalesce(min(last), 0) FROM journal";
        journal
            .query_row(sql, [], |row| row.get::<_, i64>(0))
            .unwrap()
    };
    let backups = std::thread::scope(|scope| {
        for (subject, count) in acknowledged.iter().enumerate() {
            let (url, is_done) = (&url, &is_done);
            scope.spawn(move || {
                let mut client = Client::to(url);
                for seq in (0..50_000_i64).take_while(|_| !is_done.load(SeqCst)) {
                    let message =
                        json!({"rr": 800, "seq": seq, "t": 1_600_000_000_000 + 800 * seq});
                    client.publish(&format!("hrv/w/{subject}/beats"), &message.to_string());
                    count.fetch_add(1, SeqCst);
                    std::thread::sleep(std::time::Duration::from_millis(5));
                }
            });
        }
        // A discharge puts the first chunks into archive.db.
        send_beats(&url, "s", &vec!["800".to_owned(); 3]);
        crate::commands::command(&daemon, &json!({"id": "d", "command": "discharge"}));
        wait_until("the archive", || {
            daemon.path(STATE).join("archive.db").exists()
        });
        let backups = Vec::from_iter((0..6).map(|round| {
            // Every other backup follows a trim closely.
            let oldest = first_batch();
            wait_until("a trim", || round % 2 == 1 || first_batch() > oldest.max(1));
            let (before, name) = (counts(), format!("backup-{round}"));
            (back_up(&daemon, &name), name, before)
        }));
        is_done.store(true, SeqCst);
        backups
    });
    for (outcome, name, before) in backups {
        outcome.unwrap();
        let restored = Hrvd::prepare(None, SETTINGS);
        restore(&restored, &daemon.path(&name), &[]).unwrap();
        let restored = restored.started();
        assert!(
            restored
                .get("/api/stays?subject=s")
                .contains(r#""intervals":3"#)
        );
        for (subject, least) in before.into_iter().enumerate() {
            let metrics = restored.subject(&subject.to_string()).unwrap();
            let beats = metrics["beats"].as_u64().unwrap() as usize;
            assert!(
                (least..=counts()[subject]).contains(&beats),
                "{beats} of {least}"
            );
            // A lost message would hold up or part those after it.
            let next = json!({"rr": 800, "seq": beats, "t": 1_600_000_000_000 + 800 * beats});
            send_beats(
                &restored.broker_url(),
                &subject.to_string(),
                &[next.to_string()],
            );
            restored.wait_for_beats(&subject.to_string(), beats + 1);
            let stays = restored.get(&format!("/api/stays?subject={subject}"));
            let stays: serde_json::Value = serde_json::from_str(&stays).unwrap();
            assert_eq!(stays["stays"][0]["intervals"], beats + 1);
        }
    }
}

#[test]
fn a_backup_is_private_new_and_leaves_the_directory_as_it_was() {
    let mut daemon = daemon_with_beats(3);
    daemon.kill();
    back_up(&daemon, "crashed").unwrap();
    daemon.start();
    daemon.stop();
    let before = names_in(&daemon.path(STATE));
    back_up(&daemon, "stopped").unwrap();
    assert_eq!(names_in(&daemon.path(STATE)), before);
    assert_refused(back_up(&daemon, "stopped"), "exists already");
    for name in ["crashed", "stopped"] {
        assert_eq!(
            daemon.path(name).metadata().unwrap().permissions().mode() & 0o777,
            0o600
        );
        let other = Hrvd::prepare(None, "");
        assert_refused(back_up(&other, "nothing"), "holds no state");
        assert_eq!(names_in(&other.path("")), ["hrvd.toml"]);
        restore(&other, &daemon.path(name), &[]).unwrap();
        other.started().wait_for_beats("s", 3);
    }
}

#[test]
fn a_store_that_is_damaged_or_held_exclusively_is_not_backed_up() {
    let mut daemon = daemon_with_beats(1);
    daemon.stop();
    let holder = rusqlite::Connection::open(daemon.path(STATE).join("state.db")).unwrap();
    let spoil = "PRAGMA locking_mode = EXCLUSIVE; UPDATE snapshots SET crc = crc + 1";
    holder.execute_batch(spoil).unwrap();
    assert_refused(back_up(&daemon, "backup"), "release 0.1.0");
    drop(holder);
    assert_refused(back_up(&daemon, "backup"), "damaged");
    assert!(!daemon.path("backup").exists());
}

#[test]
fn a_bad_backup_is_named_before_the_directory_is_touched() {
    let daemon = daemon_with_beats(3);
    back_up(&daemon, "backup").unwrap();
    let sound = std::fs::read(daemon.path("backup")).unwrap();
    let mut flipped = sound.clone();
    flipped[sound.len() / 2] ^= 4;
    let other = Hrvd::prepare(None, "");
    for (bytes, expected) in [
        (&sound[..sound.len() - 1], "cut short"),
        (&flipped, "damaged"),
        (&[&sound[..], b"\n"].concat(), "follows its end"),
        (b"file,group\na.txt,control\n", "not a backup"),
        (b"", "empty"),
    ] {
        std::fs::write(other.path("bad"), bytes).unwrap();
        assert_refused(restore(&other, &other.path("bad"), &[]), expected);
        assert!(!other.path(STATE).exists());
    }
}

#[test]
fn a_state_is_replaced_only_by_force_and_is_kept() {
    let mut daemon = daemon_with_beats(3);
    let (backup, state) = (daemon.path("backup"), daemon.path(STATE));
    back_up(&daemon, "backup").unwrap();
    send_beats(&daemon.broker_url(), "s", &["800".to_owned()]);
    assert_refused(restore(&daemon, &backup, &["--force"]), "in use");
    daemon.kill();
    assert_refused(restore(&daemon, &backup, &[]), "holds a state already");
    // Only root can give the directory away.
    let _ = std::os::unix::fs::chown(&state, Some(4321), Some(4321));
    restore(&daemon, &backup, &["--force"]).unwrap();
    let owner = |path: &Path| path.metadata().unwrap().uid();
    assert_eq!(owner(&state.join("state.db")), owner(&state));
    daemon.start();
    daemon.wait_for_beats("s", 3);
    let aside = names_in(&state)
        .into_iter()
        .find(|name| name.starts_with("replaced-"));
    let old = Hrvd::prepare(None, "");
    std::fs::rename(state.join(aside.unwrap()), old.path(STATE)).unwrap();
    old.started().wait_for_beats("s", 4);
}

#[test]
fn an_interrupted_restore_is_refused_until_it_is_run_again() {
    let daemon = daemon_with_beats(3);
    back_up(&daemon, "backup").unwrap();
    let other = Hrvd::prepare(None, "");
    std::fs::create_dir_all(other.path("hrvd-state/restoring")).unwrap();
    other.write("hrvd-state/restoring/journal.db", "half");
    assert!(complaint(&mut other.command()).contains("has not finished"));
    restore(&other, &daemon.path("backup"), &[]).unwrap();
    other.started().wait_for_beats("s", 3);
}

#[test]
fn the_file_of_a_running_bridge_is_backed_up_and_not_replaced() {
    let mut daemon = daemon_with_beats(1);
    let mut command = hrvd();
    command.args(["bridge", "--hl7", "127.0.0.1:0", "--http", "127.0.0.1:0"]);
    command
        .args(["--broker", &daemon.broker_url(), "--state-dir"])
        .arg(daemon.path(STATE));
    let bridge = Process::spawn(&mut command, &daemon.path("bridge.log"));
    wait_until("the bridge", || {
        let log = std::fs::read_to_string(daemon.path("bridge.log")).unwrap();
        log.contains("the bridge has started")
    });
    back_up(&daemon, "backup").unwrap();
    daemon.stop();
    assert_refused(
        restore(&daemon, &daemon.path("backup"), &["--force"]),
        "bridge.db is in use",
    );
    drop(bridge);
    let other = Hrvd::prepare(None, "");
    restore(&other, &daemon.path("backup"), &[]).unwrap();
    let [original, restored] = [&daemon, &other].map(|place| {
        let database = rusqlite::Connection::open(place.path("hrvd-state/bridge.db")).unwrap();
        let sql = "SELECT record FROM records WHERE key = 'identity'";
        database
            .query_row(sql, [], |row| row.get::<_, Vec<u8>>(0))
            .unwrap()
    });
    assert_eq!(restored, original);
}
