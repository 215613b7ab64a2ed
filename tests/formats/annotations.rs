//! WFDB annotations, binary and as rdann prints them.

use std::fs;

use hrvd::beats::Label;
use hrvd::formats::file::{self, ReadOptions};

use crate::{assert_all_fail, assert_all_read_as, at_rate, parse, parse_with, signed_ms};

pub const NORMAL: u16 = 1;
const VENTRICULAR: u16 = 5;
const NOTE: u16 = 22;
const RHYTHM: u16 = 28;

/// One annotation, `step` samples after the last, as annot(5) lays it out.
pub fn annotation(code: u16, step: u32, note: &str) -> Vec<u8> {
    let mut words = match step {
        ..1024 => vec![(code << 10) | step as u16],
        _ => vec![59 << 10, (step >> 16) as u16, step as u16, code << 10],
    };
    if !note.is_empty() {
        words.push((63 << 10) | note.len() as u16);
    }
    let mut bytes: Vec<_> = words.into_iter().flat_map(u16::to_le_bytes).collect();
    bytes.extend(note.bytes());
    bytes.resize(bytes.len().next_multiple_of(2), 0);
    bytes
}

pub fn record(annotations: &[Vec<u8>]) -> Vec<u8> {
    [annotations.concat(), vec![0, 0]].concat()
}

fn beats(last_code: u16) -> Vec<u8> {
    record(&[
        annotation(NORMAL, 10, ""),
        annotation(RHYTHM, 50, "(AFIB"),
        annotation(NORMAL, 150, ""),
        annotation(NORMAL, 0, ""),
        annotation(NORMAL, 100_000, ""),
        annotation(last_code, 125, ""),
    ])
}

const BEATS_MS: [f64; 3] = [800.0, 400_000.0, 500.0];

#[test]
fn the_rate_comes_from_the_flag_the_file_or_the_header() {
    assert!(parse(beats(NORMAL)).unwrap_err().contains("--sample-rate"));
    assert_eq!(
        signed_ms(parse_with(beats(NORMAL), &at_rate(250.0))),
        BEATS_MS
    );
    let noted = [
        annotation(NOTE, 0, "## time resolution: 250"),
        beats(NORMAL),
    ]
    .concat();
    assert_eq!(signed_ms(parse(noted)), BEATS_MS);

    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    fs::write(path("r.atr"), record(&[annotation(RHYTHM, 5, "(N")])).unwrap();
    fs::write(path("r.qrs"), beats(NORMAL)).unwrap();
    for header in ["# a note\r\nr 3 250/24000 825000\r\n", "r 0\n"] {
        fs::write(path("r.hea"), header).unwrap();
        for name in ["r.qrs", "r.hea"] {
            let read = file::read(&path(name), &ReadOptions::default());
            assert_eq!(signed_ms(read.map_err(|error| error.cause)), BEATS_MS);
        }
    }
}

#[test]
fn labels_are_kept_unless_a_detector_called_everything_normal() {
    let labels = |name: &str, last_code| -> Vec<_> {
        let read = file::parse(&beats(last_code), Some(name.as_ref()), &at_rate(250.0));
        read.unwrap().intervals.iter().map(|i| i.label).collect()
    };
    assert_eq!(labels("r.atr", NORMAL), [Label::Normal; 3]);
    assert_eq!(labels("r.wqrs", NORMAL), [Label::Unknown; 3]);
    assert_eq!(
        labels("r.qrs", VENTRICULAR),
        [Label::Normal, Label::Normal, Label::Ectopic]
    );
}

#[test]
fn a_cut_file_is_refused_wherever_it_was_cut() {
    let whole = beats(NORMAL);
    for length in 2..whole.len() {
        assert!(
            parse_with(&whole[..length], &at_rate(250.0)).is_err(),
            "{length}"
        );
    }
}

#[test]
fn rdann_listings_give_their_own_rate() {
    let elapsed = "      Time   Sample #  Type  Sub Chan  Num\tAux
    0:00.050       18     +    0    0    0\t(N
    0:00.214       77     N    0    0    0
    0:01.014      365     N    0    0    0
    0:01.514      545     V    0    0    0\n";
    let dated = "[23:59:59.714 01/02/2024]  77  N  0  0  0
[00:00:00.514 02/02/2024] 365  N  0  0  0
[00:00:01.014 02/02/2024] 545  V  0  0  0\n";
    assert_all_read_as(&[elapsed, dated], &[800.0, 500.0]);
    assert_eq!(parse(elapsed).unwrap().intervals[1].label, Label::Ectopic);
    assert_all_fail(&[("0:00.120  30  +  0  0  0\t(N\n", "holds no beats")]);
}
