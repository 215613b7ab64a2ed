//! Who gave a command, and by which way.

use serde::{Deserialize, Serialize};

use crate::config::named_enum;

named_enum! {
    pub enum Via {
        Mqtt = "mqtt",
        /// `POST /api/command` from one of the daemon's own pages.
        Page = "page",
        Http = "http",
        /// The daemon discharged an idle subject.
        Expiry = "expiry",
        /// The daemon discharged a subject whose beats named another admission.
        Admission = "admission",
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Issuer {
    /// `None` without a login, and from an external broker, which does not tell.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub user: Option<String>,
    pub via: Via,
}

impl From<Via> for Issuer {
    fn from(via: Via) -> Self {
        Self { user: None, via }
    }
}
