//! Decides which changes of an alert are new, and under whose name they go out. It does no I/O.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::outbox::WaitingAlarm;
use super::own::{Outage, OwnAlarms};
use crate::bridge::records::{Changes, Identity, Record, Saved};
use crate::bridge::stays::Stays;
use crate::config::AlarmSettings;
use crate::hl7::{Alarm, Parties, Patient};
use crate::monitor::{Alert, SubjectId};

/// After its latest change.
const EPISODE_MEMORY_MS: i64 = 30 * 86_400_000;

pub enum Notice {
    Alert { alert: Box<Alert>, retained: bool },
    Outage { outage: Outage, is_active: bool },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Episode {
    pub name: String,
    /// Of the newest change that was taken.
    seq: u32,
    /// The stay that its first change was put down to, which then holds for all of them.
    admission: Option<String>,
    heard_ms: i64,
}

pub struct Ledger {
    settings: AlarmSettings,
    parties: Parties,
    created_ms: i64,
    /// Those that are being sent.
    episodes: HashMap<String, Episode>,
    own: OwnAlarms,
    next_number: u64,
}

impl Ledger {
    pub fn new(settings: &AlarmSettings, identity: &Identity, saved: &mut Saved) -> Self {
        let episodes = saved.episodes.drain(..).map(|it| (it.name.clone(), it));
        let numbers = saved.waiting_alarms.iter().map(|alarm| alarm.number + 1);
        Self {
            settings: settings.clone(),
            parties: Parties {
                sending_facility: settings.sending_facility.clone(),
                receiving_application: settings.receiving_application.clone(),
                receiving_facility: settings.receiving_facility.clone(),
            },
            created_ms: identity.created_ms,
            episodes: episodes.collect(),
            own: OwnAlarms::new(std::mem::take(&mut saved.own_alarms)),
            next_number: numbers.max().unwrap_or(0),
        }
    }

    pub fn take(
        &mut self,
        notice: Notice,
        stays: &Stays,
        now_ms: i64,
        changes: &mut Changes,
    ) -> Option<WaitingAlarm> {
        self.settings.to.as_ref()?;
        let alarm = match notice {
            Notice::Outage { outage, is_active } => {
                let alert = self.own.observe(&outage, is_active, now_ms, changes)?;
                self.write(&alert, None, outage.name(), now_ms)
            }
            Notice::Alert { alert, retained } => {
                self.take_alert(&alert, retained, stays, now_ms, changes)?
            }
        };
        changes.put(Record::WaitingAlarm(alarm.clone()));
        Some(alarm)
    }

    pub fn expire(&mut self, now_ms: i64, changes: &mut Changes) {
        let is_old = |_: &_, episode: &mut Episode| episode.heard_ms < now_ms - EPISODE_MEMORY_MS;
        for (_, episode) in self.episodes.extract_if(is_old) {
            changes.delete(&Record::Episode(episode));
        }
    }

    fn take_alert(
        &mut self,
        alert: &Alert,
        retained: bool,
        stays: &Stays,
        now_ms: i64,
        changes: &mut Changes,
    ) -> Option<WaitingAlarm> {
        let bed = SubjectId::new(&alert.ward, &alert.subject).ok()?;
        let name = format!(
            "{bed}/{}/{}",
            alert.admission.as_deref().unwrap_or(""),
            alert.id
        );
        let admission = match self.episodes.get(&name) {
            Some(known) if alert.seq <= known.seq => return None,
            // An episode whose start was sent is ended too, whatever the settings are by then.
            Some(known) => known.admission.clone(),
            None if !self.selects(alert, retained, now_ms) => return None,
            None => (alert.admission.clone())
                .or_else(|| Some(stays.around(&bed, alert.since)?.admission.clone())),
        };
        let stay = admission.as_ref().and_then(|it| stays.named(&bed, it));
        let queue = format!(
            "{bed}/{}/{}",
            admission.as_deref().unwrap_or(""),
            alert.rule
        );
        let episode = Episode {
            name: name.clone(),
            seq: alert.seq,
            admission,
            heard_ms: now_ms,
        };
        changes.put(Record::Episode(episode.clone()));
        self.episodes.insert(name, episode);
        Some(self.write(alert, stay.map(|stay| &stay.patient), queue, now_ms))
    }

    /// The broker also retains episodes that ended before our memory begins.
    fn selects(&self, alert: &Alert, retained: bool, now_ms: i64) -> bool {
        let remembered_from_ms = self.created_ms.max(now_ms - EPISODE_MEMORY_MS);
        let is_history = retained && !alert.state.is_open() && alert.t < remembered_from_ms;
        !is_history && self.settings.selects(&alert.rule, alert.priority)
    }

    fn write(
        &mut self,
        alert: &Alert,
        patient: Option<&Patient>,
        queue: String,
        now_ms: i64,
    ) -> WaitingAlarm {
        let alarm = Alarm {
            alert,
            patient,
            parties: &self.parties,
            now_ms,
        };
        self.next_number += 1;
        WaitingAlarm {
            number: self.next_number - 1,
            queue,
            control_id: alarm.control_id(),
            message: alarm.to_message(),
            queued_ms: now_ms,
        }
    }
}
