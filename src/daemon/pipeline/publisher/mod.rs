//! Publishes the outbound queue on an external broker. A message leaves the outbox only on the
//! broker's PUBACK.
//!
//! A broker may refuse a message, drop it in silence, or hang up on it. In each case its topic is
//! held, so that the others go on, and is tried again later. A hang-up names no message, so one that
//! is in doubt is sent alone, as a trial. Messages on one topic always keep their order.

mod hang_ups;
mod held;
mod recent;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::outbound::{Outbound, OutboundKind};
use super::output_handle::OutputHandle;
use crate::service::clock::Now;
use hang_ups::HangUps;
use held::HeldMessages;
use recent::RecentlyConfirmed;

const SHORTEST_PUBACK_TIMEOUT: Duration = Duration::from_secs(5);
/// For a held message. Nothing waits behind it, so a broker that is only slow can show it.
const RETRY_PUBACK_TIMEOUT: Duration = Duration::from_secs(15);
const LONGEST_PUBACK_TIMEOUT: Duration = Duration::from_secs(30);
/// A broker that hangs up on a message does so within this time.
const TRIAL_ALONE_FOR: Duration = Duration::from_secs(1);
/// Bounds the share of time that reconnecting after failed trials takes from other topics.
const PAUSE_AFTER_FAILED_TRIAL: Duration = Duration::from_secs(2);
/// A broker that is back this soon, with our session, has not restarted.
const PROMPT_RECONNECTION: Duration = Duration::from_secs(3);
const PRUNE_PERIOD: Duration = Duration::from_secs(10);
const QOS1_IN_A_BATCH: usize = 100;

/// The send buffer of a connection. An error is about that one message.
pub trait SendBuffer {
    fn has_room_for_qos0(&self) -> bool;
    fn has_room_for_qos1(&self) -> bool;
    fn send_qos0(&mut self, message: &Outbound) -> Result<()>;
    /// Gives the packet id.
    fn send_qos1(&mut self, message: &Outbound) -> Result<u16>;
}

/// Why a message was sent.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Attempt {
    Ordinary,
    /// A trial of a message that was unconfirmed at a hang-up.
    Suspect,
    /// A trial of a held message.
    Retry,
}

struct Unconfirmed {
    packet_id: u16,
    message: Outbound,
    attempt: Attempt,
    sent_at: Instant,
}

pub struct Publisher {
    output_handle: OutputHandle,
    /// Goes before what is in the outbound queue.
    ready: VecDeque<Outbound>,
    /// Goes before `ready`, one at a time. None is on a topic that is held.
    suspects: VecDeque<Outbound>,
    held: HeldMessages,
    /// At most one on a topic. A trial is always the first.
    unconfirmed: VecDeque<Unconfirmed>,
    recently_confirmed: RecentlyConfirmed,
    hang_ups: HangUps,
    puback_timeout: Duration,
    /// Whether nothing has been sent since a trial.
    last_sent_was_trial: bool,
    no_retry_before: Option<Instant>,
    /// When the last connection ended, if one message was the cause.
    ended_by_message_at: Option<Instant>,
    pruned_at: Option<Instant>,
}

impl Publisher {
    pub fn new(output_handle: OutputHandle) -> Self {
        Self {
            held: HeldMessages::new(output_handle.state.env.topics.clone()),
            output_handle,
            ready: VecDeque::new(),
            suspects: VecDeque::new(),
            unconfirmed: VecDeque::new(),
            recently_confirmed: RecentlyConfirmed::default(),
            hang_ups: HangUps::default(),
            puback_timeout: SHORTEST_PUBACK_TIMEOUT,
            last_sent_was_trial: false,
            no_retry_before: None,
            ended_by_message_at: None,
            pruned_at: None,
        }
    }

    pub fn note_connected(&mut self, session_present: bool, now: Now) {
        self.output_handle.set_connected(true);
        let is_prompt = |at| now.instant - at < PROMPT_RECONNECTION;
        if self.ended_by_message_at.take().is_some_and(is_prompt) && session_present {
            return;
        }
        if !session_present {
            self.put_back(self.recently_confirmed.messages(), false, now.instant);
        }
        self.held.make_all_due();
        (self.ready).retain(|message| message.kind != OutboundKind::Republished);
        self.output_handle.republish();
    }

