//! The chain of migrations, on made-up formats.

use rmpv::Value;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::stored::{DecodeError, Json, MessagePack};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Third {
    wait_ms: Option<u64>,
}

fn field<'a>(tree: &'a mut Value, name: &str) -> Result<&'a mut (Value, Value), String> {
    let Value::Map(entries) = tree else {
        return Err("it is no map".to_owned());
    };
    let found = entries.iter_mut().find(|it| it.0.as_str() == Some(name));
    found.ok_or(format!("it has no {name}"))
}

fn name_the_unit(tree: &mut Value) -> Result<(), String> {
    field(tree, "wait")?.0 = "wait_s".into();
    Ok(())
}

fn count_in_ms(tree: &mut Value) -> Result<(), String> {
    let entry = field(tree, "wait_s")?;
    let seconds = entry.1.as_u64().ok_or("wait_s is no number")?;
    *entry = ("wait_ms".into(), (1000 * seconds).into());
    Ok(())
}

const FIRST: MessagePack = MessagePack::new("test", &[]);
const SECOND: MessagePack = MessagePack::new("test", &[name_the_unit]);
const THIRD: MessagePack = MessagePack::new("test", &[name_the_unit, count_in_ms]);
const TWO_SECONDS: Third = Third {
    wait_ms: Some(2000),
};

fn refusal(format: &MessagePack, bytes: &[u8]) -> String {
    format.decode::<Third>(bytes).unwrap_err().to_string()
}

#[test]
fn each_version_gets_the_later_migrations_in_order() {
    for bytes in [
        FIRST.encode(&json!({"wait": 2})),
        FIRST.for_subjects().encode(&json!({"wait": 2})),
        SECOND.encode(&json!({"wait_s": 2})),
        THIRD.encode(&TWO_SECONDS),
    ] {
        assert_eq!(THIRD.decode::<Third>(&bytes).unwrap(), TWO_SECONDS);
        let longer = [&bytes[..], b"rest"].concat();
        let split = THIRD.decode_start(&longer).unwrap();
        assert_eq!(split, (TWO_SECONDS, &b"rest"[..]));
    }
}

#[test]
fn only_a_subject_has_a_version_byte_in_version_1() {
    let written = [FIRST, FIRST.for_subjects(), SECOND].map(|it| it.encode(&json!({})));
    assert_eq!(written, [vec![0x80], vec![1, 0x80], vec![2, 0x80]]);
}

#[test]
fn a_newer_version_is_refused() {
    assert_eq!(
        refusal(&SECOND, &THIRD.encode(&TWO_SECONDS)),
        "it is from a newer hrvd (test format 3; this one reads up to format 2)"
    );
}

#[test]
fn damaged_data_is_refused() {
    for whole in [
        FIRST.encode(&json!({"wait": 2})),
        THIRD.encode(&TWO_SECONDS),
    ] {
        for length in 0..whole.len() {
            assert!(refusal(&THIRD, &whole[..length]).starts_with("it is damaged"));
        }
    }
    assert!(refusal(&THIRD, &[0, 0x80]).starts_with("it is damaged"));
    let lacking = SECOND.encode(&json!({"wait": 2}));
    assert_eq!(refusal(&THIRD, &lacking), "it is damaged: it has no wait_s");
}

#[test]
fn a_compressed_value_is_migrated_and_read_and_a_cut_one_refused() {
    const KEEPS_ALL: MessagePack = MessagePack::new("test", &[|_| Ok(()), |_| Ok(())]);
    let value = vec![123_456_u32; 1000];
    for format in [SECOND, KEEPS_ALL] {
        let mut bytes = format.encode(&value);
        format.compress(&mut bytes);
        assert!(bytes.len() < 100);
        assert_eq!(KEEPS_ALL.decode::<Vec<u32>>(&bytes).unwrap(), value);
        for length in 0..bytes.len() {
            assert!(KEEPS_ALL.decode::<Vec<u32>>(&bytes[..length]).is_err());
        }
    }
}

#[test]
fn an_unknown_field_is_refused() {
    let expected = "it is damaged: it has an unknown field, wait_s";
    assert_eq!(
        refusal(&FIRST, &FIRST.encode(&json!({"wait_s": 2}))),
        expected
    );
    let old = FIRST.encode(&json!({"wait": 2}));
    assert_eq!(refusal(&SECOND.for_subjects(), &old), expected);
}

#[test]
fn json_has_its_version_in_a_key() {
    const SECOND: Json = Json::new(
        "test",
        &[|tree| {
            *tree = json!({"wait_ms": 1000 * tree["wait"].as_u64().ok_or("it has no wait")?});
            Ok(())
        }],
    );
    assert_eq!(Json::new("test", &[]).encode(&json!({})), json!({}));
    let current = SECOND.encode(&TWO_SECONDS);
    assert_eq!(current, json!({"wait_ms": 2000, "v": 2}));
    for tree in [json!({"wait": 2}), json!({"wait": 2, "v": 1}), current] {
        assert_eq!(SECOND.decode::<Third>(tree).unwrap(), TWO_SECONDS);
    }
    assert_eq!(SECOND.decode::<Option<Third>>(json!(null)).unwrap(), None);
    let refusal = |tree| SECOND.decode::<Third>(tree).unwrap_err();
    assert!(matches!(
        refusal(json!({"v": 3})),
        DecodeError::Newer { .. }
    ));
    assert!(matches!(
        refusal(json!({"v": "2"})),
        DecodeError::Damaged(_)
    ));
}
