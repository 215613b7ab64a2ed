//! The time in a message.

use serde_json::Value;

use super::malformed;
use crate::config::StampUnit;
use crate::formats::Refusal;
use crate::formats::values::quoted;

/// Reads a `t`, in Unix ms or RFC 3339. Null is no time. Any number passes, since only the
/// subject's timeline can tell whether to believe it.
pub fn read_stamp(t: &Value) -> Result<Option<i64>, Refusal> {
    read_stamp_in(t, StampUnit::Ms)
}

pub(super) fn read_stamp_in(t: &Value, unit: StampUnit) -> Result<Option<i64>, Refusal> {
    let to_ms = |number: f64| (number * unit.length_ms()).round() as i64;
    match t {
        Value::Null => Ok(None),
        Value::Number(number) => Ok(number.as_f64().map(to_ms)),
        // Protocol Buffers write 64-bit integers to JSON as strings.
        Value::String(text) => match text.parse::<u64>() {
            Ok(number) => Ok(Some(to_ms(number as f64))),
            Err(_) => read_rfc3339(text).map(Some),
        },
        _ => Err(malformed("the time must be Unix ms or RFC 3339 text")),
    }
}

pub(super) fn read_rfc3339(text: &str) -> Result<i64, Refusal> {
    let stamp = text.parse::<jiff::Timestamp>().map_err(|_| {
        malformed(format!(
            "the time {} is not RFC 3339 with an offset, such as 2025-12-20T08:30:00.123Z",
            quoted(text)
        ))
    })?;
    Ok(stamp.as_millisecond())
}
