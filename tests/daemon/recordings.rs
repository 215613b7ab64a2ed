//! Recordings and the audit trail, read through the library.

use std::path::Path;

use hrvd::beats::Interval;
use hrvd::config::Config;
use hrvd::daemon::Daemon;
use hrvd::daemon::archive::{Archive, AuditEvent, Audited, StayRecording, StaySummary};
use hrvd::monitor::{Action, SubjectId, Via};
use serde_json::json;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use crate::commands::command;
use crate::support::{Client, Hrvd, beat_messages, wait_for, wait_until};
use crate::{BRIEF, responder, send_beats};

const ON: &str = "recordings.keep = '30d'\n";
const STATE: &str = "hrvd-state";
/// What is recorded does not depend on the analysis, so this leaves most of it out.
const QUICK: &str = "
    cleaning.method = 'off'
    dcwt.enabled = false
    windows.step = '60s'
    [measures]
    time.enabled = false
    nonlinear.enabled = false
    welch.enabled = false
    ar.enabled = false
    lomb.enabled = false
    packets.enabled = false
    soft_decision.enabled = false
    stft.enabled = false
";

/// A daemon in this process, whose subject of interest is `w/s`.
struct Running {
    daemon: Daemon,
    runtime: Runtime,
    url: String,
}

fn id() -> SubjectId {
    SubjectId::new("w", "s").unwrap()
}

impl Running {
    fn on(state: &Path, settings: &str) -> Self {
        let mut config = Config::from_toml(&format!("{settings}{QUICK}")).unwrap();
        config.daemon.state_dir = Some(state.to_owned());
        config.embedded_broker.listen.set_port(0);
        config.http.listen.set_port(0);
        let runtime = Runtime::new().unwrap();
        let daemon = runtime.block_on(Daemon::start(config)).unwrap();
        let url = format!("mqtt://{}", daemon.broker_address().unwrap());
        Self {
            daemon,
            runtime,
            url,
        }
    }

    fn archive(&self) -> &Archive {
        self.daemon.shared().archive()
    }

    /// Sends messages, and waits until the subject has had this many `beats`.
    fn send(&self, messages: &[String], beats: u64) {
        send_beats(&self.url, "s", messages);
        let subjects = &self.daemon.shared().subjects;
        let count = || (self.runtime).block_on(subjects.with(&id(), |it, _| it.beats()));
        wait_until("the beats", || count().unwrap() == Some(beats));
    }

