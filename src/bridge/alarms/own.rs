//! The bridge's own alarms, which say that no alerts can come.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::bridge::records::{Changes, Record};
use crate::config::Priority;
use crate::monitor::{Alert, AlertKind, AlertState, MESSAGE_VERSION};

pub enum Outage {
    Daemon { instance: String },
    Broker,
}

impl Outage {
    fn rule(&self) -> &'static str {
        match self {
            Self::Daemon { .. } => "daemon_offline",
            Self::Broker => "broker_unreachable",
        }
    }

    pub fn name(&self) -> String {
        match self {
            Self::Daemon { instance } => format!("{}/{instance}", self.rule()),
            Self::Broker => self.rule().to_owned(),
        }
    }

    fn summary(&self, is_active: bool) -> String {
        match (self, is_active) {
            (Self::Daemon { instance }, true) => {
                format!("hrvd {instance} is offline, and raises no alerts")
            }
            (Self::Daemon { instance }, false) => format!("hrvd {instance} is no longer offline"),
            (Self::Broker, true) => {
                "hrvd or its MQTT broker cannot be reached, so no alerts can come".to_owned()
            }
            (Self::Broker, false) => "hrvd's MQTT broker can be reached again".to_owned(),
        }
    }
}

/// One that has begun and not ended.
#[derive(Clone, Serialize, Deserialize)]
pub struct OwnAlarm {
    pub name: String,
    id: String,
    since_ms: i64,
}

pub struct OwnAlarms(HashMap<String, OwnAlarm>);

impl OwnAlarms {
    pub fn new(saved: Vec<OwnAlarm>) -> Self {
        Self(saved.into_iter().map(|it| (it.name.clone(), it)).collect())
    }

    /// Gives an alert if the outage has begun or ended.
    pub fn observe(
        &mut self,
        outage: &Outage,
        is_active: bool,
        now_ms: i64,
        changes: &mut Changes,
    ) -> Option<Alert> {
        let name = outage.name();
        let (alarm, seq, state) = if is_active {
            if self.0.contains_key(&name) {
                return None;
            }
            let alarm = OwnAlarm {
                name: name.clone(),
                id: format!("{:016x}", fastrand::u64(..)),
                since_ms: now_ms,
            };
            changes.put(Record::OwnAlarm(alarm.clone()));
            self.0.insert(name, alarm.clone());
            (alarm, 1, AlertState::Firing)
        } else {
            let alarm = self.0.remove(&name)?;
            changes.delete(&Record::OwnAlarm(alarm.clone()));
            (alarm, 2, AlertState::Resolved)
        };
        Some(Alert {
            v: MESSAGE_VERSION,
            id: alarm.id,
            seq,
            ward: String::new(),
            subject: String::new(),
            admission: None,
            rule: outage.rule().to_owned(),
            kind: AlertKind::Technical,
            priority: Priority::High,
            state,
            since: alarm.since_ms,
            t: now_ms,
            value: None,
            threshold: None,
            summary: outage.summary(is_active),
            evidence: None,
        })
    }
}
