//! Parses messages into entries, and submits those to the journal.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::Sender;

use tokio::sync::oneshot;

use super::entry::{Entry, total_weight};
use super::load::LoadGuard;
use super::outbound::Outbound;
use super::state::PipelineState;
use crate::beats::BeatBatch;
use crate::ecg::SampleBatch;
use crate::formats::payload::{self, Decoded, TopicFormat};
use crate::formats::{Reason, Refusal};
use crate::monitor::{Command, CommandResult, Input, Issuer, SubjectId, Via};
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
    /// Who sent it, if the broker tells.
    pub user: Option<&'a str>,
}

/// A part of a message. Until it is submitted, it has changed no subject and no detector.
pub enum Parsed {
    Entry(Entry),
    Samples(Samples),
}

pub struct Samples {
    pub id: SubjectId,
    /// The time of arrival, in Unix ms.
    pub at_ms: i64,
    pub admission: Option<String>,
    pub batch: SampleBatch,
}

impl Parsed {
    /// As [`Entry::weight`].
    pub fn weight(&self) -> usize {
        match self {
            Self::Entry(entry) => entry.weight(),
            Self::Samples(Samples { batch, .. }) => {
                1 + (batch.samples_uv.len() as f64 / batch.rate_hz) as usize
            }
        }
    }
}

pub(super) enum ToJournal {
    Append {
        entries: Vec<Entry>,
        load: LoadGuard,
        durable: oneshot::Sender<()>,
    },
    Stop,
}

#[derive(Clone)]
pub struct Ingest {
    pub state: Arc<PipelineState>,
    pub(super) journal: Sender<ToJournal>,
}

impl Ingest {
    pub fn set_connected(&self, connected: bool) {
        self.state.gauges.ingest_connected.store(connected, SeqCst);
    }

    /// What the message holds, or nothing if it is refused.
    pub fn parse(&self, arrival: &Arrival<'_>) -> Vec<Parsed> {
        let state = &self.state;
        state.env.stats.received.inc();
        let (id, inbound) = match self.address(arrival.topic) {
            Ok(addressed) => addressed,
            Err(detail) => {
                let refusal = Refusal::new(Reason::BadTopic, detail);
                state.refuse(None, &refusal, arrival.at_unix_ms);
                return Vec::new();
            }
        };
        // The broker sends a message again until it is acknowledged, so one that trips a bug
        // must be refused like any other.
        let parsed = catch_unwind(AssertUnwindSafe(|| match inbound {
            Inbound::Beats { format, .. } => self.parse_beats(&id, format, arrival),
            Inbound::Command { .. } => self.parse_command(&id, arrival),
        }));
        let parsed = parsed.unwrap_or_else(|_| Err((None, Refusal::internal_error())));
        parsed.unwrap_or_else(|(command_id, refusal)| {
            match inbound {
                Inbound::Command { .. } => {
                    drop(self.refuse_command(&id, command_id, &refusal, arrival.at_unix_ms))
                }
                Inbound::Beats { .. } => state.refuse(Some(&id), &refusal, arrival.at_unix_ms),
            }
            Vec::new()
        })
    }

    /// Gives the result that it has published.
    pub(super) fn refuse_command(
        &self,
        id: &SubjectId,
        command_id: Option<String>,
        refusal: &Refusal,
        now_ms: i64,
    ) -> CommandResult {
        let state = &self.state;
        let result = CommandResult::new(command_id, Err(refusal.detail.clone()));
        (state.outbound).push([Outbound::result(&state.env.topics, id, &result)]);
        state.refuse(Some(id), refusal, now_ms);
        result
    }

    /// Counts and explains a message that is left out for its RETAIN flag.
    pub(super) fn refuse_retained(&self, topic: &str, now_ms: i64) {
        let detail = "the broker had retained this message, so it may be old or counted already, \
                      and is ignored; publish beats and commands without the retain flag, and \
                      clear the topic with an empty retained message";
        let id = self.address(topic).ok().map(|(id, _)| id);
        self.state.env.stats.received.inc();
        (self.state).refuse(id.as_ref(), &Refusal::new(Reason::Retained, detail), now_ms);
    }

    /// Leaves out late messages of earlier stays, finds the beats in any samples, and submits the
    /// entries. The journal keeps their order, so the result covers all that was submitted before.
    pub fn submit(&self, parsed: impl IntoIterator<Item = Parsed>) -> Durable {
        let intakes = &self.state.intakes;
        let mut entries = Vec::new();
        for part in parsed {
            match part {
                Parsed::Samples(samples) => intakes.take_samples(self, samples, &mut entries),
                Parsed::Entry(entry) => intakes.take_entry(self, entry, &mut entries),
            }
        }
        self.submit_entries(entries)
    }

