//! The fields of a JSON message under keys that a site may map. This is the hot path, so it picks
//! them while parsing and builds no tree.

use std::fmt;

use serde::Deserialize;
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::Value;

use super::{malformed, syntax};
use crate::formats::Refusal;

const LONGEST_NAME_BYTES: usize = 128;

pub(super) struct Fields<L, const N: usize> {
    /// The value of the first key, which is the bulk of the message.
    pub list: Option<L>,
    /// The other values, each in the place of its key. The first is unused.
    pub others: [Value; N],
}

impl<'de, L: Deserialize<'de>, const N: usize> Fields<L, N> {
    pub fn pick(text: &'de str, keys: [&str; N]) -> Result<Self, Refusal> {
        let mut fields = Self {
            list: None,
            others: [const { Value::Null }; N],
        };
        let object = Object {
            paths: keys.map(Some),
            fields: &mut fields,
        };
        let mut parser = serde_json::Deserializer::from_str(text);
        let parsed = object.deserialize(&mut parser).and_then(|()| parser.end());
        parsed.map_err(syntax::explain)?;
        Ok(fields)
    }
}

pub(super) fn read_stream(stream: Value) -> Result<Option<String>, Refusal> {
    read_name("stream", stream)
}

/// Empty text names no stay.
pub fn read_admission(admission: Value) -> Result<Option<String>, Refusal> {
    Ok(read_name("admission", admission)?.filter(|name| !name.is_empty()))
}

fn read_name(what: &str, name: Value) -> Result<Option<String>, Refusal> {
    match name {
        Value::Null => Ok(None),
        Value::String(name) if name.len() <= LONGEST_NAME_BYTES => Ok(Some(name)),
        Value::Number(count) => Ok(Some(count.to_string())),
        _ => Err(malformed(format!(
            "the {what} must be a name of at most {LONGEST_NAME_BYTES} bytes"
        ))),
    }
}

pub(super) fn read_seq(seq: &Value) -> Result<Option<u64>, Refusal> {
    if seq.is_null() {
        return Ok(None);
    }
    // Some encoders know only floats, and write 41.0.
    let is_exact = |number: &f64| number.fract() == 0.0 && (0.0..9e15).contains(number);
    let from_float = || seq.as_f64().filter(is_exact).map(|number| number as u64);
    let whole = seq.as_u64().or_else(from_float);
    whole
        .map(Some)
        .ok_or_else(|| malformed("the seq must be a whole number, 0 or more"))
}

/// For each field, what is left of its key inside the current object.
type Paths<'a, const N: usize> = [Option<&'a str>; N];

struct Object<'a, L, const N: usize> {
    paths: Paths<'a, N>,
    fields: &'a mut Fields<L, N>,
}

impl<'de, L: Deserialize<'de>, const N: usize> DeserializeSeed<'de> for Object<'_, L, N> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        parser.deserialize_map(self)
    }
}

impl<'de, L: Deserialize<'de>, const N: usize> Visitor<'de> for Object<'_, L, N> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let fields = self.fields;
        while let Some(place) = map.next_key_seed(Key(&self.paths))? {
            match place {
                Place::Field(0) if fields.list.is_none() => fields.list = Some(map.next_value()?),
                Place::Field(index @ 1..) if fields.others[index].is_null() => {
                    fields.others[index] = map.next_value()?;
                }
                Place::Field(index) => {
                    let key = self.paths[index].unwrap_or_default();
                    return Err(de::Error::custom(format_args!("duplicate field `{key}`")));
                }
                Place::Parent(paths) => map.next_value_seed(Object { paths, fields })?,
                Place::Unknown => _ = map.next_value::<IgnoredAny>()?,
            }
        }
        Ok(())
    }
}

/// What a key leads to.
enum Place<'a, const N: usize> {
    Field(usize),
    Parent(Paths<'a, N>),
    Unknown,
}

struct Key<'p, 'a, const N: usize>(&'p Paths<'a, N>);

impl<'de, 'a, const N: usize> DeserializeSeed<'de> for Key<'_, 'a, N> {
    type Value = Place<'a, N>;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Place<'a, N>, D::Error> {
        parser.deserialize_str(self)
    }
}

impl<'a, const N: usize> Visitor<'_> for Key<'_, 'a, N> {
    type Value = Place<'a, N>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E>(self, key: &str) -> Result<Place<'a, N>, E> {
        if let Some(index) = self.0.iter().position(|&path| path == Some(key)) {
            return Ok(Place::Field(index));
        }
        let inner = self
            .0
            .map(|path| path?.strip_prefix(key)?.strip_prefix('.'));
        if inner.iter().any(Option::is_some) {
            return Ok(Place::Parent(inner));
        }
        Ok(Place::Unknown)
    }
}
