//! What a gateway is told, and what its messages become.

use std::time::Duration;

use crate::gateway::{BLIP_MS, WARD, frame};
use crate::support::{Ecg, Relay, hrvd, run_ok, wait_until, whole_intervals};
use crate::*;

const BED: Place = Place {
    patient: 1,
    bed: "b1",
};

fn blips(count: i64) -> Vec<String> {
    let start_ms = now_ms() - count * BLIP_MS;
    Vec::from_iter((0..count).map(|index| BED.blip(start_ms + index * BLIP_MS)))
}

#[test]
fn a_waveform_is_published_with_the_time_of_its_last_sample() {
    let site = Site::start("", "");
    let start_ms = now_ms();
    let message = BED.waveform(start_ms, 500.0, &[12.0, -40.0, 32767.0, 7.0]);
    site.bridge.gateway().deliver(&message);
    let heard = site.probe.wait_for(&BED.topic("beats/ecg"), |_| true);
    assert_eq!(heard["t"].as_f64(), Some((start_ms + 6) as f64));
    assert_eq!(heard["rate"].as_f64(), Some(500.0));
    assert_eq!(heard["unit"], "uV");
    let samples = heard["samples"].as_array().unwrap().iter();
    assert_eq!(
        Vec::from_iter(samples.map(Value::as_f64)),
        [Some(12.0), Some(-40.0), None, Some(7.0)]
    );
    assert_eq!(site.bridge.metric("samples_total"), 4.0);
}

#[test]
fn no_answer_is_positive_until_the_broker_has_confirmed() {
    let daemon = Hrvd::embedded("");
    let relay = Relay::to(daemon.mqtt_port, Duration::ZERO);
    let mut bridge = Bridge::prepare(&relay.url(), "bridge.broker_timeout = '2s'").started();
    let (mut gateway, messages) = (bridge.gateway(), blips(2));
    let is_taken = |gateway: &mut Gateway, message| gateway.ask(message).unwrap().code() == "AA";
    wait_until("a positive answer", || is_taken(&mut gateway, &messages[0]));

    relay.lose_answers();
    gateway.write(&frame(&messages[1])).unwrap();
    gateway.expect(&messages[1], false);
    relay.close();
    bridge.wait_for_readiness(503);
    assert_eq!(bridge.metric("broker_connected"), 0.0);
    gateway.write(&frame(&messages[1])).unwrap();
    let answer = gateway.expect(&messages[1], false);
    assert!(answer.0.contains("broker"), "{answer:?}");

    relay.open();
    wait_until("a positive answer", || is_taken(&mut gateway, &messages[1]));
}

#[test]
fn resent_messages_count_once_also_across_a_restart() {
    assert_resent_messages_count_once(250, 1);
}

#[test]
fn so_do_those_whose_stamps_are_cut_to_whole_seconds() {
    assert_resent_messages_count_once(290, 1000);
}

fn assert_resent_messages_count_once(length: usize, stamp_step_ms: i64) {
    let mut site = Site::start("", "");
    let (ecg, start_ms) = (Ecg::new(1, 40, 250.0), now_ms() - 40_000);
    let message = |(index, samples): (i64, &[f64])| {
        let first_ms = start_ms + 4 * index * length as i64;
        let message = BED.waveform(first_ms - first_ms % stamp_step_ms, 250.0, samples);
        match stamp_step_ms {
            1000 => message.replace(".0000", ""),
            _ => message,
        }
    };
    let messages = Vec::from_iter((0..).zip(ecg.samples_uv.chunks(length)).map(message));
    let send = |bridge: &Bridge, messages: &[String]| {
        let mut gateway = bridge.gateway();
        messages.iter().for_each(|message| gateway.deliver(message));
    };
    for range in [0..10, 9..15, 11..20] {
        send(&site.bridge, &messages[range]);
    }
    site.bridge.restart();
    send(&site.bridge, &messages[17..]);

    site.daemon.wait_for_beats(BED.bed, ecg.beats_s.len() - 1);
    let table = (site.daemon).get(&format!("/beats.csv?ward={WARD}&subject={}", BED.bed));
    assert!(!table.contains("gap"), "{table}");
    let intervals = whole_intervals(&table).into_iter();
    let left_out_s = ecg.assert_true(intervals.map(|(end_s, rr)| (ecg.beats_s[0] + end_s, rr)));
    // The cleaner still holds the newest eight.
    assert!(left_out_s < 8.0 * 0.85, "{left_out_s}");
}

#[test]
fn joined_frames_are_answered_in_order_whatever_each_takes() {
    let site = Site::start("", "");
    let (start_ms, beds) = (now_ms(), Vec::from_iter((0..40).map(|n| format!("b{n}"))));
    // More than the bridge reads ahead. Only the waveforms wait for the broker.
    let message = |index: usize| {
        let place = Place::new(index as u32 % 40, &beds[index % 40]);
        let at_ms = start_ms + index as i64 * 5;
        match index % 3 {
            0 => (place.blip(at_ms), true),
            1 => (place.head("ORM^O01", at_ms), true),
            _ => (place.blip(at_ms).replace("|100|", "|fast|"), false),
        }
    };
    let messages = Vec::from_iter((0..900).map(message));
    let bytes = Vec::from_iter(messages.iter().flat_map(|(message, _)| frame(message)));
    let mut gateway = site.bridge.gateway();
    let mut socket = gateway.0.get_ref().try_clone().unwrap();
    std::thread::spawn(move || std::io::Write::write_all(&mut socket, &bytes).unwrap());
    for (message, is_positive) in &messages {
        gateway.expect(message, *is_positive);
    }
    for outcome in ["waveform", "other", "refused"] {
        let series = format!("messages_total{{outcome=\"{outcome}\"}}");
        site.bridge.wait_for_metric(&series, 300.0);
    }
    assert_eq!(site.probe.wait_for_count(WAVEFORMS, 300).len(), 300);
}

