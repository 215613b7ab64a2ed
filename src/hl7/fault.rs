//! Why a message is refused.

use std::fmt;

use crate::config::named_enum;

named_enum! {
    pub enum FaultReason {
        Oversized = "oversized",
        Unended = "unended",
        BadHeader = "bad_header",
        UnsupportedVersion = "unsupported_version",
        BadCharacterSet = "bad_character_set",
        NoPatient = "no_patient",
        NoPlace = "no_place",
        BadTime = "bad_time",
        BadRate = "bad_rate",
        BadUnit = "bad_unit",
        BadSamples = "bad_samples",
        /// Not the message's fault: it should be sent again later.
        Unavailable = "unavailable",
        WardNotServed = "ward_not_served",
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub reason: FaultReason,
    /// Quotes no text of the message, since it is logged.
    pub detail: String,
}

impl Fault {
    pub fn new(reason: FaultReason, detail: impl Into<String>) -> Self {
        let detail = detail.into();
        Self { reason, detail }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.detail)
    }
}

impl std::error::Error for Fault {}
