//! From PV1-3 to a ward and a subject.

use std::collections::HashMap;

use super::promises::assert_safe;
use super::*;

fn at(place: &str) -> String {
    oru(&[OBR, ECG]).replace("ICU^^12", place)
}

fn name(settings: &str, place: &str) -> String {
    only(receive_with(settings, at(place))).bed.to_string()
}

#[test]
fn usual_places_stay_readable() {
    for (place, expected) in [
        ("ICU^^12", "ICU/12"),
        ("ICU^101^A", "ICU/101:A"),
        ("ICU^101", "ICU/101:"),
        ("ICU^101^A^North^^N^B^2", "ICU/101:A@North:B:2"),
        ("^^bed-01", "unassigned/bed-01"),
        ("\"\"^\"\"^2", "unassigned/2"),
        ("重症监护室^^3床", "重症监护室/3床"),
        ("A/B 1^^\\T\\.\\F\\", "A%2FB%201/%26%2E%7C"),
    ] {
        assert_eq!(name("", place), expected);
    }
}

#[test]
fn a_unit_alone_is_no_bed() {
    for place in ["", "ICU^^", "ICU^ ^\"\"^North"] {
        assert_eq!(reason(receive(at(place))), FaultReason::NoPlace, "{place}");
    }
    let coded = at("ICU").replace(ECG, "OBX||NA|131330||1|mV\rOBX||NM|68320||250");
    assert_eq!(reason(receive(&coded)), FaultReason::NoPlace);
    let mapped = only(receive_with("places = {ICU = 'icu/1'}", &coded));
    assert_eq!(mapped.bed.to_string(), "icu/1");
}

#[test]
fn a_mapped_name_is_no_other_places() {
    let settings = "default_ward = 'w'\nunits = {'Unit 7' = 'u7'}\nplaces = {'ICU^1^A' = 'ICU/12'}";
    assert_eq!(name(settings, "ICU^1^A^"), "ICU/12");
    assert_eq!(name(settings, "Unit 7^^1"), "u7/1");
    assert_eq!(name(settings, "^^1"), "w/1");
    assert!(name(settings, "ICU^^12").starts_with("ICU/12~"));
    assert!(name(settings, "u7^^1").starts_with("u7~"));
    assert!(name(settings, "w^^1").starts_with("w~"));
}

#[test]
fn a_mapping_that_merges_places_or_is_unsafe_is_refused() {
    for (settings, words) in [
        ("places = {'A^^1' = 'a/1', 'A^^2' = 'a/1'}", "would both be"),
        (
            "places = {'A^^1' = 'a/1', 'A^^1^' = 'a/2'}",
            "another spelling",
        ),
        ("units = {A = 'a', B = 'a'}", "would share"),
        ("units = {A = 'unassigned'}", "default_ward"),
        ("places = {'A^^1' = 'a'}", "ward/subject"),
        ("places = {'A^^1' = 'a/1~'}", "cannot hold"),
        ("default_ward = 'a.b'", "cannot hold"),
        ("leads = ['27']\nignored_waves = ['27']", "already in leads"),
    ] {
        let problem = Reader::new(&mapping(settings)).err().unwrap();
        assert!(problem.contains(words), "{problem}");
    }
}

#[test]
fn no_two_places_share_a_name() {
    let long = "x".repeat(62);
    // No piece is the start of another, so different choices are different texts.
    let texts = [
        "a", "b", ":", "@", "%", "3A", "=", "E9", "_", ".", "/", "é", "&c", "\\T\\c", "\\R\\",
        "\\X09\\", &long,
    ];
    let pieces = [&texts.map(str::as_bytes)[..], &[b"\xe9", b"\xff"]].concat();
    let settings =
        "default_ward = 'a'\nunits = {b = 'aa'}\nplaces = {'b^^b' = 'a/a', 'a^^a' = 'aa/b:a'}";
    let reader = Reader::new(&mapping(settings)).unwrap();
    let (before, after) = at("?")
        .split_once('?')
        .map(|(a, b)| (a.to_owned(), b.to_owned()))
        .unwrap();
    let mut random = fastrand::Rng::with_seed(2);
    let mut places = HashMap::new();
    for _ in 0..6000 {
        let (choice, most) = (random.usize(2..=pieces.len()), random.usize(1..=3));
        let mut part = |number| {
            let is_usual = number <= 3 || ([4, 7, 8].contains(&number) && random.u8(..6) == 0);
            let count = if is_usual { random.usize(..=most) } else { 0 };
            Vec::from_iter((0..count).map(|_| pieces[random.usize(..choice)])).concat()
        };
        let place = Vec::from_iter((1..=8).map(&mut part)).join(&b'^');
        let message = [before.as_bytes(), &place, after.as_bytes()].concat();
        let received = reader.read(&Frame::Whole(message.into()), NOON_MS);
        if received.items.is_ok() {
            let bed = only(received).bed;
            assert_safe(&bed);
            assert_eq!(*places.entry(bed).or_insert(place.clone()), place);
        }
    }
    assert!(places.len() > 3000, "{}", places.len());
}
