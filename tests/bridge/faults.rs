//! Alarms while the bridge, the broker and the alarm server come and go.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::{JoinHandle, sleep};
use std::time::Duration;

use crate::gateway::{BLIP_MS, Message};
use crate::python::PythonServer;
use crate::support::{Mosquitto, endpoint, wait_until};
use crate::*;

const KILLS: usize = 24;
const BEDS: u32 = 4;

/// Patients come and go in one bed. Each falls silent for long enough to raise `no_signal`, and
/// the alert then resolves, or is closed by a discharge or by the next patient.
fn run_bed(index: u32, port: u16, is_over: Arc<AtomicBool>) -> JoinHandle<()> {
    let deliver = move |message: String| {
        wait_until("a positive answer", || {
            let answer = Gateway::connect(port).and_then(|mut gateway| gateway.ask(&message));
            answer.is_ok_and(|answer| answer.code() == "AA")
        });
    };
    std::thread::spawn(move || {
        let (bed, mut random) = (format!("b{index}"), fastrand::Rng::with_seed(index.into()));
        let mut place = Place::new(1000 * index, &bed);
        while !is_over.load(SeqCst) {
            let start_ms = now_ms();
            for blip in 0..2 {
                sleep(Duration::from_millis(BLIP_MS as u64));
                deliver(place.blip(start_ms + blip * BLIP_MS));
            }
            sleep(Duration::from_millis(random.u64(1500..3000)));
            match random.u8(0..3) {
                0 => continue,
                1 => deliver(place.adt("A03", now_ms())),
                _ => {}
            }
            place.patient += 1;
        }
        for patient in [place.patient - 1, place.patient] {
            deliver(Place { patient, ..place }.adt("A03", now_ms()));
        }
    })
}

/// Of the alert that an alarm is about.
fn alert_id(alarm: &Message) -> &str {
    alarm.field("OBR", 29).split(['^', '&']).nth(1).unwrap()
}

/// Each change once, in the order of arrival. Fails if one is repeated after a later one.
fn changes<'a>(alarms: &'a [Message], id: &str) -> Vec<&'a Message> {
    let mut changes = Vec::from_iter(alarms.iter().filter(|alarm| alert_id(alarm) == id));
    changes.dedup_by_key(|alarm| alarm.control_id());
    let distinct: HashSet<_> = changes.iter().map(|alarm| alarm.control_id()).collect();
    assert_eq!(distinct.len(), changes.len(), "out of order: {changes:#?}");
    changes
}

fn text<'a>(json: &'a Value, key: &str) -> &'a str {
    json[key].as_str().unwrap()
}

/// `break_broker` takes the broker or the daemon away and brings it back.
fn survive(mut daemon: Hrvd, mut break_broker: impl FnMut(&mut Hrvd, &PythonServer, usize)) {
    let (url, mut server) = (daemon.broker_url(), PythonServer::started());
    let consumer = Probe::start(endpoint(&url), &[ALERTS, WAVEFORMS], true);
    let settings = server.setting() + "bridge.alarms.broker_lost_after = '1s'";
    let mut bridge = Bridge::prepare(&url, &settings).started();
    let is_over = Arc::new(AtomicBool::new(false));
    let beds = Vec::from_iter((1..=BEDS).map(|bed| run_bed(bed, bridge.port, is_over.clone())));

    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..KILLS {
        // Every other kill comes just after an alarm has arrived, before it is answered.
        let (count, give_up_ms) = (server.alarms().len(), now_ms() + random.i64(200..1500));
        while now_ms() < give_up_ms && (round % 2 == 0 || server.alarms().len() == count) {
            sleep(Duration::from_millis(5));
        }
        match round % 12 {
            1 => server.kill(),
            4 => server.start(),
            6 | 10 => break_broker(&mut daemon, &server, round),
            _ => {}
        }
        bridge.kill();
        sleep(Duration::from_millis(random.u64(0..700)));
        bridge.start();
    }
    is_over.store(true, SeqCst);
    beds.into_iter().for_each(|bed| bed.join().unwrap());

    let seen = || {
        let mut alerts = BTreeMap::<String, BTreeMap<u64, Value>>::new();
        for alert in consumer.json(ALERTS).into_iter().filter(Value::is_object) {
            let changes = alerts.entry(text(&alert, "id").to_owned()).or_default();
            changes.insert(alert["seq"].as_u64().unwrap(), alert);
        }
        alerts
    };
    wait_until("empty beds", || daemon.subjects().is_empty());
    let alerts = seen();
    wait_until("every change that the consumer saw", || {
        let alarms = server.alarms();
        (alerts.iter()).all(|(id, seen)| changes(&alarms, id).len() >= seen.len())
    });
    wait_until("the end of every alarm", || {
        let alarms = server.alarms();
        (alarms.iter()).all(|it| changes(&alarms, alert_id(it)).last().unwrap().phase() == "end")
    });
    bridge.wait_for_metric("alarms_waiting", 0.0);
    assert_right(&alerts, &consumer.json(WAVEFORMS), &server.alarms());
    server.validate();
}

