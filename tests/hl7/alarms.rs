//! `ORU^R40`.

use std::process::Command;

use hrvd::hl7::{Alarm, Fault, Parties, Patient, Wave, WaveMessage};
use hrvd::monitor::{Alert, SubjectId};
use serde_json::{Value, json};

use super::*;

const SUMMARY: &str = "a|b^c~d\\e&f\r\n\x0b\x1c 心";

fn alert(changes: Value) -> Alert {
    let mut alert = json!({
        "v": 1, "id": "00ff00ff00ff00ff", "seq": 1, "ward": "ICU", "subject": "12",
        "rule": "lf_burden", "kind": "physiological", "priority": "medium", "state": "firing",
        "since": NOON_MS, "t": NOON_MS, "value": 0.25, "threshold": 0.2, "summary": SUMMARY,
    });
    (alert.as_object_mut().unwrap()).extend(changes.as_object().unwrap().clone());
    serde_json::from_value(alert).unwrap()
}

fn written(changes: Value, patient: Option<&Patient>, now_ms: i64) -> String {
    let parties = Parties {
        receiving_application: "Pager^1.2^ISO".into(),
        sending_facility: "A|B".into(),
        ..Parties::default()
    };
    let alarm = Alarm {
        alert: &alert(changes),
        patient,
        parties: &parties,
        now_ms,
    };
    let message = alarm.to_message();
    assert_eq!(field(&message, "MSH", 10), alarm.control_id());
    message
}

fn patient(pid: &str) -> Patient {
    let pv1 = format!("PV1|1|I|ICU^101^A^North||||doctor{}v7", "|".repeat(12));
    only(receive([MSH, pid, &pv1, OBR, ECG].join("\r"))).patient
}

fn row<'a>(message: &'a str, code: &str, number: usize) -> &'a str {
    let is_meant = |line: &&str| line.starts_with("OBX") && field(line, "OBX", 3).starts_with(code);
    field(message.split('\r').find(is_meant).unwrap(), "OBX", number)
}

#[test]
fn an_alarm_repeats_the_patient_and_escapes_its_text() {
    let patient = patient("PID|1||p1^^^H^MR||Test^Öne||19700101|F|||street");
    let message = written(json!({}), Some(&patient), NOON_MS);
    let lines = Vec::from_iter(message.split('\r'));
    assert!(lines[0].starts_with("MSH|^~\\&|hrvd|A\\F\\B|Pager^1.2^ISO||"));
    assert_eq!(
        [9, 12, 18].map(|at| field(&message, "MSH", at)),
        ["ORU^R40^ORU_R40", "2.6", "UNICODE UTF-8"]
    );
    assert!(field(&message, "MSH", 21).starts_with("IHE_PCD_ACM_001^"));
    assert_eq!(lines[1], "PID|||p1^^^H^MR||Test^Öne||19700101|F");
    assert_eq!(
        lines[2],
        format!("PV1||I|ICU^101^A^North{}v7", "|".repeat(16))
    );
    assert_eq!(field(&message, "OBR", 4), "196616^MDC_EVT_ALARM^MDC");
    let event = r"lf_burden^a\F\b\S\c\R\d\E\e\T\f\X0D\\X0A\\X0B\\X1C\ 心^99HRVD";
    assert_eq!(row(&message, "196616", 5), event);
    assert_eq!(
        [5, 7].map(|at| row(&message, "lf_burden", at)),
        ["0.25", "0.2"]
    );
    assert_eq!(
        ["68484", "68485"].map(|code| row(&message, code, 5)),
        ["PM", "SP"]
    );
}

