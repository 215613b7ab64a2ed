//! The messages in docs/examples/hl7.txt. Each follows an empty line and one line of comment.

use crate::alarm_server::AlarmServer;
use crate::gateway::Message;
use crate::support::wait_until;
use crate::*;

fn after_header(message: &str) -> &str {
    message.split_once('\r').unwrap().1
}

#[test]
fn the_guides_messages_have_the_effects_that_it_shows() {
    let blocks = include_str!("../../docs/examples/hl7.txt").split("\n# ");
    let message = |block: &str| block.split_once('\n').unwrap().1.replace('\n', "\r");
    let messages = Vec::from_iter(blocks.skip(1).map(message));
    let [shapes @ .., discharge, positive, negative, alarm] = &messages[..] else {
        panic!("{messages:?}");
    };
    let server = AlarmServer::start();
    let site = Site::start(IMPATIENT, &server.setting());
    let mut gateway = site.bridge.gateway();
    shapes.iter().for_each(|shape| gateway.deliver(shape));
    gateway.deliver(&shapes[3].replace("OR-3", "Ward 3^^7/a"));
    // The third sample is a count times the resolution.
    for (bed, rate_hz, third_uv) in [
        ("ICU/101:A", 500.0, 999.999),
        ("ICU/102:A", 250.0, 11_230.0),
        ("ICU/103:A", 300.0, 1000.0),
        ("unassigned/OR-3", 100.0, 1000.0),
        ("Ward%203/7%2Fa", 100.0, 1000.0),
    ] {
        let heard = (site.probe).wait_for(&format!("hrv/{bed}/beats/ecg"), |_| true);
        assert_eq!([&heard["rate"], &heard["samples"][2]], [rate_hz, third_uv]);
    }

    let rateless = shapes[0].split_inclusive('\r');
    let rateless = String::from_iter(rateless.filter(|row| !row.contains("SAMP_RATE")));
    for (message, shown) in [(&shapes[0], positive), (&rateless, negative)] {
        let answer = gateway.ask(message).unwrap();
        assert_eq!(after_header(&answer.0), after_header(shown));
    }

    let (sent, shown) = (
        server.wait_for("no_signal", "start", "TEST0001"),
        Message(alarm.clone()),
    );
    for (segment, field) in [("MSH", 21), ("PID", 5), ("PV1", 3), ("OBX", 8)] {
        assert_eq!(sent.field(segment, field), shown.field(segment, field));
    }
    assert!(shown.field("OBR", 29).ends_with("&hrvd"));
    let [sent, shown] = [&sent.0, &shown.0].map(|it| it.split_once("OBX|3|").unwrap().1);
    assert_eq!(sent, shown);

    gateway.deliver(discharge);
    wait_until("the discharge", || site.daemon.subject("101:A").is_none());
}
