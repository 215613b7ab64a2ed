//! The guards that all JSON passes before it is parsed.

use serde::Deserialize;

use super::malformed;
use crate::formats::values::shortened;
use crate::formats::{Reason, Refusal};

/// A FHIR Bundle with extensions is about a dozen levels deep.
pub const DEEPEST_NESTING: usize = 32;

/// Refuses deep JSON in one pass, without recursion.
pub fn check_nesting(json: &[u8]) -> Result<(), Refusal> {
    let mut depth = 0_usize;
    let mut in_string = false;
    let mut bytes = json.iter();
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => in_string = !in_string,
            b'\\' => _ = bytes.next(),
            b'[' | b'{' if !in_string => depth += 1,
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => continue,
        }
        if depth > DEEPEST_NESTING {
            let detail = format!("the JSON is nested more than {DEEPEST_NESTING} deep");
            return Err(Refusal::new(Reason::TooDeep, detail));
        }
    }
    Ok(())
}

/// Parses a payload behind the guards on encoding and nesting.
pub fn parse_json<'a, T: Deserialize<'a>>(payload: &'a [u8]) -> Result<T, Refusal> {
    serde_json::from_str(json_text(payload)?).map_err(explain)
}

/// The payload without a byte-order mark, or the terminator that C programs tend to send.
pub(super) fn json_text(payload: &[u8]) -> Result<&str, Refusal> {
    let text = std::str::from_utf8(payload).map_err(|_| malformed("JSON must be sent as UTF-8"))?;
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\0');
    if text.is_empty() {
        return Err(malformed("the message is empty"));
    }
    check_nesting(text.as_bytes())?;
    Ok(text)
}

pub(super) fn explain(error: serde_json::Error) -> Refusal {
    // Serde quotes the offending string, which may be as long as the message.
    let cause = shortened(&error.to_string(), 200).replace("expected f64", "expected a number");
    if error.is_data() {
        malformed(cause)
    } else {
        malformed(format!("the message is not valid JSON: {cause}"))
    }
}
