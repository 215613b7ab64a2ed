//! What the input's session carries from one connection to the next, and what it warns of.

use std::collections::HashSet;

use super::retained::RetainedCopies;
use crate::daemon::pipeline::{Environment, Ingest};
use crate::mqtt::{Inbound, Message, Subscription, Terms};
use crate::service::clock::now_unix_ms;

/// Bounds the memory of what has been said, and the log.
const MOST_WARNINGS: usize = 100;

pub(super) struct IngestSession {
    pub subscription: Subscription,
    pub retained: RetainedCopies,
    env: Environment,
    client_id: String,
    /// `None` is every ward.
    ward: Option<String>,
    /// The wards that are known by name.
    named_wards: Vec<String>,
    expects_session: bool,
    warned: HashSet<String>,
}

impl IngestSession {
    pub fn new(ingest: &Ingest, client_id: &str, ward: Option<String>) -> Self {
        let env = ingest.state.env.clone();
        Self {
            subscription: Subscription::new(&env.topics, ward.as_deref()),
            retained: RetainedCopies::default(),
            client_id: client_id.to_owned(),
            ward,
            named_wards: env.config.named_wards(),
            // Subjects came by an earlier subscription.
            expects_session: ingest.state.health(now_unix_ms()).subjects > 0,
            warned: HashSet::new(),
            env,
        }
    }

    pub fn note_connected(&mut self, terms: &Terms) {
        if !terms.session_present && std::mem::take(&mut self.expects_session) {
            self.env.stats.sessions_lost.inc();
            tracing::warn!(
                client_id = self.client_id,
                "the broker has lost hrvd's session: it expired, the broker lost its state, or the \
                 broker or client id is new. What was sent meanwhile is lost, unless gateways \
                 resend from their receipts"
            );
        }
        let asked = self.env.config.mqtt.session_expiry.duration();
        if let Some(warning) = terms.shorter_session(asked) {
            self.warn_once(warning);
        }
    }

    pub fn note_subscribed(&mut self) {
        self.expects_session = true;
        for shortfall in self.subscription.shortfalls().to_vec() {
            self.warn_once(shortfall.explanation().to_owned());
        }
    }

    /// Gives the message the topic that it was sent to, and leaves RETAIN only on one that must
    /// not be taken. False if it belongs to another ward's session, which gets it too.
    pub fn restore(&mut self, message: &mut Message) -> bool {
        let topics = &self.env.topics;
        if let Some(topic) = topics.restore_dots(&message.topic, &self.named_wards) {
            message.topic = topic;
            let inbound = topics.inbound(&message.topic);
            let (ward, subject) = inbound.map(Inbound::names).unwrap_or_default();
            if self.ward.as_ref().is_some_and(|own| own != ward) {
                return false;
            }
            let is_guess = subject.contains('.') && !self.named_wards.iter().any(|it| it == ward);
            if is_guess && self.warned.len() < MOST_WARNINGS {
                self.warn_once(format!(
                    "the broker turns a dot in a name into a slash; taking {ward:?} for a ward and \
                     what follows for a subject. If the dot is in the ward's name, list that in \
                     mqtt.dotted_wards"
                ));
            }
        }
        if message.retained {
            // An old `discharge` would do harm, and whoever sends a command awaits its result.
            let inbound = self.env.topics.inbound(&message.topic);
            let is_beats = matches!(inbound, Some(Inbound::Beats { .. }));
            message.retained = !is_beats || self.retained.is_copy(message);
        }
        true
    }

    fn warn_once(&mut self, text: String) {
        if !self.warned.contains(&text) {
            tracing::warn!(client_id = self.client_id, "{text}");
            self.warned.insert(text);
        }
    }
}