    fn discharge(&self) {
        Client::to(&self.url).publish("hrv/w/s/command", r#"{"command": "discharge"}"#);
        let subjects = &self.daemon.shared().subjects;
        let all = || self.runtime.block_on(subjects.map(|_, _| ())).unwrap();
        wait_until("the discharge", || all().is_empty());
    }

    fn stays(&self) -> Vec<StaySummary> {
        (self.runtime.block_on(self.archive().stays(None, None))).unwrap()
    }

    fn only_stay(&self) -> StayRecording {
        let [summary] = self.stays().try_into().unwrap();
        let read = (self.runtime).block_on(self.archive().read(&id(), &summary.id));
        let stay = read.unwrap().unwrap();
        assert_eq!(stay.summary, summary);
        stay
    }

    fn trail(&self) -> Vec<AuditEvent> {
        (self.runtime.block_on(self.archive().audit_trail(&id()))).unwrap()
    }

    fn stop(self) {
        self.runtime.block_on(self.daemon.stop());
    }
}

fn unlabelled(rr_ms: &[f64]) -> Vec<Interval> {
    rr_ms.iter().copied().map(Interval::unlabelled).collect()
}

fn stored_parts(state: &Path) -> Vec<Vec<u8>> {
    let read = || -> rusqlite::Result<Vec<Vec<u8>>> {
        let flags = rusqlite::OpenFlags::SQLITE_OPEN_READ_WRITE;
        let database = rusqlite::Connection::open_with_flags(state.join("archive.db"), flags)?;
        let mut query = database.prepare("SELECT chunk FROM chunks WHERE kind = 'recording'")?;
        query.query_map([], |row| row.get(0))?.collect()
    };
    read().unwrap_or_default()
}

#[test]
fn a_stay_and_its_commands_outlast_kills_and_a_discharge() {
    let mut daemon = Hrvd::embedded(&format!("{ON}{BRIEF}"));
    let rr_ms = responder(1, 900, 3600.0);
    let (url, messages) = (daemon.broker_url(), beat_messages(&rr_ms, 100));
    let stage = json!({"id": "drink", "command": "stage", "name": "B"});
    send_beats(&url, "s", &messages[..5]);
    assert_eq!(command(&daemon, &stage)["ok"], true);
    daemon.kill();
    daemon.start();
    command(&daemon, &stage);
    let refused = json!({"id": "unknown", "command": "protocol", "name": "none"});
    assert_eq!(command(&daemon, &refused)["ok"], false);
    send_beats(&url, "s", &messages[3..]);
    command(&daemon, &json!({"id": "home", "command": "discharge"}));
    daemon.kill();

    let reader = Running::on(&daemon.path(STATE), "");
    let stay = reader.only_stay();
    assert_eq!(stay.intervals, unlabelled(&rr_ms));
    assert!(stay.summary.is_complete && stay.summary.ended_ms.is_some());
    let time_s = |beats: usize| rr_ms[..beats].iter().sum::<f64>() / 1000.0;
    let stage_b = ("B".to_owned(), time_s(500), Some(time_s(900)));
    assert_eq!(stay.stages.last(), Some(&stage_b));
    assert!(stay.alerts.iter().any(|alert| alert.rule == "lf_burden"));
    assert!(stay.report.unwrap()["k_m"].is_object());
    let outcome = |event: AuditEvent| match event.command {
        Audited::Command(command) => (command.id.unwrap(), event.ok),
        Audited::Erase { .. } => panic!("nothing was erased"),
    };
    let outcomes = [("home", true), ("unknown", false), ("drink", true)];
    let found = Vec::from_iter(reader.trail().into_iter().map(outcome));
    assert_eq!(found, outcomes.map(|(id, ok)| (id.to_owned(), ok)));
    reader.stop();
}

#[test]
fn recordings_begin_in_mid_stay_and_are_deleted_on_time_once_turned_off() {
    let (state, rr_ms) = (TempDir::new().unwrap(), responder(1, 300, 0.0));
    let (state, messages) = (state.path(), beat_messages(&rr_ms, 100));
    let daemon = Running::on(state, "");
    daemon.send(&messages[..1], 100);
    assert_eq!(daemon.stays(), []);
    daemon.stop();

    let daemon = Running::on(state, "recordings.keep = '5s'");
    daemon.send(&messages[1..2], 200);
    let stay = daemon.only_stay();
    assert_eq!(stay.intervals, unlabelled(&rr_ms[100..200]));
    assert!(!stay.summary.is_complete);
    wait_until("the archive", || !stored_parts(state).is_empty());
    daemon.stop();

    let daemon = Running::on(state, "");
    daemon.send(&messages[2..], 300);
    assert!(daemon.stays().iter().all(|stay| stay.intervals == 100));
    wait_until("the deletion", || daemon.stays().is_empty());
    daemon.stop();
}

#[test]
fn an_erasure_overwrites_and_an_older_snapshot_brings_nothing_back() {
    let (state, earlier) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let (state, rr_ms) = (state.path(), responder(1, 300, 0.0));
    let messages = beat_messages(&rr_ms, 100);
    let copy = |from: &Path, to: &Path| {
        for name in ["journal.db", "state.db"] {
            std::fs::copy(from.join(name), to.join(name)).unwrap();
        }
    };
    let daemon = Running::on(state, ON);
    daemon.send(&messages[..1], 100);
    daemon.discharge();
    daemon.send(&messages[1..2], 100);
    daemon.stop();
    copy(state, earlier.path());
    let [part] = stored_parts(state).try_into().unwrap();
    let is_on_disk = || {
        let bytes = ["archive.db", "archive.db-wal"].map(|name| std::fs::read(state.join(name)));
        let bytes = bytes.map(Result::unwrap_or_default).concat();
        bytes.windows(32).any(|window| *window == part[100..132])
    };
    assert!(is_on_disk());

    let daemon = Running::on(state, ON);
    let (archive, subject) = (daemon.archive(), id());
    let erased = (daemon.runtime).block_on(archive.erase(&subject, None, Via::Http.into()));
    assert_eq!(erased.unwrap(), 2);
    assert!(!is_on_disk());
    daemon.send(&messages[2..], 200);
    assert_eq!(daemon.only_stay().intervals, unlabelled(&rr_ms[200..]));
    daemon.stop();

    // As after a crash between the erasure and the snapshot.
    copy(earlier.path(), state);
    let daemon = Running::on(state, ON);
    assert_eq!(daemon.stays(), []);
    daemon.discharge();
    let trail = daemon.trail();
    let is_discharge =
        |event: &AuditEvent| event.command == Audited::Command(Action::Discharge.into());
    assert!(trail.len() == 3 && is_discharge(&trail[0]) && is_discharge(&trail[2]));
    assert_eq!(trail[1].command, Audited::Erase { stay: None });
    daemon.stop();
    assert!(stored_parts(state).is_empty());
}

#[test]
fn a_damaged_archive_stops_nothing_and_gets_what_waited() {
    let mut daemon = Hrvd::prepare(None, &format!("{ON}daemon.snapshot_interval = '1s'{QUICK}"));
    let (state, rr_ms) = (daemon.path(STATE), responder(1, 200, 0.0));
    std::fs::create_dir(&state).unwrap();
    std::fs::write(state.join("archive.db"), [7; 4096]).unwrap();
    daemon.start();
    daemon.wait_for_metric("hrvd_archive_writable", 0.0);
    send_beats(&daemon.broker_url(), "s", &beat_messages(&rr_ms, 100));
    daemon.wait_for_beats("s", 200);
    command(&daemon, &json!({"id": "home", "command": "discharge"}));
    assert_eq!(daemon.status("/readyz"), Some(200));
    assert!(daemon.log().contains("the archive fails"));
    std::fs::remove_file(state.join("archive.db")).unwrap();
    wait_until("the archive", || !stored_parts(&state).is_empty());
    daemon.kill();

    for name in ["journal.db", "state.db"] {
        for end in ["", "-wal", "-shm"] {
            let _ = std::fs::remove_file(state.join(format!("{name}{end}")));
        }
    }
    let reader = Running::on(&state, ON);
    assert_eq!(reader.only_stay().intervals, unlabelled(&rr_ms));
    assert_eq!(reader.trail().len(), 1);
    reader.stop();
}

#[test]
fn the_cap_drops_the_oldest_stays() {
    let state = TempDir::new().unwrap();
    let daemon = Running::on(state.path(), &format!("{ON}recordings.max_size = '5KB'"));
    for beats in 101..=108 {
        daemon.send(&beat_messages(&responder(1, beats, 0.0), 200), beats as u64);
        daemon.discharge();
    }
    let kept = wait_for("the cap", || {
        let kept = Vec::from_iter(daemon.stays().iter().map(|stay| stay.intervals));
        (kept.len() <= 5).then_some(kept)
    });
    assert!(!kept.is_empty());
    assert_eq!(kept, Vec::from_iter(109 - kept.len() as u64..=108));
    daemon.stop();
}

/// Real beats, as a gateway sends them, must come back as they are and take under 400 KB.
#[test]
#[ignore = "needs healthy-24h in HRVD_TEST_DATA"]
fn a_real_day_is_exact_and_small() {
    let folder = Path::new(&std::env::var_os("HRVD_TEST_DATA").unwrap()).join("healthy-24h");
    for name in ["nsr001_rr_secs.txt", "nsr003_rr_secs.txt"] {
        let text = std::fs::read_to_string(folder.join(name)).unwrap();
        let rr_ms = text
            .lines()
            .map(|line| 1000.0 * line.trim().parse::<f64>().unwrap());
        let rr_ms = Vec::from_iter(rr_ms.filter(|rr_ms| (200.0..3000.0).contains(rr_ms)));
        let state = TempDir::new().unwrap();
        let daemon = Running::on(state.path(), ON);
        daemon.send(&beat_messages(&rr_ms, 500), rr_ms.len() as u64);
        daemon.discharge();
        assert!(daemon.only_stay().intervals == unlabelled(&rr_ms));
        daemon.stop();
        let bytes = state.path().join("archive.db").metadata().unwrap().len();
        println!("{name}: {} intervals in {bytes} bytes", rr_ms.len());
        assert!(bytes < 400_000);
    }
}
