//! Other delimiters, escapes and character sets.

use std::collections::HashSet;

use hrvd::hl7::Acknowledgement;

use super::*;

/// `text` is the facility, the patient's id and name, and the bed.
fn message(charset: &str, text: &[u8]) -> Vec<u8> {
    let msh = format!("{}||||||{charset}", MSH.replace("WARD", "?"));
    let whole = [&msh, "PID|||?||?^B", "PV1||I|ICU^^?", OBR, ECG].join("\r");
    Vec::from_iter(whole.split('?').map(str::as_bytes)).join(text)
}

#[test]
fn each_character_set_is_decoded_before_the_split_and_used_in_the_answer() {
    // The bytes are those of Python's codecs. Many hold a `|`, `^`, `~` or `\`.
    for (charset, text, bytes) in [
        ("UNICODE UTF-8", "Süd", &b"S\xc3\xbcd"[..]),
        ("", "Süd", b"S\xc3\xbcd"),
        ("8859/1", "Süd", b"\x53\xfc\x64"),
        ("8859/5", "Юг", b"\xce\xd3"),
        ("8859/15", "œ", b"\xbd"),
        (
            "GB 18030-2000",
            "億區𠀀",
            b"\x83\x7c\x85\x5e\x95\x32\x82\x36",
        ),
        ("BIG-5", "四院功", b"\xa5\x7c\xb0\x7c\xa5\x5c"),
        ("KS X 1001", "병동", b"\xba\xb4\xb5\xbf"),
        ("Shift_JIS", "ポ表タ", b"\x83\x7c\x95\x5c\x83\x5e"),
        (
            "~ISO IR87",
            "万本棟",
            b"\x1b\x24\x42\x4b\x7c\x4b\x5c\x45\x6f\x1b\x28\x42",
        ),
    ] {
        let received = receive(message(charset, bytes));
        let answer = received.header.acknowledge(Ok(()), NOON_MS);
        let swapped = [b"|HRV|LAB|GW|", bytes, b"|"].concat();
        assert!(
            answer.windows(swapped.len()).any(|it| it == swapped),
            "{charset}"
        );
        let answer = Acknowledgement::read(&answer[1..]).unwrap();
        assert_eq!(answer.control_id, "m1");
        let wave = only(received);
        assert_eq!(wave.bed.subject, text);
        assert_eq!(wave.patient.pid, format!("PID|||{text}||{text}^B"));
    }
}

#[test]
fn utf_16_is_known_by_its_first_bytes() {
    let text = String::from_utf8(message("UNICODE UTF-16", "病房".as_bytes())).unwrap();
    for (mark, bytes_of) in [
        ("", u16::to_le_bytes as fn(_) -> _),
        ("\u{feff}", u16::to_be_bytes),
    ] {
        let wide = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(bytes_of));
        let bytes = wide(&format!("{mark}{text}"));
        let received = receive(&bytes);
        assert!(received.header.acknowledge(Ok(()), NOON_MS)[1..].starts_with(&wide("MSH|")));
        assert_eq!(only(received).bed.subject, "病房");
        assert_eq!(
            reason(receive(&bytes[..bytes.len() - 1])),
            FaultReason::BadCharacterSet
        );
    }
}

#[test]
fn undeclared_bytes_read_as_latin_1_and_an_unknown_set_only_matters_beyond_ascii() {
    let wave = only(receive(message("", b"S\xfcd")));
    assert_eq!(wave.patient.pid, "PID|||Süd||Süd^B");
    assert_eq!(wave.bed.subject, "S=FCd");
    assert_eq!(
        only(receive(message("CNS 11643-1992", b"A"))).bed.subject,
        "A"
    );
    let refused = receive(message("CNS 11643-1992", b"\xc4\xa1"));
    assert_eq!(reason(refused), FaultReason::BadCharacterSet);
}

#[test]
fn different_bytes_are_never_one_bed_or_patient() {
    // Bytes that are no character, and pairs of codes for one character.
    let codes: [&[u8]; 14] = [
        b"\xe9",
        b"\xc3\xa9",
        b"\xff",
        b"\xfe",
        b"\xef\xbf\xbd",
        b"\xf4\x8f\xbf\xa9",
        b"\x80",
        b"\xa2\xe3",
        b"\xa4\x51",
        b"\xa2\xcc",
        b"\x81\xe0",
        b"\x87\x90",
        b"\xa1\xa1",
        b"\xa3\xa0",
    ];
    for charset in [
        "",
        "UNICODE UTF-8",
        "8859/7",
        "GB 18030-2000",
        "BIG-5",
        "KS X 1001",
        "Shift_JIS",
    ] {
        let wave = |code: &[u8]| only(receive(message(charset, &[code, b"x"].concat())));
        let waves = codes.map(wave);
        let beds = HashSet::<_>::from_iter(waves.iter().map(|it| &it.bed));
        let ids = HashSet::<_>::from_iter(waves.iter().map(|it| &it.patient.ids));
        assert_eq!([beds.len(), ids.len()], [codes.len(); 2], "{charset}");
    }
}

#[test]
fn other_delimiters_are_read_answered_and_made_standard() {
    let received = receive(
        "MSH!@$%*#!GW!!!!20260301120001+0000!!ORU@R01!a%F%b!P!2.7\r\
         PID!!!1%S%2@@@H*1.2*ISO$@@@X$\"\"$3!!A|B^C%T%%E%%R%%P%@%XC3%%XA9%%X0D0A%!!19700101!F!!!street\r\
         PV1!!I!ICU@1@A\r\
         OBX!1!NA!ECG_WAV@M/ECG_II!!1@2$3!uV\rOBX!2!NM!68320!!250",
    );
    let answer = String::from_utf8(received.header.acknowledge(Ok(()), NOON_MS)).unwrap();
    assert!(answer.starts_with("\x0bMSH!@$%*#!hrvd!!GW!!") && answer.contains("!ACK@R01@ACK!"));
    assert!(answer.ends_with("!P!2.7\rMSA!AA!a%F%b\r\x1c\r"), "{answer}");
    let wave = only(received);
    assert_eq!(wave.samples_uv, [1.0, 2.0, 3.0]);
    let ids = wave.patient.ids.iter().map(|id| &id.number);
    assert_eq!(Vec::from_iter(ids), ["1@2", "3"]);
    let pid = r"PID|||1@2^^^H&1.2&ISO~3||A\F\B\S\C*%$#^é\X0D\\X0A\||19700101|F";
    assert_eq!(
        (&*wave.patient.pid, &*wave.patient.pv1),
        (pid, "PV1||I|ICU^1^A")
    );
    assert_eq!(
        format!("{:?} {:?}", wave.patient, wave.patient.ids[0]),
        "Patient { .. } PatientId { .. }"
    );
}
