//! Intervals in hrvd's own JSON message, and in gateways' JSON under mapped keys.

use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, SeqAccess, Visitor};
use serde_json::Value;

use super::fields::{Fields, read_admission, read_seq, read_stream};
use super::stamp::read_stamp_in;
use super::{WithAdmission, malformed, syntax};
use crate::beats::{BeatBatch, Label};
use crate::config::{IntervalUnit, JsonMapping, StampUnit};
use crate::formats::Refusal;
use crate::formats::values::tidy_ms;

type Message = Fields<Intervals, 6>;

pub(super) fn decode(
    payload: &[u8],
    mapping: &JsonMapping,
) -> Result<WithAdmission<BeatBatch>, Refusal> {
    let text = syntax::json_text(payload)?;
    let message = pick(text, mapping.keys())?;
    if message.list.is_some() {
        return into_batch(message, mapping.rr_unit, mapping.t_unit);
    }
    // A mapping for some gateways must not lock out the others, or `hrvd replay`.
    match pick(text, JsonMapping::OWN_KEYS) {
        Ok(own) if own.list.is_some() => into_batch(own, IntervalUnit::Ms, StampUnit::Ms),
        _ => Err(malformed(format!(
            "the message has no `{}` with its intervals",
            mapping.rr_key
        ))),
    }
}

fn pick(text: &str, keys: [&str; 6]) -> Result<Message, Refusal> {
    if text.trim_ascii_start().starts_with('{') {
        return Fields::pick(text, keys);
    }
    let bare: Intervals = serde_json::from_str(text).map_err(syntax::explain)?;
    Ok(Fields {
        list: Some(bare).filter(|bare| !bare.0.is_empty()),
        others: Default::default(),
    })
}

fn into_batch(
    message: Message,
    rr_unit: IntervalUnit,
    t_unit: StampUnit,
) -> Result<WithAdmission<BeatBatch>, Refusal> {
    let [_, t, stream, seq, labels, admission] = message.others;
    let mut rr_ms = message.list.map(|list| list.0).unwrap_or_default();
    if rr_unit != IntervalUnit::Ms {
        for rr in &mut rr_ms {
            *rr = tidy_ms(*rr * rr_unit.length_ms());
        }
    }
    let batch = BeatBatch {
        labels: read_labels(&labels, rr_ms.len())?,
        t_unix_ms: read_stamp_in(&t, t_unit)?,
        stream: read_stream(stream)?,
        seq: read_seq(&seq)?,
        rr_ms,
        contact_lost: false,
    };
    Ok((batch, read_admission(admission)?))
}

fn read_labels(labels: &Value, intervals: usize) -> Result<Vec<Label>, Refusal> {
    let symbols = match labels {
        Value::Null => return Ok(Vec::new()),
        Value::String(symbols) => symbols,
        _ => return Err(malformed("the labels must be one string, such as \"NNV\"")),
    };
    let count = symbols.chars().count();
    if count != intervals {
        let detail = format!("there are {count} labels for {intervals} intervals");
        return Err(malformed(detail));
    }
    let read = |symbol| {
        Label::from_wfdb(symbol)
            .ok_or_else(|| malformed(format!("{symbol:?} is not a WFDB beat label")))
    };
    symbols.chars().map(read).collect()
}

/// One number or a list of them.
struct Intervals(Vec<f64>);

impl<'de> Deserialize<'de> for Intervals {
    fn deserialize<D: Deserializer<'de>>(parser: D) -> Result<Self, D::Error> {
        parser.deserialize_any(Numbers).map(Self)
    }
}

struct Numbers;

impl<'de> Visitor<'de> for Numbers {
    type Value = Vec<f64>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an interval or a list of intervals, as numbers")
    }

    fn visit_f64<E>(self, number: f64) -> Result<Vec<f64>, E> {
        Ok(vec![number])
    }

    fn visit_u64<E>(self, number: u64) -> Result<Vec<f64>, E> {
        Ok(vec![number as f64])
    }

    fn visit_i64<E>(self, number: i64) -> Result<Vec<f64>, E> {
        Ok(vec![number as f64])
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Vec<f64>, A::Error> {
        std::iter::from_fn(|| list.next_element().transpose()).collect()
    }
}
