//! What the bridge must remember across a restart.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::alarms::{Episode, OwnAlarm, WaitingAlarm};
use super::stays::Stay;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Record {
    Identity(Identity),
    Stay(Stay),
    Episode(Episode),
    OwnAlarm(OwnAlarm),
    WaitingAlarm(WaitingAlarm),
}

/// Made at the first start.
#[derive(Clone, Serialize, Deserialize)]
pub struct Identity {
    /// Of the hash that gives `admission`.
    pub key: String,
    /// In the MQTT client ids, so that two bridges never share a session.
    pub name: String,
    pub created_ms: i64,
}

impl Record {
    fn key(&self) -> String {
        match self {
            Self::Identity(_) => "identity".to_owned(),
            Self::Stay(stay) => format!("stay/{}", stay.admission),
            Self::Episode(episode) => format!("episode/{}", episode.name),
            Self::OwnAlarm(alarm) => format!("own/{}", alarm.name),
            Self::WaitingAlarm(alarm) => format!("waiting/{}", alarm.number),
        }
    }
}

/// What the next commit writes. `None` deletes.
#[derive(Default)]
pub struct Changes(BTreeMap<String, Option<Record>>);

impl Changes {
    pub fn put(&mut self, record: Record) {
        self.0.insert(record.key(), Some(record));
    }

    pub fn delete(&mut self, record: &Record) {
        self.0.insert(record.key(), None);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, Option<&Record>)> {
        (self.0.iter()).map(|(key, record)| (key.as_str(), record.as_ref()))
    }
}

/// The records of a store, by kind.
#[derive(Default)]
pub struct Saved {
    pub identity: Option<Identity>,
    pub stays: Vec<Stay>,
    pub episodes: Vec<Episode>,
    pub own_alarms: Vec<OwnAlarm>,
    pub waiting_alarms: Vec<WaitingAlarm>,
}

impl Saved {
    pub fn add(&mut self, record: Record) {
        match record {
            Record::Identity(identity) => self.identity = Some(identity),
            Record::Stay(stay) => self.stays.push(stay),
            Record::Episode(episode) => self.episodes.push(episode),
            Record::OwnAlarm(alarm) => self.own_alarms.push(alarm),
            Record::WaitingAlarm(alarm) => self.waiting_alarms.push(alarm),
        }
    }
}

#[test]
fn a_record_is_as_stated() {
    crate::stored::statement::check::<Record, _>(&crate::stored::BRIDGE_RECORD);
}
