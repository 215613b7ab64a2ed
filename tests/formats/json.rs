//! The JSON message, and the limits that all payloads share.

use hrvd::beats::{BeatBatch, Label};
use hrvd::config::Config;
use hrvd::formats::Reason;
use hrvd::formats::payload::{self, Format};

use crate::decode;

fn batch(message: &str) -> BeatBatch {
    decode(Format::Json, message).unwrap().remove(0)
}

#[track_caller]
fn assert_refused(reason: Reason, messages: &[&str]) {
    for message in messages {
        let refusal = decode(Format::Json, message).expect_err(message);
        assert_eq!(refusal.reason, reason, "{message}: {refusal}");
    }
}

#[test]
fn a_full_message_keeps_every_field_and_ignores_unknown_keys() {
    let message = r#"{"t": 1766188800123, "rr": [812, 797.5], "stream": "boot-7f3a", "seq": 41,
        "labels": "NV", "battery": {"rr": [1]}}"#;
    let expected = BeatBatch {
        rr_ms: vec![812.0, 797.5],
        labels: vec![Label::Normal, Label::Ectopic],
        t_unix_ms: Some(1_766_188_800_123),
        stream: Some("boot-7f3a".into()),
        seq: Some(41),
        contact_lost: false,
    };
    assert_eq!(batch(message), expected);
}

