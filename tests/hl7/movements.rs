//! ADT.

use hrvd::monitor::SubjectId;

use super::*;

fn adt(trigger: &str, rest: &[&str]) -> Received {
    let msh = MSH.replace("ORU^R01^ORU_R01", &format!("ADT^{trigger}"));
    receive([&[&*msh], rest].concat().join("\r"))
}

fn told(trigger: &str, rest: &[&str]) -> Vec<String> {
    let name = |bed: Option<SubjectId>| bed.map_or("-".into(), |it| it.to_string());
    let tell = |item| {
        let (patient, what, at_ms) = match item {
            Item::Discharge {
                patient,
                bed,
                at_ms,
            } => (patient, format!("left {}", name(bed)), at_ms),
            Item::Transfer {
                patient,
                from,
                to,
                at_ms,
            } => (patient, format!("{} to {}", name(from), name(to)), at_ms),
            Item::Waveform(_) => panic!("a waveform"),
        };
        format!(
            "{} {what} at {}",
            patient.ids[0].number,
            (at_ms - NOON_MS) / 1000
        )
    };
    adt(trigger, rest)
        .items
        .unwrap()
        .into_iter()
        .map(tell)
        .collect()
}

#[test]
fn discharges_and_transfers_name_the_patient_and_the_beds() {
    let moved = ["PID|||p1", "PV1||I|A^^2|||A^^1"];
    for trigger in ["A03", "A11"] {
        assert_eq!(told(trigger, &moved), ["p1 left A/2 at 1"]);
        assert_eq!(told(trigger, &moved[..1]), ["p1 left - at 1"]);
    }
    for trigger in ["A02", "A12"] {
        assert_eq!(told(trigger, &moved), ["p1 A/1 to A/2 at 1"]);
    }
    let swapped = [moved, ["PID|||p2", "PV1||I|A^^1|||A^^2"]].concat();
    assert_eq!(
        told("A17", &swapped),
        ["p1 A/1 to A/2 at 1", "p2 A/2 to A/1 at 1"]
    );
    assert!(told("A01", &moved).is_empty() && told("A08", &moved).is_empty());
    assert_eq!(reason(adt("A03", &["PID|||"])), FaultReason::NoPatient);
}

#[test]
fn the_time_is_the_events_own_if_it_has_one() {
    let pv1 = format!("PV1{}20260301120004", "|".repeat(45));
    for (evn, at_s) in [
        ("EVN||20260301120002||||202603011201", 60),
        ("EVN||20260301120002", 2),
        ("EVN||20260301", 4),
    ] {
        assert_eq!(
            told("A03", &[evn, "PID|||p1", &pv1]),
            [format!("p1 left - at {at_s}")]
        );
    }
}
