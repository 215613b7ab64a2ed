//! HL7 messages, from bytes to items and from alerts to bytes.

mod alarms;
mod answers;
mod charsets;
mod framing;
mod movements;
mod mutations;
mod places;
mod promises;
mod replay;
mod shapes;

// `promises` is shared with the fuzzer, which gives its own library this name.
use ::hrvd;
use hrvd::config::Hl7Mapping;
use hrvd::hl7::mllp::Frame;
use hrvd::hl7::{FaultReason, Item, Reader, Received, Waveform};

/// 2026-03-01 12:00:00 UTC.
const NOON_MS: i64 = 1_772_366_400_000;
const MSH: &str = "MSH|^~\\&|GW|WARD|HRV|LAB|20260301120001+0000||ORU^R01^ORU_R01|m1|P|2.6";
const OBR: &str = "OBR|1|||CONTINUOUS WAVEFORM|||20260301120000|20260301120001";
const ECG: &str = "OBX|1|NA|ECG_WAV^Monitor/ECG_II@100||1^2|mV";

fn mapping(toml: &str) -> Hl7Mapping {
    toml::from_str(toml).unwrap()
}

fn receive_with(settings: &str, message: impl AsRef<[u8]>) -> Received {
    let frame = Frame::Whole(message.as_ref().to_vec().into());
    Reader::new(&mapping(settings))
        .unwrap()
        .read(&frame, NOON_MS)
}

fn receive(message: impl AsRef<[u8]>) -> Received {
    receive_with("", message)
}

/// A message from bed 12, with these segments after its PV1.
fn oru(rest: &[&str]) -> String {
    [&[MSH, "PID|||p1", "PV1||I|ICU^^12"], rest]
        .concat()
        .join("\r")
}

#[track_caller]
fn waveforms(received: Received) -> Vec<Waveform> {
    let waveform = |item| match item {
        Item::Waveform(waveform) => waveform,
        other => panic!("{other:?}"),
    };
    received.items.unwrap().into_iter().map(waveform).collect()
}

#[track_caller]
fn only(received: Received) -> Waveform {
    let [waveform] = waveforms(received).try_into().unwrap();
    waveform
}

#[track_caller]
fn reason(received: Received) -> FaultReason {
    received.items.unwrap_err().reason
}

/// Counted as HL7 does, in the first segment of that name, in standard delimiters.
fn field<'a>(message: &'a str, name: &str, number: usize) -> &'a str {
    let mut lines = message.split(['\r', '\x0b']);
    let line = lines.find(|line| line.starts_with(name)).unwrap();
    let index = number - usize::from(name == "MSH");
    line.split('|').nth(index).unwrap_or_default()
}