    /// `cause` is `None` if we closed the connection. Tells whether one message is known to have
    /// ended it, in which case there is no reason to wait before the next.
    pub fn note_disconnected(&mut self, cause: Option<&str>, now: Now) -> bool {
        let now = now.instant;
        self.output_handle.set_connected(false);
        self.recently_confirmed.forget_old(now);
        let trial = (self.trial().is_some())
            .then(|| self.unconfirmed.pop_front())
            .flatten();
        let is_explained = cause.is_none() || (trial.is_some() && self.last_sent_was_trial);
        let are_suspects = !is_explained && self.hang_ups.note_hang_up(now);
        let unconfirmed = self.unconfirmed.drain(..).map(|sent| sent.message);
        let unconfirmed = Vec::from_iter(unconfirmed);
        self.put_back(unconfirmed, are_suspects, now);
        match (trial, cause) {
            (Some(trial), Some(cause)) => {
                self.hold(trial.message, &format!("hung up after it: {cause}"), now);
                self.no_retry_before = Some(now + PAUSE_AFTER_FAILED_TRIAL);
            }
            (Some(trial), None) => self.put_back(vec![trial.message], true, now),
            (None, _) => {}
        }
        self.ended_by_message_at = is_explained.then_some(now);
        is_explained
    }

    /// Holds the messages whose PUBACK is overdue. If there are any, the connection must be closed:
    /// MQTT has no other way to send a message again, or to get back its place in the window.
    pub fn give_up_on_overdue(&mut self, now: Now) -> bool {
        if self.first_overdue_at().is_none_or(|at| at > now.instant) {
            return false;
        }
        for sent in std::mem::take(&mut self.unconfirmed) {
            if self.overdue_at(&sent) > now.instant {
                self.unconfirmed.push_back(sent);
                continue;
            }
            let waited_secs = (now.instant - sent.sent_at).as_secs();
            let reason = format!("no PUBACK in {waited_secs} s");
            self.hold(sent.message, &reason, now.instant);
        }
        true
    }

    fn first_overdue_at(&self) -> Option<Instant> {
        // They are in the order of sending, and only the first can have a timeout of its own.
        let oldest = self.unconfirmed.iter().take(2);
        oldest.map(|sent| self.overdue_at(sent)).min()
    }

    fn overdue_at(&self, sent: &Unconfirmed) -> Instant {
        match sent.attempt {
            Attempt::Retry => sent.sent_at + self.puback_timeout.max(RETRY_PUBACK_TIMEOUT),
            _ => sent.sent_at + self.puback_timeout,
        }
    }

    /// When there is next something to do, if nothing else happens.
    pub fn deadline(&self, now: Now) -> Option<Instant> {
        let others = [self.alone_until(), self.next_retry(now.instant)];
        let others = others.into_iter().flatten().filter(|&at| at > now.instant);
        others.chain(self.first_overdue_at()).min()
    }

    fn trial(&self) -> Option<&Unconfirmed> {
        (self.unconfirmed.front()).filter(|sent| sent.attempt != Attempt::Ordinary)
    }

    fn alone_until(&self) -> Option<Instant> {
        self.trial().map(|trial| trial.sent_at + TRIAL_ALONE_FOR)
    }

    fn next_retry(&self, now: Instant) -> Option<Instant> {
        let at = self.held.next_retry(now)?;
        Some(at.max(self.no_retry_before.unwrap_or(at)))
    }

    /// Whether nothing is left but what is held.
    pub fn is_idle(&self) -> bool {
        self.output_handle.state.outbound.is_empty()
            && self.ready.is_empty()
            && self.suspects.is_empty()
            && (self.unconfirmed.iter()).all(|sent| sent.attempt == Attempt::Retry)
    }

    #[cfg(test)]
    pub fn has_sent_everything(&self, now: Now) -> bool {
        self.is_idle() && self.unconfirmed.is_empty() && self.next_retry(now.instant).is_none()
    }

    pub fn send(&mut self, buffer: &mut impl SendBuffer, now: Now) {
        if (self.pruned_at).is_none_or(|at| now.instant - at >= PRUNE_PERIOD) {
            self.held.prune(now.instant);
            self.pruned_at = Some(now.instant);
        }
        while self.unconfirmed.is_empty()
            && buffer.has_room_for_qos1()
            && let Some(message) = self.suspects.pop_front()
        {
            self.send_qos1(buffer, message, Attempt::Suspect, now);
        }
        if !self.suspects.is_empty() || self.alone_until() > Some(now.instant) {
            return;
        }
        let is_retry_due = |publisher: &Self| {
            let at = publisher.next_retry(now.instant);
            publisher.trial().is_none() && at.is_some_and(|at| at <= now.instant)
        };
        // A retry waits for the window to empty. Other messages get a turn between two retries.
        if !is_retry_due(self) || std::mem::take(&mut self.last_sent_was_trial) {
            self.send_ordinary(buffer, now);
        }
        while self.unconfirmed.is_empty()
            && buffer.has_room_for_qos1()
            && is_retry_due(self)
            && let Some(message) = self.held.take_due(now.instant)
        {
            self.send_qos1(buffer, message, Attempt::Retry, now);
            if self.unconfirmed.is_empty() {
                self.send_ordinary(buffer, now);
            }
        }
    }

