//! Acknowledgements.

use hrvd::hl7::{Acknowledgement, Fault};

use super::*;

/// The answers, with `fault` in place of a success.
fn answers(message: &str, fault: Option<FaultReason>) -> Vec<String> {
    let Received { header, items } = receive(message);
    let fault = items
        .err()
        .or(fault.map(|reason| Fault::new(reason, "a|b")));
    let all = header.acknowledge(fault.as_ref().map_or(Ok(()), Err), NOON_MS);
    let all = String::from_utf8(all).unwrap();
    all.split_terminator("\x1c\r").map(String::from).collect()
}

#[test]
fn each_mode_gets_the_answers_that_it_asks_for() {
    let outcomes = [
        None,
        Some(FaultReason::BadRate),
        Some(FaultReason::Unavailable),
    ];
    for (mode, expected) in [
        ("|", ["AA", "AE", "AR"]),
        ("AL|NE", ["CA", "CE", "CE"]),
        ("AL|", ["CA", "CE", "CE"]),
        ("AL|AL", ["CA AA", "CE", "CE"]),
        ("NE|AL", ["AA", "AE", "AR"]),
        ("NE|NE", ["", "", ""]),
        ("ER|NE", ["", "CE", "CE"]),
        ("SU|ER", ["CA", "AE", "AR"]),
        ("ER|SU", ["AA", "CE", "CE"]),
    ] {
        let codes = outcomes.map(|fault| {
            let all = answers(&format!("{MSH}|||{mode}"), fault);
            Vec::from_iter(all.iter().map(|it| field(it, "MSA", 1))).join(" ")
        });
        assert_eq!(codes, expected, "{mode}");
    }
}

#[test]
fn a_negative_answer_names_the_cause_in_the_senders_version() {
    let [answer] = answers(MSH, Some(FaultReason::BadRate)).try_into().unwrap();
    assert!(
        answer.starts_with("\x0bMSH|^~\\&|HRV|LAB|GW|WARD|20260301120000.0000+0000||ACK^R01^ACK|")
    );
    let rest = "|P|2.6\rMSA|AE|m1|a\\F\\b\rERR|||102^Data type error^HL70357|E|bad_rate^^99HRVD|||a\\F\\b\r";
    assert!(answer.ends_with(rest), "{answer}");
    let read = Acknowledgement::read(&answer.as_bytes()[1..]).unwrap();
    assert_eq!(
        (
            &*read.control_id,
            &*read.code,
            &*read.text,
            read.is_positive
        ),
        ("m1", "AE", "a|b", false)
    );

    let [old] = answers(&MSH.replace("2.6", "2.3"), Some(FaultReason::BadRate))
        .try_into()
        .unwrap();
    assert_eq!(field(&old, "MSH", 9), "ACK^R01");
    assert_eq!(field(&old, "ERR", 1), "^^^102&a\\F\\b&HL70357");
}

#[test]
fn a_bad_header_is_rejected() {
    for (message, code, control_id) in [
        ("", "AR", "\"\""),
        ("PID|||Doe", "AR", "\"\""),
        ("MSH", "AR", "\"\""),
        (&MSH.replace("^~", "^^"), "AR", "m1"),
        (&MSH.replace("ORU^R01^ORU_R01", ""), "AR", "m1"),
        (&MSH.replace("m1", ""), "AR", "\"\""),
        (&MSH.replace("2.6", "3.0|||AL|NE"), "CR", "m1"),
    ] {
        let [answer] = answers(message, None).try_into().unwrap();
        assert_eq!(
            [1, 2].map(|at| field(&answer, "MSA", at)),
            [code, control_id],
            "{message}"
        );
        assert!(field(&answer, "MSA", 3).contains("MSH") && !answer.contains("Doe"));
    }
}

#[test]
fn an_acknowledgement_is_never_answered() {
    let message = MSH.replace("ORU^R01^ORU_R01", "ACK") + "\nMSA|CA|x7";
    assert!(answers(&message, None).is_empty());
    assert!(answers(&message, Some(FaultReason::Unavailable)).is_empty());
    assert!(
        Acknowledgement::read(message.as_bytes())
            .unwrap()
            .is_positive
    );
    assert_eq!(Acknowledgement::read(MSH.as_bytes()), None);
}
