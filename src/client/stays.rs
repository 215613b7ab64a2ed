//! The recorded stays of a daemon, or of its whole cluster.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::{Value, json};

use super::Api;
use crate::monitor::SubjectId;
use crate::study::stay::{ExportedStay, StayInfo};

#[derive(Deserialize)]
struct Listing {
    stays: Vec<StayInfo>,
    elsewhere: Vec<Elsewhere>,
}

#[derive(Deserialize)]
struct Elsewhere {
    ward: String,
    url: Option<String>,
}

/// A stay, and the instance that has it.
pub struct RemoteStay {
    pub info: StayInfo,
    api: Api,
}

#[derive(Default)]
pub struct Found {
    /// By subject, and then by id, which starts with a time.
    pub stays: Vec<RemoteStay>,
    /// The wards whose owners could not be asked, and why. Their newest minutes are missing.
    pub failures: Vec<anyhow::Error>,
}

/// Without an `id`, those of everybody.
pub fn find(api: &Api, id: Option<&SubjectId>) -> Result<Found> {
    let subject = id.map_or("", |id| &id.subject);
    let mut stays = BTreeMap::new();
    // What an owner says takes the place of what the first instance said.
    let mut ask = |api: &Api, ward: &str| {
        let listing: Listing = api.get(&path("stays", ward, subject, ""))?;
        for info in listing.stays {
            let key = (info.ward.clone(), info.subject.clone(), info.id.clone());
            stays.insert(
                key,
                RemoteStay {
                    info,
                    api: api.clone(),
                },
            );
        }
        anyhow::Ok(listing.elsewhere)
    };
    let mut failures = Vec::new();
    for Elsewhere { ward, url } in ask(api, id.map_or("", |id| &id.ward))? {
        let asked =
            (url.context("it has no known address")).and_then(|url| ask(&api.at(&url)?, &ward));
        let cause = || format!("cannot ask the instance that serves the ward {ward:?}");
        failures.extend(asked.with_context(cause).err());
    }
    let stays = stays.into_values().collect();
    Ok(Found { stays, failures })
}

impl RemoteStay {
    pub fn fetch(&self) -> Result<ExportedStay> {
        self.api.get(&self.path("stay"))
    }

    pub fn erase(&self) -> Result<()> {
        self.api
            .post::<Value>(&self.path("erase"), &json!({}))
            .map(drop)
    }

    fn path(&self, route: &str) -> String {
        path(route, &self.info.ward, &self.info.subject, &self.info.id)
    }
}

fn path(route: &str, ward: &str, subject: &str, stay: &str) -> String {
    let pairs = [("ward", ward), ("subject", subject), ("stay", stay)];
    let mut query = form_urlencoded::Serializer::new(String::new());
    query.extend_pairs(pairs.iter().filter(|(_, value)| !value.is_empty()));
    format!("/api/{route}?{}", query.finish())
}
