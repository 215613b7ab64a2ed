//! A plain rumqttc subscriber that only stores, in group commits, and then acknowledges.

use std::process::Command;
use std::time::Duration;

use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{Packet, Publish};
use rumqttc::v5::{AsyncClient, Event, MqttOptions};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use crate::support::{Mosquitto, Process, wait_until};

const COMMIT_PERIOD: Duration = Duration::from_millis(10);

/// In a process of its own, so that its CPU time is its own.
pub fn start(broker: &Mosquitto) -> Process {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command
        .args(["--floor-of", &broker.port.to_string()])
        .current_dir(broker.path(""));
    let process = Process::spawn(&mut command, &broker.path("floor.log"));
    wait_until("the floor subscriber", || broker.path("floor.db").exists());
    process
}

#[tokio::main(flavor = "current_thread")]
pub async fn subscribe(port: u16) {
    let mut options = MqttOptions::new("floor", "127.0.0.1", port);
    options
        .set_manual_acks(true)
        .set_receive_maximum(Some(5000));
    let (client, mut events) = AsyncClient::new(options, 10_000);
    client
        .subscribe("hrv/+/+/beats", QoS::AtLeastOnce)
        .await
        .unwrap();
    let (to_store, messages) = unbounded_channel();
    std::thread::spawn(move || store(messages, &client));
    while let Ok(event) = events.poll().await {
        if let Event::Incoming(Packet::Publish(message)) = event {
            to_store.send(message).unwrap();
        }
    }
}

fn store(mut messages: UnboundedReceiver<Publish>, client: &AsyncClient) {
    let database = rusqlite::Connection::open("floor.db").unwrap();
    let setup =
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE journal (batch BLOB)";
    database.execute_batch(setup).unwrap();
    let (mut batch, mut bytes) = (Vec::new(), Vec::new());
    while messages.blocking_recv_many(&mut batch, usize::MAX) > 0 {
        for message in &batch {
            bytes.extend_from_slice(&message.topic);
            bytes.extend_from_slice(&message.payload);
        }
        database
            .prepare_cached("INSERT INTO journal VALUES (?)")
            .unwrap()
            .execute([&bytes])
            .unwrap();
        for message in batch.drain(..) {
            client.try_ack(&message).unwrap();
        }
        bytes.clear();
        std::thread::sleep(COMMIT_PERIOD);
    }
}
