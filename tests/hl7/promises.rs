//! What holds for any bytes at all. The fuzzer checks this too.

use bytes::BytesMut;

use super::hrvd::config::Hl7Mapping;
use super::hrvd::ecg::RATES_HZ;
use super::hrvd::hl7::mllp::{Deframer, Frame};
use super::hrvd::hl7::{Acknowledgement, Alarm, Item, Parties, Patient, Reader};
use super::hrvd::monitor::{Alert, SubjectId};

const NOW_MS: i64 = 1_780_000_000_000;

pub fn readers() -> [Reader; 2] {
    let mapped = Hl7Mapping {
        time_zone: "+09:00".into(),
        leads: vec!["28".into()],
        rate_codes: vec!["FS".into()],
        units: [("ICU".into(), "icu".into())].into(),
        places: [("OR-1".into(), "icu/12".into())].into(),
        ..Hl7Mapping::default()
    };
    [Hl7Mapping::default(), mapped].map(|mapping| Reader::new(&mapping).unwrap())
}

/// The frames of a stream that arrives in pieces of `piece_bytes`, and then stops.
pub fn frames(stream: &[u8], piece_bytes: usize, max_frame_bytes: usize) -> Vec<Frame> {
    let (mut deframer, mut received) = (Deframer::new(max_frame_bytes), BytesMut::new());
    let mut frames = Vec::new();
    for piece in stream.chunks(piece_bytes) {
        received.extend_from_slice(piece);
        frames.extend(std::iter::from_fn(|| deframer.next(&mut received)));
        assert!(received.len() <= max_frame_bytes);
    }
    frames.extend(deframer.give_up(&mut received));
    assert!(!deframer.is_inside_frame());
    frames
}

/// Gives the number of items that were read.
pub fn check_stream(reader: &Reader, stream: &[u8]) -> usize {
    let all = frames(stream, usize::MAX, 3000);
    assert_eq!(all, frames(stream, 1 + stream.len() % 61, 3000));
    let mut count = 0;
    for frame in all {
        let received = reader.read(&frame, NOW_MS);
        let outcome = received.items.as_ref().map(drop);
        let answers = frames(
            &received.header.acknowledge(outcome, NOW_MS),
            usize::MAX,
            usize::MAX,
        );
        assert!(answers.len() <= 2);
        for answer in answers {
            let Frame::Whole(answer) = answer else {
                panic!("an answer is no whole frame");
            };
            let answer = Acknowledgement::read(&answer).expect("an answer has an MSA");
            assert_eq!(answer.is_positive, outcome.is_ok());
        }
        for item in received.items.unwrap_or_default() {
            check_item(&item, stream);
            count += 1;
        }
    }
    count
}

fn check_item(item: &Item, stream: &[u8]) {
    let (patient, beds) = match item {
        Item::Waveform(wave) => {
            assert!(RATES_HZ.contains(&wave.rate_hz) && wave.first_sample_ms.is_finite());
            assert!(!wave.samples_uv.is_empty());
            assert!(!wave.samples_uv.iter().any(|uv| uv.abs() > 1e10));
            (&wave.patient, [Some(&wave.bed), None])
        }
        Item::Discharge { patient, bed, .. } => (patient, [bed.as_ref(), None]),
        Item::Transfer {
            patient, from, to, ..
        } => (patient, [from.as_ref(), to.as_ref()]),
    };
    beds.into_iter().flatten().for_each(assert_safe);
    assert!(patient.ids.iter().all(|id| !id.number.is_empty()));
    check_alarm(
        patient,
        &String::from_utf8_lossy(&stream[..stream.len().min(300)]),
    );
}

pub fn assert_safe(bed: &SubjectId) {
    for name in [&bed.ward, &bed.subject] {
        let is_unsafe = |c: char| c.is_control() || c.is_whitespace() || "/+#.*>$".contains(c);
        assert!(
            (1..=64).contains(&name.len()) && !name.contains(is_unsafe),
            "{name:?}"
        );
    }
}

fn check_alarm(patient: &Patient, text: &str) {
    let alert: Alert = serde_json::from_value(serde_json::json!({
        "v": 1, "id": text, "seq": 2, "ward": text, "subject": text, "rule": text,
        "kind": "technical", "priority": "low", "state": "closed", "since": 0, "t": NOW_MS,
        "summary": text,
    }))
    .unwrap();
    let alarm = Alarm {
        alert: &alert,
        patient: Some(patient),
        parties: &Parties::default(),
        now_ms: NOW_MS,
    };
    let message = alarm.to_message();
    assert!(!message.contains(|c: char| c.is_ascii_control() && c != '\r'));
    let segments = message
        .split_terminator('\r')
        .filter(|it| !it.starts_with("NTE|1||"));
    let shape = Vec::from_iter(segments.map(|it| (&it[..3], it.split('|').count() - 1)));
    let [
        ("MSH", 20),
        ("PID", 5..=8),
        ("PV1", 3 | 19),
        ("OBR", 29),
        rows @ ..,
    ] = &shape[..]
    else {
        panic!("{shape:?}");
    };
    assert_eq!(rows[..2], [("OBX", 14); 2]);
    assert_eq!(rows[2..], [("OBX", 11); 6]);
}