    /// Entries are journalled, and then analysed, in the order of these calls.
    pub(super) fn submit_entries(&self, entries: Vec<Entry>) -> Durable {
        let intervals = entries.iter().map(Entry::intervals).sum::<usize>();
        self.state.env.stats.intervals.inc_by(intervals as u64);
        let (durable, written) = oneshot::channel();
        let _ = self.journal.send(ToJournal::Append {
            load: self.state.input_load.add(total_weight(&entries)),
            entries,
            durable,
        });
        written
    }

    fn address<'a>(&self, topic: &'a str) -> Result<(SubjectId, Inbound<'a>), String> {
        let inbound = (self.state.env.topics.inbound(topic)).ok_or("the topic is not an input")?;
        let (ward, subject) = inbound.names();
        Ok((SubjectId::new(ward, subject)?, inbound))
    }

    fn parse_beats(
        &self,
        id: &SubjectId,
        format: Option<&str>,
        arrival: &Arrival<'_>,
    ) -> ParseResult {
        #[cfg(test)]
        super::injected_panics::in_parser(arrival.payload);
        let env = &self.state.env;
        let at_ms = arrival.at_unix_ms;
        let decode = || {
            let format = TopicFormat::from_topic_level(format)?;
            payload::check_size(arrival.payload_bytes, &env.config.input)?;
            let (decoded, admission) =
                payload::decode_with_admission(format, arrival.payload, &env.config.input)?;
            let stamp = match &decoded {
                Decoded::Beats(batches) => batches.last().map(|batch| batch.t_unix_ms),
                Decoded::Samples(batches) => batches.last().map(|batch| batch.t_unix_ms),
            };
            // A message that will be refused must not take a place for a discharged subject.
            let is_late = |t| (self.state.intakes).is_late(id, admission.as_deref(), t, at_ms);
            if stamp.is_some_and(|t_unix_ms| !is_late(t_unix_ms)) {
                self.admit(id)?;
            }
            Ok((decoded, admission))
        };
        let (decoded, admission) = decode().map_err(|refusal| (None, refusal))?;
        let of_beats = |batch: BeatBatch| {
            Parsed::Entry(Entry {
                admission: admission.clone(),
                ..Entry::new(Some(id.clone()), at_ms, Input::Beats(batch))
            })
        };
        let of_samples = |batch| {
            Parsed::Samples(Samples {
                id: id.clone(),
                at_ms,
                admission: admission.clone(),
                batch,
            })
        };
        Ok(match decoded {
            Decoded::Beats(batches) => batches.into_iter().map(of_beats).collect(),
            Decoded::Samples(batches) => batches.into_iter().map(of_samples).collect(),
        })
    }

    fn parse_command(&self, id: &SubjectId, arrival: &Arrival<'_>) -> ParseResult {
        payload::check_size(arrival.payload_bytes, &self.state.env.config.input)
            .map_err(|refusal| (None, refusal))?;
        let command = Command::parse(arrival.payload)?;
        let issuer = Issuer {
            user: arrival.user.map(str::to_owned),
            via: Via::Mqtt,
        };
        self.command_entries(id, command, issuer, arrival.at_unix_ms)
    }

    pub(super) fn command_entries(
        &self,
        id: &SubjectId,
        command: Command,
        issuer: Issuer,
        at_ms: i64,
    ) -> ParseResult {
        let command_id = command.id.clone();
        let entry = Entry {
            issuer: Some(issuer),
            ..Entry::new(Some(id.clone()), at_ms, Input::Command(command))
        };
        if entry.creates_subject() {
            self.admit(id).map_err(|refusal| (command_id, refusal))?;
        }
        Ok(vec![Parsed::Entry(entry)])
    }

    fn admit(&self, id: &SubjectId) -> Result<(), Refusal> {
        let mut admitted = self.state.admitted.lock();
        if admitted.contains(id) {
            return Ok(());
        }
        let most = self.state.env.config.daemon.max_subjects;
        if admitted.len() >= most {
            let detail = format!(
                "there are {most} subjects already; discharge some, or raise daemon.max_subjects"
            );
            return Err(Refusal::new(Reason::TooManySubjects, detail));
        }
        admitted.insert(id.clone());
        Ok(())
    }
}

/// A refused command comes with its `id`, if that could be read: its sender waits for a result.
type ParseResult = Result<Vec<Parsed>, (Option<String>, Refusal)>;