    fn send_ordinary(&mut self, buffer: &mut impl SendBuffer, now: Now) {
        while let Some(message) = self.next_ordinary() {
            if self.held.holds(&message.topic) {
                self.held.push_back(message, now.instant);
                continue;
            }
            let at_qos1 = message.kind.needs_confirmation()
                || (self.hang_ups).needs_confirmation(&message.topic, now.instant);
            // If the earlier one is dropped and sent again, it must not be what the broker retains.
            let must_wait = || (self.unconfirmed.iter()).any(|u| u.message.topic == message.topic);
            if at_qos1 && buffer.has_room_for_qos1() && !must_wait() {
                self.send_qos1(buffer, message, Attempt::Ordinary, now);
            } else if !at_qos1 && buffer.has_room_for_qos0() {
                self.send_qos0(buffer, message, now);
            } else {
                return self.ready.push_front(message);
            }
        }
    }

    fn next_ordinary(&mut self) -> Option<Outbound> {
        if self.ready.is_empty() {
            let queue = &self.output_handle.state.outbound;
            // QoS 0 goes first, so that a receipt does not follow the message that clears it.
            self.ready.extend(queue.take_qos0());
            (self.ready).extend(std::iter::from_fn(|| queue.take_qos1()).take(QOS1_IN_A_BATCH));
        }
        self.ready.pop_front()
    }

    fn send_qos0(&mut self, buffer: &mut impl SendBuffer, message: Outbound, now: Now) {
        if let Err(error) = buffer.send_qos0(&message) {
            return self.hold(message, &error.to_string(), now.instant);
        }
        message.count_as_sent(&self.output_handle.state.env.stats, now.unix_ms);
        self.last_sent_was_trial = false;
    }

    fn send_qos1(
        &mut self,
        buffer: &mut impl SendBuffer,
        message: Outbound,
        attempt: Attempt,
        now: Now,
    ) {
        let packet_id = match buffer.send_qos1(&message) {
            Ok(packet_id) => packet_id,
            Err(error) => return self.hold(message, &error.to_string(), now.instant),
        };
        message.count_as_sent(&self.output_handle.state.env.stats, now.unix_ms);
        self.last_sent_was_trial = attempt != Attempt::Ordinary;
        self.unconfirmed.push_back(Unconfirmed {
            packet_id,
            message,
            attempt,
            sent_at: now.instant,
        });
    }

    /// Each PUBACK is a packet id, and the reason if the message was refused.
    pub fn note_pubacks(&mut self, pubacks: impl Iterator<Item = (u16, Option<String>)>, now: Now) {
        let mut delivered = Vec::new();
        for (packet_id, refusal) in pubacks {
            let index = (self.unconfirmed.iter()).position(|sent| sent.packet_id == packet_id);
            let Some(mut sent) = index.and_then(|index| self.unconfirmed.remove(index)) else {
                continue;
            };
            self.puback_timeout = (2 * (now.instant - sent.sent_at))
                .clamp(SHORTEST_PUBACK_TIMEOUT, LONGEST_PUBACK_TIMEOUT);
            if let Some(reason) = refusal {
                self.hold(sent.message, &reason, now.instant);
                continue;
            }
            self.hang_ups.note_confirmed(&sent.message.topic);
            if sent.attempt == Attempt::Retry {
                let released = self.held.note_success(&sent.message.topic);
                (released.into_iter().rev()).for_each(|message| self.ready.push_front(message));
            }
            if let Some(id) = sent.message.outbox_id.take() {
                delivered.push(id);
                self.recently_confirmed.push(sent.message, now.instant);
            }
        }
        self.output_handle.note_confirmed(&delivered);
        self.output_handle.remove(delivered);
    }

    fn hold(&mut self, message: Outbound, reason: &str, now: Instant) {
        self.output_handle.state.env.stats.publish_refusals.inc();
        if self.held.note_failure(&message.topic, now) {
            let text = "the broker refuses messages; this topic and those like it wait";
            let bytes = message.payload.len();
            tracing::error!(topic = message.topic, bytes, reason, "{text}");
        }
        let suspects = Vec::from(std::mem::take(&mut self.suspects));
        self.put_back(suspects, true, now);
        self.held.push_front(message, now);
    }

    /// Puts messages that were sent before all that waits on their topics.
    fn put_back(&mut self, messages: Vec<Outbound>, are_suspects: bool, now: Instant) {
        for message in messages.into_iter().rev() {
            if self.held.holds(&message.topic) {
                self.held.push_front(message, now);
            } else if are_suspects || self.suspects.iter().any(|it| it.topic == message.topic) {
                self.suspects.push_front(message);
            } else {
                self.ready.push_front(message);
            }
        }
    }
}
