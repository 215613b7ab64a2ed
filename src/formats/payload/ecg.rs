//! ECG samples in hrvd's own JSON message, and in gateways' JSON under mapped keys.

use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, SeqAccess, Visitor};
use serde_json::Value;

use super::fields::{Fields, read_admission, read_seq, read_stream};
use super::stamp::read_stamp_in;
use super::{WithAdmission, malformed, syntax};
use crate::config::{EcgMapping, VoltageUnit};
use crate::ecg::SampleBatch;
use crate::formats::values::shortened;
use crate::formats::{Reason, Refusal};

type Message = Fields<Samples, 7>;

pub(super) fn decode(
    payload: &[u8],
    mapping: &EcgMapping,
) -> Result<WithAdmission<SampleBatch>, Refusal> {
    let text = syntax::json_text(payload)?;
    let message = Message::pick(text, mapping.keys())?;
    if message.list.is_some() {
        return into_batch(message, mapping);
    }
    // A mapping for some gateways must not lock out the others, or `hrvd replay`.
    let own = Message::pick(text, EcgMapping::OWN_KEYS)?;
    if own.list.is_some() {
        return into_batch(own, &EcgMapping::default());
    }
    Err(malformed(format!(
        "the message has no `{}` with its samples: send them there, or set input.ecg.samples_key",
        mapping.samples_key
    )))
}

fn into_batch(
    message: Message,
    mapping: &EcgMapping,
) -> Result<WithAdmission<SampleBatch>, Refusal> {
    let [_, rate, unit, t, stream, seq, admission] = message.others;
    let rate_hz = rate.as_f64().ok_or_else(|| {
        let key = &mapping.rate_key;
        malformed(format!(
            "the message needs `{key}`, its sampling rate in Hz, as a number"
        ))
    })?;
    let size_uv = read_unit(&unit)?.unwrap_or(mapping.unit).size_uv();
    let mut samples_uv = message.list.map(|list| list.0).unwrap_or_default();
    for sample in &mut samples_uv {
        *sample *= size_uv;
    }
    let batch = SampleBatch {
        samples_uv,
        rate_hz,
        t_unix_ms: read_stamp_in(&t, mapping.t_unit)?,
        stream: read_stream(stream)?,
        seq: read_seq(&seq)?,
    };
    Ok((batch, read_admission(admission)?))
}

fn read_unit(unit: &Value) -> Result<Option<VoltageUnit>, Refusal> {
    Option::deserialize(unit).map_err(|_| {
        let unit = shortened(&unit.to_string(), 40);
        let detail = format!("the unit is {unit}, but must be \"uV\" or \"mV\"");
        Refusal::new(Reason::WrongUnit, detail)
    })
}

/// With NaN for each null.
struct Samples(Vec<f64>);

impl<'de> Deserialize<'de> for Samples {
    fn deserialize<D: Deserializer<'de>>(parser: D) -> Result<Self, D::Error> {
        parser.deserialize_seq(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Samples {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of samples, each a number or null")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        while let Some(sample) = list.next_element::<Option<f64>>()? {
            self.0.push(sample.unwrap_or(f64::NAN));
        }
        Ok(self)
    }
}
