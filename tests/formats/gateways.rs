//! Bluetooth, SenML and FHIR.

use hrvd::formats::Reason;
use hrvd::formats::payload::Format;
use serde_json::{Value, json};

use crate::decode;

/// 2001-09-09T01:46:40Z.
const T0: i64 = 1_000_000_000_000;

fn stamped(format: Format, message: &Value) -> Vec<(Vec<f64>, Option<i64>)> {
    let batches = decode(format, message.to_string()).unwrap().into_iter();
    batches
        .map(|batch| (batch.rr_ms, batch.t_unix_ms))
        .collect()
}

#[track_caller]
fn assert_refused(format: Format, cases: &[(Value, &str)]) {
    for (message, words) in cases {
        let refusal = decode(format, message.to_string()).expect_err(words);
        assert!(refusal.detail.contains(words), "{message}: {refusal}");
    }
}

#[test]
fn bluetooth_intervals_follow_whichever_fields_the_flags_announce() {
    for header in [
        &[0x10, 60][..],
        &[0x17, 60, 0],
        &[0x18, 60, 9, 9],
        &[0x19, 60, 0, 9, 9],
    ] {
        let payload = [header, &[0x00, 0x04, 0x01, 0x03]].concat();
        let batch = decode(Format::Ble, payload).unwrap().remove(0);
        assert_eq!(batch.rr_ms, [1000.0, 750.976_562_5]);
        assert!(!batch.contact_lost);
    }
}

#[test]
fn a_strap_off_the_skin_gives_no_intervals() {
    let off = decode(Format::Ble, [0x14, 0, 0, 0]).unwrap().remove(0);
    assert!(off.contact_lost && off.rr_ms.is_empty());
    let between_beats = decode(Format::Ble, [0x06, 45]).unwrap().remove(0);
    assert!(!between_beats.contact_lost && between_beats.rr_ms.is_empty());
}

#[test]
fn cut_padded_or_spelt_out_bluetooth_is_refused() {
    let payloads: [&[u8]; 7] = [
        b"",
        &[0x10],
        &[0x10, 60, 0],
        &[0x19, 60, 0, 9],
        &[0, 60, 0, 4],
        b"103c00040",
        b"{\"rr\":800}",
    ];
    for payload in payloads {
        let refusal = decode(Format::Ble, payload).unwrap_err();
        assert_eq!(refusal.reason, Reason::Malformed, "{payload:?}");
    }
}

#[test]
fn senml_base_fields_apply_and_other_series_are_ignored() {
    let pack = json!([
        {"bn": "urn:dev:mac:0024befffe804ff1:", "bt": 1e9, "bu": "s", "n": "rr", "v": 0.812},
        {"n": "uptime", "v": 3},
        {"n": "hr", "u": "beat/min", "v": 72},
        {"n": "state", "vs": "worn", "vendor": 1},
        {"n": "rr", "t": 1.001, "v": 1.001},
        {"bv": 800, "n": "rr", "u": "ms", "t": 1.791, "v": -10},
    ]);
    assert_eq!(
        stamped(Format::Senml, &pack),
        [(vec![812.0, 1001.0, 790.0], Some(T0 + 1791))]
    );
}

#[test]
fn senml_is_put_in_order_and_split_at_holes() {
    let pack = json!([
        {"bn": "strap/beat", "bt": 1e9, "bu": "ms", "t": 31, "v": 1000},
        {"t": 0, "v": 810},
        {"t": 0.8, "v": 800},
    ]);
    let expected = [
        (vec![810.0, 800.0], Some(T0 + 800)),
        (vec![1000.0], Some(T0 + 31_000)),
    ];
    assert_eq!(stamped(Format::Senml, &pack), expected);
}

#[test]
fn relative_senml_times_give_no_stamp_but_still_part_the_beats() {
    let pack = r#"[{"bn": "rr", "bu": "s", "t": -30, "v": 0.8}, {"t": -1, "v": 0.9}, {"v": 1}]"#;
    let batches = decode(Format::Senml, pack).unwrap().into_iter();
    let read: Vec<_> = batches
        .map(|b| (b.rr_ms, b.t_unix_ms, b.contact_lost))
        .collect();
    let expected = [
        (vec![800.0], None, false),
        (vec![], None, true),
        (vec![900.0, 1000.0], None, false),
    ];
    assert_eq!(read, expected);
}

