//! Whatever is written reads back, and whatever is damaged is refused or still sound.

use hrvd::formats::payload::Format;
use hrvd::formats::{LONGEST_INTERVAL_MS, SHORTEST_INTERVAL_MS};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;

use crate::annotations::{NORMAL, annotation, record};
use crate::{at_rate, decode, parse, parse_with, signed_ms};

const PAYLOADS: [Format; 4] = [Format::Json, Format::Ble, Format::Senml, Format::Fhir];

/// In steps of 1/64 s, which every format can hold exactly.
fn rhythm() -> impl Strategy<Value = Vec<f64>> {
    vec(
        (20_u32..100).prop_map(|ticks| f64::from(ticks) * 15.625),
        12..60,
    )
}

fn ends_ms(rr_ms: &[f64]) -> Vec<f64> {
    (1..=rr_ms.len()).map(|n| rr_ms[..n].iter().sum()).collect()
}

fn payload(format: Format, rr_ms: &[f64]) -> Vec<u8> {
    let message = match format {
        Format::Ble => {
            let ticks = rr_ms
                .iter()
                .flat_map(|rr| ((rr * 1.024).round() as u16).to_le_bytes());
            return [0x16, 70].into_iter().chain(ticks).collect();
        }
        Format::Json => {
            json!({"rr": rr_ms, "t": "2025-12-20T08:30:00Z", "seq": 1, "labels": "N".repeat(rr_ms.len())})
        }
        Format::Senml => {
            let record = |(rr, end): (&f64, f64)| json!({"n": "rr", "u": "s", "v": rr / 1e3, "t": 1e9 + end / 1e3});
            rr_ms.iter().zip(ends_ms(rr_ms)).map(record).collect()
        }
        Format::Fhir => json!({
            "resourceType": "Observation",
            "code": {"coding": [{"code": "8637-1"}]},
            "effectiveInstant": "2025-12-20T08:30:00Z",
            "valueSampledData": {
                "origin": {"value": 0, "code": "ms"},
                "data": rr_ms.iter().map(f64::to_string).collect::<Vec<_>>().join(" "),
            },
        }),
    };
    message.to_string().into_bytes()
}

/// The same beats as a Polar file, an rdann listing and binary WFDB at 64 Hz.
fn device_files(rr_ms: &[f64]) -> [Vec<u8>; 3] {
    let hrm: String = rr_ms.iter().map(|rr| format!("{rr}\r\n")).collect();
    let row = |ms: f64| {
        format!(
            "{}:{:06.3} {} N 0 0 0\n",
            (ms / 6e4).floor(),
            ms % 6e4 / 1e3,
            ms / 15.625
        )
    };
    let listing: String = [0.0].into_iter().chain(ends_ms(rr_ms)).map(row).collect();
    let mut binary = vec![
        annotation(22, 0, "## time resolution: 64"),
        annotation(NORMAL, 1, ""),
    ];
    binary.extend(
        rr_ms
            .iter()
            .map(|rr| annotation(NORMAL, (rr / 15.625) as u32, "")),
    );
    [
        format!("[Params]\r\nInterval=238\r\n[HRData]\r\n{hrm}").into(),
        listing.into(),
        record(&binary),
    ]
}

prop_compose! {
    /// A rhythm, and a text file of it saved in some way.
    fn saved()(
        rr_ms in rhythm(),
        (delimiter, mark) in select(&[(",", "."), (";", "."), (";", ","), ("\t", ","), (" ", "."), (" ", ","), (", ", ".")][..]),
        newline in select(&["\n", "\r\n", "\r", "\n\n"][..]),
        title in select(&["", "# a comment, with 3; marks", "Resting test 2", "Export of 2024-03-17"][..]),
        divisor in select(&[1.0, 1000.0][..]),
        [indexed, timed, headed, quoted, wide] in any::<[bool; 5]>(),
    ) -> (Vec<f64>, Vec<u8>) {
        let row = |cells: [String; 3]| {
            let kept = cells.into_iter().zip([indexed, timed, true]).filter(|(_, keep)| *keep);
            let cells: Vec<_> = kept.map(|(cell, _)| if quoted { format!("\"{cell}\"") } else { cell }).collect();
            cells.join(delimiter)
        };
        let mut lines = vec![title.to_owned()];
        lines.extend(headed.then(|| row(["n", "time", "RR"].map(String::from))));
        for (n, (rr, end)) in rr_ms.iter().zip(ends_ms(&rr_ms)).enumerate() {
            lines.push(row([n as f64, end / 1e3, rr / divisor].map(|v| v.to_string().replace('.', mark))));
        }
        let text = lines.join(newline);
        let bytes = if wide { text.encode_utf16().flat_map(u16::to_le_bytes).collect() } else { text.into() };
        (rr_ms, bytes)
    }
}

/// Bytes to write over a few places, mostly ones that mean something to a parser.
fn damage() -> impl Strategy<Value = Vec<(Index, u8)>> {
    let byte = prop_oneof![any::<u8>(), select(&b"0199e-.,;: \n\"[]{}\\\0"[..])];
    vec((any::<Index>(), byte), 1..6)
}

fn damaged(mut bytes: Vec<u8>, damage: &[(Index, u8)]) -> Vec<u8> {
    for (place, byte) in damage {
        *place.get_mut(&mut bytes) = *byte;
    }
    bytes
}

fn is_sound(rr_ms: f64) -> bool {
    (SHORTEST_INTERVAL_MS..=LONGEST_INTERVAL_MS).contains(&rr_ms)
}

proptest! {
    #![proptest_config(Config { cases: 1000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_payload_format_gives_back_its_beats(rr_ms in rhythm()) {
        for format in PAYLOADS {
            let batches = decode(format, payload(format, &rr_ms)).unwrap();
            prop_assert_eq!(batches.len(), 1);
            prop_assert_eq!(&batches[0].rr_ms, &rr_ms);
        }
    }

    #[test]
    fn a_damaged_payload_is_refused_or_sound(rr_ms in rhythm(), damage in damage()) {
        for format in PAYLOADS {
            for batch in decode(format, damaged(payload(format, &rr_ms), &damage)).unwrap_or_default() {
                prop_assert!(batch.rr_ms.iter().copied().all(is_sound));
                prop_assert!([0, batch.rr_ms.len()].contains(&batch.labels.len()));
            }
        }
    }

    #[test]
    fn a_file_gives_back_its_beats_however_it_was_saved((rr_ms, bytes) in saved()) {
        let text = String::from_utf8_lossy(&bytes).replace('\0', "");
        let read = parse(&bytes).map_err(|cause| TestCaseError::fail(format!("{cause} in {text:?}")))?;
        prop_assert_eq!(&signed_ms(Ok(read)), &rr_ms, "{:?}", text);
        for file in device_files(&rr_ms) {
            prop_assert_eq!(&signed_ms(parse(file)), &rr_ms);
        }
    }

    #[test]
    fn a_damaged_file_is_refused_or_sound((rr_ms, bytes) in saved(), damage in damage()) {
        for file in device_files(&rr_ms).into_iter().chain([bytes]) {
            let file = damaged(file, &damage);
            for recording in [parse(&file), parse_with(&file, &at_rate(64.0))].into_iter().flatten() {
                prop_assert!(!recording.intervals.is_empty());
                prop_assert!(recording.intervals.iter().all(|i| is_sound(i.rr_ms)));
            }
        }
    }
}
