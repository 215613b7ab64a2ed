//! MLLP.

use super::promises::frames;
use super::*;

#[test]
fn frames_are_the_same_however_the_bytes_are_split() {
    let stream = b"noise\x1c\r\x0bone\x1c\r\x0b12345678\x1c\x0b\x0bcut\x0b123456789abc\x1c\r\n\
                   \x0b123456789\x0btwo\x1c\r\x0bopen";
    let expected = [
        Frame::Whole("one".into()),
        Frame::Whole("12345678".into()),
        Frame::Unended("cut".into()),
        Frame::Oversized("12345678".into()),
        Frame::Oversized("12345678".into()),
        Frame::Whole("two".into()),
        Frame::Unended("open".into()),
    ];
    for piece_bytes in 1..=stream.len() {
        assert_eq!(frames(stream, piece_bytes, 8), expected, "{piece_bytes}");
    }
}

#[test]
fn a_frame_that_is_oversized_or_unended_is_refused_once_by_its_id() {
    let reader = Reader::new(&mapping("")).unwrap();
    for (length, expected) in [
        (1_000_000, FaultReason::Oversized),
        (9, FaultReason::Unended),
    ] {
        let stream = format!("\x0b{}{}", oru(&[OBR, ECG]), "1".repeat(length));
        let [frame] = frames(stream.as_bytes(), 1500, 10_000).try_into().unwrap();
        let Received { header, items } = reader.read(&frame, NOON_MS);
        let fault = items.unwrap_err();
        assert_eq!(fault.reason, expected);
        let answer = String::from_utf8(header.acknowledge(Err(&fault), NOON_MS)).unwrap();
        assert!(answer.contains("\rMSA|AE|m1|"));
    }
}