#[test]
fn doubtful_senml_is_refused() {
    let rr = json!({"n": "rr", "u": "ms", "v": 800});
    let cases = [
        (json!([rr, {"scale_": 2}]), "must be understood"),
        (json!([{"bver": 42}, rr]), "version"),
        (json!([{"n": "rr", "v": 800}]), "needs the unit"),
        (json!([{"n": "rr", "u": "ms", "v": 0.8}]), "seconds"),
        (json!([rr, {"n": "rr", "vs": "800"}]), "needs a number"),
        (
            json!([{"n": "uptime", "u": "s", "v": 3600}]),
            "no intervals",
        ),
        (json!([]), "no intervals"),
        (
            json!([rr, {"bn": "other:", "n": "rr", "u": "ms", "v": 800}]),
            "one series",
        ),
        (
            json!([rr, {"n": "rr", "u": "ms", "v": 800, "t": 1e9}]),
            "mixes",
        ),
        (rr, "expected a sequence"),
    ];
    assert_refused(Format::Senml, &cases);
}

fn observation(changes: Value) -> Value {
    let mut observation = json!({
        "resourceType": "Observation",
        "status": "final",
        "code": {"coding": [{"system": "http://loinc.org", "code": "8637-1"}]},
        "subject": {"reference": "Patient/1"},
        "effectiveDateTime": "2001-09-09T01:46:40Z",
        "valueQuantity": {"value": 812, "system": "http://unitsofmeasure.org", "code": "ms"},
    });
    let fields = observation.as_object_mut().unwrap();
    fields.extend(changes.as_object().unwrap().clone());
    fields.retain(|_, value| !value.is_null());
    observation
}

fn bundle(resources: &[Value]) -> Value {
    let entries: Vec<_> = resources
        .iter()
        .map(|resource| json!({"resource": resource}))
        .collect();
    json!({"resourceType": "Bundle", "type": "collection", "entry": entries})
}

fn sampled(mut data: Value) -> Value {
    data["origin"] = json!({"value": 800, "code": "ms"});
    observation(json!({"valueQuantity": null, "valueSampledData": data}))
}

#[test]
fn a_fhir_observation_is_read_by_either_code_and_unit() {
    let mdc = json!({"coding": [{"system": "urn:iso:std:iso:11073:10101", "code": "147240"}]});
    let in_seconds = json!({"code": mdc, "valueQuantity": {"value": 0.812, "unit": "s"}});
    for changes in [
        json!({}),
        json!({"code": {"text": "panel"}, "valueQuantity": null, "component": [in_seconds]}),
        json!({"effectiveDateTime": null, "effectivePeriod": {"start": "2001-09-09T01:46:39Z", "end": "2001-09-09T01:46:40Z"}}),
        in_seconds,
    ] {
        assert_eq!(
            stamped(Format::Fhir, &observation(changes)),
            [(vec![812.0], Some(T0))]
        );
    }
}

#[test]
fn a_bundle_is_sorted_and_split_and_its_other_resources_are_ignored() {
    let message = bundle(&[
        observation(json!({"effectiveDateTime": "2001-09-09T01:47:40Z"})),
        json!({"resourceType": "Patient", "id": "1"}),
        observation(json!({"code": {"coding": [{"code": "8867-4"}]}})),
        observation(json!({"status": "entered-in-error"})),
        observation(json!({"valueQuantity": null, "dataAbsentReason": {"text": "error"}})),
        observation(json!({"effectiveDateTime": "2001-09-09T01:46:40.812Z"})),
        observation(json!({})),
    ]);
    let expected = [
        (vec![812.0, 812.0], Some(T0 + 812)),
        (vec![812.0], Some(T0 + 60_000)),
    ];
    assert_eq!(stamped(Format::Fhir, &message), expected);
}

#[test]
fn sampled_data_is_scaled_and_timed_from_its_first_sample() {
    let message = sampled(json!({"factor": 2, "dimensions": 1, "data": "0 5 -10"}));
    assert_eq!(
        stamped(Format::Fhir, &message),
        [(vec![800.0, 810.0, 780.0], Some(T0 + 1590))]
    );
    let message = sampled(json!({"data": "0 5", "offsets": "0.8 20", "intervalUnit": "s"}));
    let expected = [
        (vec![800.0], Some(T0 + 800)),
        (vec![805.0], Some(T0 + 20_000)),
    ];
    assert_eq!(stamped(Format::Fhir, &message), expected);
}

#[test]
fn doubtful_fhir_is_refused() {
    let other_patient = observation(json!({"subject": {"reference": "Patient/2"}}));
    let cases = [
        (json!({"resourceType": "Patient"}), "8637-1"),
        (
            bundle(&[observation(json!({})), other_patient]),
            "more than one subject",
        ),
        (
            observation(json!({"valueQuantity": {"value": 72, "code": "/min"}})),
            "UCUM",
        ),
        (
            observation(json!({"valueQuantity": {"value": 300, "code": "ms", "comparator": "<"}})),
            "comparator",
        ),
        (
            observation(json!({"effectiveDateTime": "2001-09-09"})),
            "RFC 3339",
        ),
        (sampled(json!({"data": "0 E 5"})), "not a number"),
        (
            sampled(json!({"data": "0 5", "dimensions": 2})),
            "1 dimension",
        ),
    ];
    assert_refused(Format::Fhir, &cases);
}