#[test]
fn split_oversized_and_unended_frames_each_get_their_answer() {
    let site = Site::start(
        "",
        "bridge = { max_frame_bytes = 8192, frame_timeout = '2s' }",
    );
    let (mut gateway, messages) = (site.bridge.gateway(), blips(7));
    let whole = frame(&messages[0]);
    let cuts = [0, 1, 3, 200, whole.len() - 2, whole.len() - 1, whole.len()];
    for cut in cuts.windows(2) {
        gateway.write(&whole[cut[0]..cut[1]]).unwrap();
        std::thread::sleep(Duration::from_millis(10));
    }
    gateway.expect(&messages[0], true);

    let oversized = format!("{}NTE|1||{}\r", messages[1], "x".repeat(100_000));
    gateway.write(&frame(&oversized)).unwrap();
    gateway.expect(&oversized, false);
    gateway.deliver(&messages[2]);

    // The next frame's start ends the first of these, and the timeout the second.
    let unended = |message| format!("\x0b{message}").into_bytes();
    let bytes = [
        unended(&messages[3]),
        frame(&messages[4]),
        unended(&messages[5]),
    ];
    gateway.write(&bytes.concat()).unwrap();
    for (message, is_positive) in messages[3..6].iter().zip([false, true, false]) {
        gateway.expect(message, is_positive);
    }

    let mut gateway = site.bridge.gateway();
    assert_eq!(gateway.ask("not HL7").unwrap().code(), "AR");
    gateway.deliver(&messages[6]);
    assert_eq!(site.probe.wait_for_count(WAVEFORMS, 4).len(), 4);
}

#[test]
fn a_sender_that_has_finished_writing_still_gets_its_answers() {
    let site = Site::start("", "");
    let (mut gateway, messages) = (site.bridge.gateway(), blips(3));
    for message in &messages {
        gateway.write(&frame(message)).unwrap();
    }
    let socket = gateway.0.get_ref();
    socket.shutdown(std::net::Shutdown::Write).unwrap();
    for message in &messages {
        gateway.expect(message, true);
    }
    assert!(gateway.is_closed());
}

#[test]
fn the_enhanced_mode_gets_only_the_answers_that_it_asks_for() {
    let site = Site::start("", "");
    let mut gateway = site.bridge.gateway();
    let cases: [(&str, &[&str]); 5] = [
        ("AL|NE", &["CA"]),
        ("NE|NE", &[]),
        ("AL|AL", &["CA", "AA"]),
        ("ER|ER", &[]),
        ("NE|SU", &["AA"]),
    ];
    for (message, (modes, codes)) in blips(5).iter().zip(cases) {
        let message = message.replacen("|2.6\r", &format!("|2.6|||{modes}\r"), 1);
        gateway.write(&frame(&message)).unwrap();
        for code in codes {
            let answer = gateway.answer().unwrap();
            assert_eq!(answer.code(), *code, "{modes}");
            assert!(message.contains(&format!("|{}|P|", answer.field("MSA", 2))));
        }
    }
    site.probe.wait_for_count(WAVEFORMS, 5);
}

#[test]
fn an_idle_connection_is_closed() {
    let site = Site::start("", "bridge.idle_timeout = '1s'");
    assert!(site.bridge.gateway().is_closed());
    site.bridge.wait_for_metric("connections", 0.0);
}

#[test]
fn a_connection_beyond_the_limit_waits_until_there_is_room() {
    let site = Site::start("", "bridge.max_connections = 2");
    let messages = blips(4);
    let [mut first, mut second] = [site.bridge.gateway(), site.bridge.gateway()];
    first.deliver(&messages[0]);
    second.deliver(&messages[1]);
    let mut third = site.bridge.gateway();
    third.write(&frame(&messages[3])).unwrap();
    first.deliver(&messages[2]);
    assert_eq!(site.probe.wait_for_count(WAVEFORMS, 3).len(), 3);
    assert_eq!(site.bridge.metric("connections"), 2.0);
    drop(second);
    third.expect(&messages[3], true);
}

#[test]
fn replay_plays_a_recording_as_a_gateway() {
    let site = Site::start("", "");
    let ecg = Ecg::new(2, 30, 250.0);
    let row = |(index, uv)| format!("{:.3},{uv}\n", index as f64 / ecg.rate_hz);
    let rows: String = ecg.samples_uv.iter().enumerate().map(row).collect();
    site.daemon.write("lead.csv", &format!("time,ecg\n{rows}"));
    let mut replay = hrvd();
    replay.arg("replay").arg(site.daemon.path("lead.csv"));
    replay.args(["--hl7", &site.bridge.address(), "--speed", "max"]);
    run_ok(replay.args(["--ward", WARD, "--subject", "b1"]));
    let subject = site.daemon.wait_for_beats("b1", ecg.beats_s.len() - 1);
    assert_eq!(subject["ward"], WARD);
    assert_eq!(site.bridge.metric("samples_total"), 30.0 * 250.0);
}
