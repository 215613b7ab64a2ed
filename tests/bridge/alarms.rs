//! Alerts on their way out.

use std::time::Duration;

use crate::alarm_server::AlarmServer;
use crate::support::{Client, Relay, wait_until};
use crate::*;

fn site_with(server: &AlarmServer, settings: &str) -> Site {
    Site::start(IMPATIENT, &(server.setting() + settings))
}

#[test]
fn a_closing_alarm_names_the_earlier_patient_also_after_a_restart() {
    let server = AlarmServer::start();
    let mut site = site_with(&server, "");
    site.feed(Place::new(1, "b1"), now_ms());
    let start = server.wait_for("no_signal", "start", "TEST0001");
    assert_eq!(start.field("MSH", 9), "ORU^R40^ORU_R40");
    assert!(start.field("PID", 5).starts_with("FAMILYNAME1^GIVENNAME"));
    assert_eq!(start.field("PV1", 3), "w3^^b1");
    assert_eq!(start.attribute("68484"), "PM");

    site.bridge.restart();
    site.feed(Place::new(2, "b1"), now_ms());
    server.wait_for("no_signal", "end", "TEST0001");
    server.wait_for("no_signal", "start", "TEST0002");
    let ends = server.accepted().into_iter();
    for end in ends.filter(|alarm| alarm.phase() == "end") {
        assert_eq!(end.record_number(), "TEST0001");
    }
}

#[test]
fn a_subject_that_the_bridge_never_fed_gets_nobodys_name() {
    let server = AlarmServer::start();
    let (site, place) = (site_with(&server, ""), Place::new(1, "b1"));
    site.feed(place, now_ms());
    server.wait_for("no_signal", "start", "TEST0001");
    let other_gateway = r#"{"rr": [800], "admission": "another"}"#;
    Client::to(&site.daemon.broker_url()).publish(&place.topic("beats"), other_gateway);
    let alarm = server.wait_for("no_signal", "start", "");
    assert!(alarm.field("PV1", 3).contains("b1"), "{alarm:?}");
    assert!(!alarm.0.contains("FAMILYNAME"), "{alarm:?}");
}

#[test]
fn a_refused_alarm_holds_up_only_its_own_alert_and_is_resent_under_its_id() {
    let server = AlarmServer::start();
    server.refuse(Some("TEST0001"));
    let mut site = site_with(&server, "");
    let refused = Place::new(1, "b1");
    site.feed(refused, now_ms());
    wait_until("a refusal", || !server.refused().is_empty());
    site.bridge.gateway().deliver(&refused.adt("A03", now_ms()));
    site.feed(Place::new(2, "b2"), now_ms());
    server.wait_for("no_signal", "start", "TEST0002");
    site.bridge.wait_for_metric("alarms_waiting", 2.0);
    assert!(site.bridge.metric("oldest_waiting_alarm_age_seconds") > 0.0);
    assert!((site.bridge).metric("alarm_failures_total{reason=\"refused\"}") > 0.0);

    site.bridge.kill();
    server.refuse(None);
    site.bridge.start();
    server.wait_for("no_signal", "end", "TEST0001");
    let mut accepted = server.accepted();
    accepted.retain(|alarm| alarm.record_number() == "TEST0001");
    assert_eq!(accepted[0].phase(), "start");
    for attempt in server.refused() {
        assert_eq!(attempt.control_id(), accepted[0].control_id());
    }
    site.bridge.wait_for_metric("alarms_waiting", 0.0);
}

#[test]
fn settings_choose_the_rules_and_priorities_but_a_stopped_daemon_is_always_told() {
    let cases = [
        ("rules = ['no_signal']", true),
        ("rules = ['lf_burden']", false),
        ("skip_rules = ['lf_burden']", true),
        ("skip_rules = ['no_signal']", false),
        ("priorities = ['medium']", true),
        ("priorities = ['low', 'high']", false),
    ];
    let mut daemon = Hrvd::embedded(IMPATIENT);
    let url = daemon.broker_url();
    let probe = Probe::on(&url, ALERTS);
    let bridges = Vec::from_iter(cases.iter().map(|(filter, _)| {
        let server = AlarmServer::start();
        let settings = format!("{}bridge.alarms.{filter}", server.setting());
        (Bridge::prepare(&url, &settings).started(), server)
    }));
    Client::to(&url).publish("hrv/w/s/beats", "800");
    probe.wait_for_count(ALERTS, 1);
    for ((_, server), (_, is_sent)) in bridges.iter().zip(cases) {
        if is_sent {
            server.wait_for("no_signal", "start", "");
        }
    }
    daemon.stop();
    for ((_, server), (filter, is_sent)) in bridges.iter().zip(cases) {
        server.wait_for("daemon_offline", "start", "");
        let has_come = server.accepted().iter().any(|it| it.is_about("no_signal"));
        assert_eq!(has_come, is_sent, "{filter}");
    }
    daemon.start();
    for (_, server) in &bridges {
        server.wait_for("daemon_offline", "end", "");
    }
}

#[test]
fn a_lost_broker_is_an_alarm_that_ends_also_after_a_restart() {
    let (server, daemon) = (AlarmServer::start(), Hrvd::embedded(""));
    let relay = Relay::to(daemon.mqtt_port, Duration::ZERO);
    let settings = server.setting() + "bridge.alarms.broker_lost_after = '1s'";
    let mut bridge = Bridge::prepare(&relay.url(), &settings).started();
    relay.close();
    let alarm = server.wait_for("broker_unreachable", "start", "");
    assert_eq!(alarm.attribute("68484"), "PH");
    bridge.kill();
    relay.open();
    bridge.start();
    server.wait_for("broker_unreachable", "end", "");
}