#[test]
fn each_change_has_its_phase_and_its_own_lasting_id() {
    let mut control_ids = std::collections::HashSet::new();
    for (seq, state, suffix, expected) in [
        (1, "firing", "", ["start", "active", "enabled"]),
        (
            2,
            "acknowledged",
            "-2",
            ["update", "active", "alert-acknowledged"],
        ),
        (3, "resolved", "-3", ["end", "inactive", "enabled"]),
        (4, "closed", "-4", ["end", "inactive", "alarm-off"]),
    ] {
        let [message, again] = [0, 9000].map(|later_ms| {
            written(
                json!({"seq": seq, "state": state}),
                None,
                NOON_MS + later_ms,
            )
        });
        assert_eq!(
            ["68481", "68482", "68483"].map(|code| row(&message, code, 5)),
            expected
        );
        assert_eq!(row(&message, "state", 5), state);
        assert_eq!(
            field(&message, "OBR", 3),
            format!("00ff00ff00ff00ff{suffix}^hrvd")
        );
        assert_eq!(field(&message, "OBR", 29), "^00ff00ff00ff00ff&hrvd");
        let control_id = field(&message, "MSH", 10);
        assert_eq!(
            (control_id, control_id.len()),
            (field(&again, "MSH", 10), 20)
        );
        assert!(control_ids.insert(control_id.to_owned()));
    }
}

#[test]
fn without_a_patient_the_alert_gives_the_place() {
    let message = written(json!({}), None, NOON_MS);
    assert!(message.contains("\rPID|||\"\"||^^^^^^U\rPV1||U|ICU^^12\r"));
    let own = written(json!({"ward": "", "subject": ""}), None, NOON_MS);
    assert!(!own.contains("\rPID") && !own.contains("\rPV1"));
}

#[test]
fn numbers_and_long_texts_fit_their_types() {
    let value = |value: f64| written(json!({"value": value}), None, NOON_MS);
    assert_eq!(row(&value(-2.0 / 3.0), "lf_burden", 5), "-0.666666666667");
    assert_eq!(row(&value(1e-7), "lf_burden", 5), "0.0000001");
    assert_eq!(row(&value(1e30), "68480", 5), "hrvd");
    let long = written(json!({"summary": "|".repeat(100)}), None, NOON_MS);
    assert_eq!(
        row(&long, "196616", 5),
        format!("lf_burden^{}^99HRVD", r"\F\".repeat(66))
    );
    assert_eq!(field(&long, "NTE", 3), r"\F\".repeat(100));
}

#[test]
#[ignore = "needs Python"]
fn hl7apy_finds_every_kind_of_message_valid() {
    let mut messages = Vec::new();
    let patients = [
        "PID|||p1^^^H&1.2&ISO^MR~2||Test^Öne||19700101|F",
        "PID|||p1",
        "PID|||^^^H^PI",
    ]
    .map(patient);
    for patient in patients.iter().map(Some).chain([None]) {
        messages.push(written(json!({}), patient, NOON_MS));
    }
    for changes in [
        json!({"seq": 2, "state": "acknowledged", "value": -1234.0 / 7.0, "threshold": 1e-9}),
        json!({"seq": 3, "state": "closed", "summary": "long ".repeat(100), "rule": "r".repeat(64)}),
        json!({"ward": "", "subject": "", "kind": "technical", "value": null, "threshold": null}),
    ] {
        messages.push(written(changes, None, NOON_MS));
    }
    let fault = Fault::new(FaultReason::BadUnit, "cause ".repeat(50));
    // hl7apy cannot read any acknowledgement of version 2.3 strictly.
    for version in ["2.3.1", "2.4", "2.5", "2.6|||AL|NE", "2.7"] {
        for outcome in [Ok(()), Err(&fault)] {
            let answer = receive(MSH.replace("2.6", version))
                .header
                .acknowledge(outcome, NOON_MS);
            messages.push(String::from_utf8(answer[1..answer.len() - 2].to_vec()).unwrap());
        }
    }
    let waves = WaveMessage {
        control_id: "1",
        bed: &SubjectId::new("ICU", "12").unwrap(),
        patient_id: "p1",
        first_sample_ms: NOON_MS as f64,
        waves: &[Wave::lead_ii(250.0, &[1.0, f64::NAN])],
    };
    messages.push(waves.to_message());
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/hl7/validate.py");
    let output = Command::new("python3")
        .arg(script)
        .args(&messages)
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let summaries: Vec<String> = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(summaries.len(), 7);
    assert_eq!(summaries[0], SUMMARY);
}
