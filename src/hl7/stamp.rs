//! HL7's times, `YYYYMMDDHHMM[SS[.SSSS]][+ZZZZ]`.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use crate::config::parse_utc_offset;

#[derive(Clone, Copy)]
pub(super) struct Stamp {
    pub unix_ms: f64,
    /// The worth of its last digit.
    pub step_ms: f64,
}

/// Reads the stamps of one message.
pub(super) struct Clock {
    /// Of stamps that have no offset.
    pub zone: TimeZone,
    pub now_ms: i64,
}

impl Clock {
    /// `None` for what is no time, or gives less than the minute.
    pub fn read(&self, text: &str) -> Option<Stamp> {
        let (local, offset) = split_offset(text);
        let (whole, fraction) = match local.split_once('.') {
            Some(parts) => parts,
            // Some monitors leave out the point.
            None => local.split_at_checked(local.len().min(14))?,
        };
        let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let step_ms = match (whole.len(), fraction.len()) {
            _ if !is_digits(whole) || !is_digits(fraction) => return None,
            (12, 0) => 60_000.0,
            (14, digits @ 0..=9) => 1000.0 / 10_f64.powi(digits as i32),
            _ => return None,
        };
        let pair = |at: usize| (whole.get(at..at + 2)).map_or(0, |it| it.parse().unwrap_or(0));
        let year = whole[..4].parse().ok()?;
        // A leap second counts as the one before it.
        let second = if pair(12) == 60 { 59 } else { pair(12) };
        let civil = DateTime::new(year, pair(4), pair(6), pair(8), pair(10), second, 0).ok()?;
        let unix_ms = |offset: Offset| Some(offset.to_timestamp(civil).ok()?.as_millisecond());
        let whole_ms = match offset {
            "" => match self.zone.to_ambiguous_timestamp(civil).offset() {
                AmbiguousOffset::Unambiguous { offset } => unix_ms(offset)?,
                AmbiguousOffset::Gap { before, after }
                | AmbiguousOffset::Fold { before, after } => {
                    let both = [unix_ms(before)?, unix_ms(after)?].into_iter();
                    both.min_by_key(|ms| ms.abs_diff(self.now_ms))?
                }
            },
            _ => unix_ms(parse_utc_offset(offset)?)?,
        };
        let unix_ms = whole_ms as f64 + fraction.parse().unwrap_or(0.0) * step_ms;
        Some(Stamp { unix_ms, step_ms })
    }
}

pub(super) fn offset_of(text: &str) -> Option<Offset> {
    parse_utc_offset(split_offset(text).1)
}

fn split_offset(text: &str) -> (&str, &str) {
    text.split_at(text.find(['+', '-', 'Z']).unwrap_or(text.len()))
}

/// In UTC, to HL7's finest step of 0.1 ms. A time outside the years 1970 to 9998 is held to them.
pub(super) fn written(unix_ms: f64) -> String {
    const LATEST_MS: f64 = 253_370_764_799_000.0;
    let steps = (10.0 * unix_ms.clamp(0.0, LATEST_MS)).round() as i64;
    let second = Timestamp::from_second(steps / 10_000).unwrap_or_default();
    let second = second.strftime("%Y%m%d%H%M%S");
    format!("{second}.{:04}+0000", steps % 10_000)
}
