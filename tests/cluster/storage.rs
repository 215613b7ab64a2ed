//! The store in JetStream, through the interface that the pipeline uses.

use std::time::Duration;

use hrvd::config::Config;
use hrvd::daemon::cluster::NatsAccess;
use hrvd::daemon::store::{Changes, Letter, Snapshot, Store, WriteError};
use hrvd::monitor::SubjectId;
use tokio::runtime::Runtime;

use crate::support::{NatsServer, Relay, wait_for, wait_until};

/// Tries again as the pipeline does, since one slow sync makes a write time out.
#[track_caller]
fn patiently(mut write: impl FnMut() -> Result<(), WriteError>) -> Result<(), WriteError> {
    let is_settled = |outcome: &Result<_, _>| !matches!(outcome, Err(WriteError::Unavailable(_)));
    wait_for("NATS to answer", || Some(write()).filter(is_settled))
}

fn open(runtime: &Runtime, port: u16) -> Store {
    let settings = format!("cluster = {{ servers = '127.0.0.1:{port}', replicas = 1 }}");
    let access = NatsAccess::new(&Config::from_toml(&settings).unwrap().cluster).unwrap();
    runtime.block_on(access.take_store("w")).unwrap()
}

fn batches(store: &mut Store) -> Vec<(u64, Vec<u8>)> {
    let mut batches = Vec::new();
    let mut keep = |last, batch: &[u8]| {
        batches.push((last, batch.to_vec()));
        Ok(())
    };
    store.journal.read(&mut keep).unwrap();
    batches
}

fn snapshots(store: &mut Store) -> Vec<Snapshot> {
    let mut snapshots = Vec::new();
    let mut keep = |snapshot| {
        snapshots.push(snapshot);
        Ok(())
    };
    store.archive.read_snapshots(&mut keep).unwrap();
    snapshots.sort_by(|a, b| a.id.cmp(&b.id));
    snapshots
}

fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..length).map(|_| random.u8(..)).collect()
}

fn saving(subject: &str, position: u64, length: usize) -> Changes {
    let snapshot = Snapshot {
        id: SubjectId::new("w", subject).unwrap(),
        position,
        state: noise(position, length),
    };
    Changes {
        snapshots: vec![snapshot],
        ..Changes::default()
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_stale_owner_can_change_nothing() {
    let (nats, runtime) = (NatsServer::alone(""), Runtime::new().unwrap());
    let mut old = open(&runtime, nats.port);
    patiently(|| old.journal.append(1, b"covered")).unwrap();
    patiently(|| old.archive.commit(&saving("s", 1, 10))).unwrap();
    let mut new = open(&runtime, nats.port);

    let is_fatal = |outcome| matches!(outcome, Err(WriteError::Fatal(_)));
    assert!(is_fatal(patiently(|| old.journal.append(2, b"stale"))));
    patiently(|| new.journal.append(2, b"new")).unwrap();
    patiently(|| new.archive.commit(&saving("s", 2, 10))).unwrap();
    assert!(is_fatal(patiently(|| old.journal.append(2, b"new"))));
    let stale = saving("s", 3, 10);
    assert!(is_fatal(patiently(|| old.archive.commit(&stale))));
    old.journal.trim(u64::MAX).unwrap();

    let mut next = open(&runtime, nats.port);
    assert_eq!(batches(&mut next).last(), Some(&(2, b"new".to_vec())));
    assert_eq!(snapshots(&mut next), saving("s", 2, 10).snapshots);
}

#[test]
#[ignore = "needs nats-server"]
fn an_append_whose_answer_was_lost_is_stored_once() {
    let (nats, runtime) = (NatsServer::alone(""), Runtime::new().unwrap());
    let relay = Relay::to(nats.port, Duration::ZERO);
    let mut store = open(&runtime, relay.port);
    let last_sequence = || nats.stream("hrvd_ward_w").unwrap()["state"]["last_seq"].take();
    let before = last_sequence();
    relay.lose_answers();
    let outcome = store.journal.append(1, b"once");
    assert!(matches!(outcome, Err(WriteError::Unavailable(_))));
    wait_until("the append to be stored", || last_sequence() != before);
    relay.cut();
    relay.open();
    patiently(|| store.journal.append(1, b"once")).unwrap();
    patiently(|| store.journal.append(2, b"next")).unwrap();
    let expected = [(1, b"once".to_vec()), (2, b"next".to_vec())];
    assert_eq!(batches(&mut open(&runtime, nats.port)), expected);
}

#[test]
#[ignore = "needs nats-server"]
fn records_outgrow_the_largest_payload_and_the_stream_stays_small() {
    let nats = NatsServer::alone("max_payload: 4096");
    let runtime = Runtime::new().unwrap();
    let mut store = open(&runtime, nats.port);
    let letter = |id: u64| {
        let letter = Letter {
            topic: format!("hrv/w/s/alerts/{id}"),
            payload: noise(id, 100).into(),
            retain: true,
        };
        (id, letter)
    };
    let mut first = saving("silent", 1, 30_000);
    first.snapshots.extend(saving("gone", 1, 10).snapshots);
    first.posted = vec![letter(1), letter(2), letter(3)];
    patiently(|| store.archive.commit(&first)).unwrap();
    for position in 2..=60 {
        patiently(|| store.journal.append(position, &noise(position, 10_000))).unwrap();
        let mut changes = saving("busy", position, 30_000);
        if position == 2 {
            changes.delivered.push(2);
            changes.forgotten.push(first.snapshots[1].id.clone());
        }
        patiently(|| store.archive.commit(&changes)).unwrap();
    }
    wait_until("the trim", || store.journal.trim(58).is_ok());

    let mut next = open(&runtime, nats.port);
    assert_eq!(batches(&mut next), [59, 60].map(|p| (p, noise(p, 10_000))));
    let expected = [saving("busy", 60, 30_000), saving("silent", 1, 30_000)];
    assert_eq!(
        snapshots(&mut next),
        expected.map(|mut c| c.snapshots.remove(0))
    );
    assert_eq!(next.archive.read_outbox().unwrap(), [letter(1), letter(3)]);
    // 2.4 MB were written.
    let state = nats.stream("hrvd_ward_w").unwrap()["state"].take();
    assert!(state["bytes"].as_u64().unwrap() < 800_000, "{state}");
}
