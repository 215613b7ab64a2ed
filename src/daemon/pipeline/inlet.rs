//! From a message to entries on disk.

use std::sync::atomic::Ordering::Relaxed;

use tokio::sync::oneshot;

use super::entry::Entry;
use super::hub::Hub;
use super::journal::ToJournal;
use super::mailbox::Outgoing;
use super::outlet::result_letter;
use crate::formats::payload::{self, Format};
use crate::formats::{Reason, Refusal};
use crate::monitor::{Command, CommandResult, Input, SubjectId};
use crate::mqtt::Inbound;

/// Resolves once the entries are on disk, and fails if they never will be.
pub type Durable = oneshot::Receiver<()>;

/// A message as the broker gave it.
pub struct Arrival<'a> {
    pub topic: &'a str,
    pub payload: &'a [u8],
    /// More than `payload` has, if that was too long to keep.
    pub payload_bytes: usize,
    pub at_unix_ms: i64,
}

impl Hub {
    /// Adds the message's entries to `entries`, or refuses it whole.
    pub fn admit(&self, arrival: &Arrival<'_>, entries: &mut Vec<Entry>) {
        self.shared.stats.received.inc();
        let (id, inbound) = match self.address(arrival.topic) {
            Ok(addressed) => addressed,
            Err(detail) => return self.refuse(None, &Refusal::new(Reason::BadTopic, detail)),
        };
        let outcome = match inbound {
            Inbound::Beats { format, .. } => self.admit_beats(&id, format, arrival, entries),
            Inbound::Command { .. } => self.admit_command(&id, arrival, entries),
        };
        if let Err(refusal) = outcome {
            self.refuse(Some(&id), &refusal);
        }
    }

    /// Entries are journalled, and then analysed, in the order of these calls.
    pub fn submit(&self, entries: Vec<Entry>) -> Durable {
        let (done, durable) = oneshot::channel();
        let weight = entries.iter().map(Entry::weight).sum();
        self.vitals.load.fetch_add(weight, Relaxed);
        let _ = self.to_journal.send(ToJournal::Write { entries, done });
        durable
    }

    fn address<'a>(&self, topic: &'a str) -> Result<(SubjectId, Inbound<'a>), String> {
        let inbound = (self.shared.topics.inbound(topic)).ok_or("the topic is not an input")?;
        let (Inbound::Beats { ward, subject, .. } | Inbound::Command { ward, subject }) = inbound;
        Ok((SubjectId::new(ward, subject)?, inbound))
    }

    fn admit_beats(
        &self,
        id: &SubjectId,
        format: Option<&str>,
        arrival: &Arrival<'_>,
        entries: &mut Vec<Entry>,
    ) -> Result<(), Refusal> {
        let settings = &self.shared.config.input;
        let format = format.map_or(Some(Format::Json), Format::from_topic_level);
        let format = format.ok_or_else(|| {
            let detail = "the topic must end in beats, beats/ble, beats/senml or beats/fhir";
            Refusal::new(Reason::BadTopic, detail)
        })?;
        payload::check_size(arrival.payload_bytes, settings)?;
        let batches = payload::decode(format, arrival.payload, settings)?;
        if !batches.is_empty() {
            self.enrol(id)?;
        }
        for batch in batches {
            (self.shared.stats.intervals).inc_by(batch.rr_ms.len() as u64);
            let input = Input::Beats(batch);
            entries.push(Entry::new(Some(id.clone()), arrival.at_unix_ms, input));
        }
        Ok(())
    }

    /// A refused command gets a result too, since its sender waits for one.
    fn admit_command(
        &self,
        id: &SubjectId,
        arrival: &Arrival<'_>,
        entries: &mut Vec<Entry>,
    ) -> Result<(), Refusal> {
        let answer = |command_id, refusal: Refusal| {
            let result = CommandResult::new(command_id, Err(refusal.detail.clone()));
            let letter = result_letter(&self.shared.topics, id, &result);
            self.mailbox.add_letters([Outgoing { id: None, letter }]);
            refusal
        };
        payload::check_size(arrival.payload_bytes, &self.shared.config.input)
            .map_err(|refusal| answer(None, refusal))?;
        let command = Command::parse(arrival.payload)
            .map_err(|(command_id, refusal)| answer(command_id, refusal))?;
        let command_id = command.id.clone();
        let entry = Entry::new(
            Some(id.clone()),
            arrival.at_unix_ms,
            Input::Command(command),
        );
        if entry.creates_subject() {
            (self.enrol(id)).map_err(|refusal| answer(command_id, refusal))?;
        }
        entries.push(entry);
        Ok(())
    }

    fn enrol(&self, id: &SubjectId) -> Result<(), Refusal> {
        let mut roster = self.roster.lock();
        if roster.contains(id) {
            return Ok(());
        }
        let most = self.shared.config.daemon.max_subjects;
        if roster.len() >= most {
            let detail = format!(
                "there are {most} subjects already; discharge some, or raise daemon.max_subjects"
            );
            return Err(Refusal::new(Reason::TooManySubjects, detail));
        }
        roster.insert(id.clone());
        Ok(())
    }
}