fn assert_right(
    alerts: &BTreeMap<String, BTreeMap<u64, Value>>,
    waveforms: &[Value],
    alarms: &[Message],
) {
    let mut patients = HashMap::new();
    for waveform in waveforms {
        let patient = waveform["samples"][0].as_f64().unwrap() as u32;
        let earlier = patients.insert(text(waveform, "admission"), patient);
        assert!(earlier.is_none_or(|earlier| earlier == patient));
    }
    let (mut count, mut named) = (0, 0);
    for (id, seen) in alerts {
        let sent = changes(alarms, id);
        for (&seq, alert) in seen {
            let alarm = sent[seq as usize - 1];
            let phase = if seq == 1 { "start" } else { "end" };
            assert_eq!(alarm.phase(), phase, "{alert} {alarm:?}");
            assert_eq!(alarm.record_number(), sent[0].record_number(), "{alert}");
            let bed = text(alert, "subject");
            assert_eq!(alarm.field("PV1", 3), format!("w3^^{bed}"));
            // A patient's number starts with their bed's.
            let number = alarm.record_number();
            assert!(number.starts_with(&bed.replace('b', "TEST")), "{alarm:?}");
            // The consumer misses waveforms while it is coming back to the embedded broker.
            if let Some(&patient) = patients.get(text(alert, "admission")) {
                assert_eq!(number, Place::new(patient, bed).record_number(), "{alert}");
                named += 1;
            }
            count += 1;
        }
    }
    let distinct: HashSet<_> = alarms.iter().map(Message::control_id).collect();
    println!(
        "{count} changes, {named} checked against the samples; {} stays; {} alarms were resent",
        patients.len(),
        alarms.len() - distinct.len()
    );
    assert!(count >= 20 && named * 10 >= count * 9);
}

/// Waits until the newest alarm of this rule is in this phase.
fn await_phase(server: &PythonServer, rule: &str, phase: &str) {
    wait_until(&format!("the {phase} of {rule}"), || {
        let newest = server.alarms().into_iter().rfind(|it| it.is_about(rule));
        newest.is_some_and(|alarm| alarm.phase() == phase && alarm.record_number().is_empty())
    });
}

#[test]
#[ignore = "needs Python with hl7 and hl7apy"]
fn no_alarm_is_lost_or_misnamed_on_the_embedded_broker() {
    survive(Hrvd::embedded(IMPATIENT), |daemon, server, _| {
        daemon.kill();
        await_phase(server, "broker_unreachable", "start");
        daemon.start();
    });
}

#[test]
#[ignore = "needs Mosquitto, and Python with hl7 and hl7apy"]
fn no_alarm_is_lost_or_misnamed_on_mosquitto() {
    let mut broker = Mosquitto::prepare();
    broker.configure(&format!(
        "listener {} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n\
         persistence true\npersistence_location {}\n",
        broker.port,
        broker.path("").display()
    ));
    broker.start();
    let daemon = Hrvd::on_broker(&broker.url(), IMPATIENT);
    survive(daemon, |daemon, server, round| {
        if round % 12 == 6 {
            // Mosquitto saves its sessions as it stops.
            broker.process().signal("TERM");
            broker.process().wait();
            await_phase(server, "broker_unreachable", "start");
            broker.start();
        } else {
            daemon.kill();
            await_phase(server, "daemon_offline", "start");
            daemon.start();
            await_phase(server, "daemon_offline", "end");
        }
    });
}
