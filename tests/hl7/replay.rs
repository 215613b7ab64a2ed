//! `hrvd replay --hl7`, against a server of the test's own.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::path::Path;
use std::process::{Command, Output, Stdio};

use bytes::BytesMut;
use hrvd::ecg::simulate::voltage_uv;
use hrvd::ecg::{Detector, PeakLabel};
use hrvd::hl7::Fault;
use hrvd::hl7::mllp::Deframer;

use super::*;

enum Reply {
    Accept,
    HangUp,
    Refuse,
}

/// Replies to each message by its count, and gives every waveform that came.
fn replay(file: Option<&Path>, reply: fn(usize) -> Reply) -> (Output, Vec<Waveform>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let (waves, received_waves) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let reader = Reader::new(&mapping("")).unwrap();
        let mut count = 0;
        'connections: for stream in listener.incoming() {
            let (mut stream, mut block) = (stream.unwrap(), [0; 4096]);
            let (mut deframer, mut bytes) = (Deframer::new(1 << 20), BytesMut::new());
            while let Ok(length @ 1..) = stream.read(&mut block) {
                bytes.extend_from_slice(&block[..length]);
                while let Some(frame) = deframer.next(&mut bytes) {
                    let received = reader.read(&frame, NOON_MS);
                    let header = received.header.clone();
                    waves.send(only(received)).unwrap();
                    count += 1;
                    let fault = Fault::new(FaultReason::WardNotServed, "not this ward");
                    let outcome = match reply(count) {
                        Reply::Accept => Ok(()),
                        Reply::HangUp => continue 'connections,
                        Reply::Refuse => Err(&fault),
                    };
                    stream
                        .write_all(&header.acknowledge(outcome, NOON_MS))
                        .unwrap();
                }
            }
            return;
        }
    });
    let output = Command::new(env!("CARGO_BIN_EXE_hrvd"))
        .args(["replay", "--hl7", &address, "--ward", "w", "--speed", "max"])
        .args(file)
        .stdin(Stdio::null())
        .output();
    (output.unwrap(), received_waves.try_iter().collect())
}

#[track_caller]
fn joined_uv(waves: &[Waveform]) -> Vec<f64> {
    for pair in waves.windows(2) {
        assert_eq!(pair[1].first_sample_ms - pair[0].first_sample_ms, 1000.0);
        assert_eq!(pair[1].patient, pair[0].patient);
    }
    waves.iter().flat_map(|it| it.samples_uv.clone()).collect()
}

#[test]
fn intervals_arrive_as_an_ecg_although_a_connection_is_lost() {
    let rr_ms = Vec::from_iter((0..30).map(|at| 800 + at * 37 % 90));
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("night.txt");
    std::fs::write(
        &path,
        String::from_iter(rr_ms.iter().map(|ms| format!("{ms}\n"))),
    )
    .unwrap();
    let (output, mut waves) = replay(Some(&path), |count| {
        if count == 3 {
            Reply::HangUp
        } else {
            Reply::Accept
        }
    });
    assert!(output.status.success(), "{output:?}");
    assert_eq!(waves.remove(2), waves[2]);
    assert_eq!(waves[0].bed.to_string(), "w/night");
    assert_eq!(field(&waves[0].patient.pid, "PID", 5), "^^^^^^U");

    let mut detector = Detector::new(waves[0].rate_hz).unwrap();
    let mut beats_s = Vec::new();
    detector.push(&joined_uv(&waves), &mut |peak| beats_s.push(peak.t_s));
    detector.finish(&mut |peak| beats_s.push(peak.t_s));
    assert_eq!(beats_s.len(), rr_ms.len() + 1);
    for (pair, ms) in beats_s.windows(2).zip(rr_ms) {
        assert!((1000.0 * (pair[1] - pair[0]) - f64::from(ms)).abs() < 2.0);
    }
}

#[test]
fn a_record_sends_its_own_samples_and_not_its_annotations() {
    let beats = Vec::from_iter((1..25).map(|at| (0.8 * f64::from(at), PeakLabel::Normal)));
    let count_at =
        |at: i32| (voltage_uv(&beats, f64::from(at) / 360.0) / 5.0) as i16 + (at % 3) as i16;
    let counts = Vec::from_iter((0..7300).map(count_at));
    let directory = tempfile::tempdir().unwrap();
    let write =
        |name: &str, bytes: &[u8]| std::fs::write(directory.path().join(name), bytes).unwrap();
    write("r.hea", b"r 1 360 7300\nr.dat 16 200/mV 16 0\n");
    write(
        "r.dat",
        &Vec::from_iter(counts.iter().flat_map(|it| it.to_le_bytes())),
    );
    // Normal beats, 288 samples apart.
    write("r.atr", &[[0x20, 0x05].repeat(24), vec![0, 0]].concat());
    let (output, waves) = replay(Some(&directory.path().join("r.hea")), |_| Reply::Accept);
    assert!(output.status.success(), "{output:?}");
    assert_eq!(waves[0].rate_hz, 360.0);
    let samples_uv = joined_uv(&waves);
    assert_eq!(samples_uv.len(), counts.len());
    for (uv, count) in samples_uv.into_iter().zip(counts) {
        assert!(
            (uv - 5.0 * f64::from(count)).abs() < 0.62,
            "half a step is 0.61 uV"
        );
    }
}

#[test]
fn with_no_file_it_goes_on_until_a_refusal_and_fails_with_the_cause() {
    let (output, waves) = replay(None, |count| {
        if count < 20 {
            Reply::Accept
        } else {
            Reply::Refuse
        }
    });
    assert_eq!(joined_uv(&waves).len(), 20 * 250);
    assert!(!output.status.success());
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(
        error.contains("message 20 with CE: not this ward"),
        "{error}"
    );
}