#[test]
fn an_admission_is_a_bounded_name_under_its_own_or_a_mapped_key() {
    for (level, table, body) in [
        (None, "json", r#""rr": [800]"#),
        (Some("ecg"), "ecg", r#""rate": 250, "samples": [1]"#),
    ] {
        let read = |setting: &str, field: &str| {
            let config = Config::from_toml(&format!("[input.{table}]\n{setting}")).unwrap();
            let format = payload::TopicFormat::from_topic_level(level).unwrap();
            let message = format!("{{{body}, {field}}}");
            let decoded = payload::decode_with_admission(format, message.as_bytes(), &config.input);
            decoded.map(|(_, admission)| admission)
        };
        for (setting, field, expected) in [
            ("", r#""admission": "007""#, Some("007")),
            ("", r#""admission": 7"#, Some("7")),
            ("", r#""admission": """#, None),
            ("", r#""admission": null"#, None),
            (
                "admission_key = 'visit.id'",
                r#""visit": {"id": "v"}"#,
                Some("v"),
            ),
            ("stream_key = 'admission'", r#""admission": "v""#, None),
        ] {
            assert_eq!(
                read(setting, field).unwrap().as_deref(),
                expected,
                "{field}"
            );
        }
        for value in ["true".to_owned(), format!("{:?}", "x".repeat(129))] {
            let refusal = read("", &format!(r#""admission": {value}"#)).unwrap_err();
            assert!(refusal.detail.contains("admission"), "{refusal}");
        }
    }
}

#[test]
fn one_interval_may_be_sent_in_any_plain_way() {
    for message in [
        "812",
        " 812.0\r\n",
        "812\0",
        "[812]",
        "\u{feff}{\"rr\": 812}",
        r#"{"r\u0072": [8.12e2], "t": null, "seq": null, "labels": null}"#,
    ] {
        assert_eq!(batch(message).rr_ms, [812.0], "{message}");
    }
}

#[test]
fn stamps_pass_as_sent() {
    for (t, unix_ms) in [
        (r#""2001-09-09T01:46:40.123Z""#, 1_000_000_000_123),
        (r#""2001-09-09 03:46:40+02:00""#, 1_000_000_000_000),
        (r#""1000000000123""#, 1_000_000_000_123),
        ("1000000000123.4", 1_000_000_000_123),
        ("4070908800000", 4_070_908_800_000),
        ("1766188800", 1_766_188_800),
        ("1e300", i64::MAX),
    ] {
        let message = format!(r#"{{"rr": 800, "t": {t}}}"#);
        assert_eq!(batch(&message).t_unix_ms, Some(unix_ms), "{t}");
    }
}

#[test]
fn gaps_fast_hearts_artifacts_and_slowing_are_all_beats() {
    for rr_ms in [
        vec![],
        vec![10_000.0, 10_000.0],
        vec![400.0; 50],
        vec![800.0, 76.0, 724.0, 3_600_000.0],
        vec![500.0, 600.0, 700.0, 800.0, 900.0, 1000.0, 1100.0, 9000.0],
        vec![800.0; 20_000],
    ] {
        assert_eq!(batch(&format!(r#"{{"rr": {rr_ms:?}}}"#)).rr_ms, rr_ms);
    }
}

#[test]
fn other_units_are_refused_with_a_hint() {
    for (rr, hint) in [
        ("[0.812, 0.797]", "seconds"),
        ("1", "seconds"),
        ("[72, 73, 71, 72, 74, 75, 73, 72]", "bpm"),
        ("[8e5, 7e5, 8e5, 9e5, 8e5, 7e5, 8e5, 9e5]", "finer than ms"),
    ] {
        let refusal = decode(Format::Json, format!(r#"{{"rr": {rr}}}"#)).unwrap_err();
        assert_eq!(refusal.reason, Reason::WrongUnit);
        assert!(refusal.detail.contains(hint), "{refusal}");
    }
}

#[test]
fn sample_numbers_are_refused() {
    for samples in ["[77, 370, 662, 946, 1231, 1515]", "[90210, 90500, 90795]"] {
        let refusal = decode(Format::Json, samples).unwrap_err();
        assert!(refusal.detail.contains("sample numbers"), "{refusal}");
    }
}

#[test]
fn one_absurd_interval_refuses_the_message() {
    let messages = [
        "0",
        "[800, 0]",
        "[800, -800]",
        "[800, 0.8]",
        "1e308",
        "1766188800123",
        "[8e7, 800, 8e7, 800, 8e7]",
    ];
    assert_refused(Reason::ImplausibleInterval, &messages);
}

#[test]
fn malformed_messages_are_refused() {
    let long_stream = format!(r#"{{"rr": 800, "stream": "{}"}}"#, "x".repeat(129));
    let messages = [
        "",
        "{}",
        "[]",
        "null",
        "NaN",
        "1e999",
        "800 800",
        "[[800]]",
        "[800, null]",
        r#"{"rr": [800"#,
        r#"{"rr": "800"}"#,
        r#"{"rr": 800, "rr": 900}"#,
        r#"{"rr": 800, "t": "2025-12-20T08:30:00"}"#,
        r#"{"rr": 800, "t": true}"#,
        r#"{"rr": 800, "seq": -1}"#,
        r#"{"rr": 800, "seq": 1.5}"#,
        r#"{"rr": 800, "labels": "NN"}"#,
        r#"{"rr": 800, "labels": "+"}"#,
        &long_stream,
    ];
    assert_refused(Reason::Malformed, &messages);
}

#[test]
fn each_limit_has_its_reason_in_every_json_format() {
    let deep = format!(
        r#"{{"rr": 800, "x": {}{}}}"#,
        "[".repeat(10_000),
        "]".repeat(10_000)
    );
    for format in [Format::Json, Format::Senml, Format::Fhir] {
        assert_eq!(decode(format, &deep).unwrap_err().reason, Reason::TooDeep);
        let refusal = decode(format, vec![b' '; 5_000_000]).unwrap_err();
        assert_eq!(refusal.reason, Reason::TooLarge);
    }
    assert_refused(Reason::TooManyIntervals, &[&format!("{:?}", [800; 20_001])]);
}

#[test]
fn brackets_inside_strings_are_not_nesting() {
    let message = format!(r#"{{"note": "\"{}", "rr": 800}}"#, "[".repeat(100));
    assert_eq!(batch(&message).rr_ms, [800.0]);
}

#[test]
fn a_refusal_never_echoes_much_of_the_message() {
    let long = "x".repeat(100_000);
    for message in [
        format!(r#"{{"rr": "{long}"}}"#),
        format!(r#"{{"rr": 800, "t": "{long}"}}"#),
    ] {
        assert!(decode(Format::Json, message).unwrap_err().detail.len() < 300);
    }
}

#[test]
fn mapped_keys_and_units_are_read_beside_plain_messages() {
    let toml = "[input.json]\nrr_key = 'data.ibi'\nt_key = 'data.ts'\nseq_key = 'n'\nrr_unit = 's'\nt_unit = 's'";
    let settings = Config::from_toml(toml).unwrap().input;
    let read = |message: &str| {
        let batch = payload::decode(Format::Json, message.as_bytes(), &settings)
            .unwrap()
            .remove(0);
        (batch.rr_ms, batch.t_unix_ms, batch.seq)
    };
    let expected = (vec![1001.0, 797.5], Some(1_766_188_800_250), Some(7));
    assert_eq!(
        read(r#"{"n": 7, "data": {"ibi": [1.001, 0.7975], "ts": 1766188800.25}}"#),
        expected
    );
    assert_eq!(
        read(r#"{"seq": 7, "rr": [1001, 797.5], "t": 1766188800250}"#),
        expected
    );
}

#[test]
fn two_fields_cannot_share_a_key() {
    let problems = Config::from_toml("[input.json]\nseq_key = 't'").unwrap_err();
    assert!(problems.to_string().contains("input.json.seq_key"));
}
