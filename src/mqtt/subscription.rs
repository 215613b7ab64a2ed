//! Subscribes to the input topics in a way that every broker matches, and matches once.
//!
//! AWS IoT does not match `beats` with `beats/#`, and other brokers deliver a message once for each
//! filter that matches. So `beats` and `beats/+` replace `beats/#`, unless access rules allow only
//! that. A broker may refuse a filter by hanging up, so what is learnt outlives a connection.
//!
//! A session that has `beats/#` gets the new filters before it loses the old one. A message that is
//! published during that round trip may come twice, and counts twice if it has neither `seq` nor
//! `t`. A broker with a queue for each filter may drop what is left in the old one, if reading it
//! took over 30 s.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use super::{Backoff, Connection, Endpoint, Event, Session, Topics};

/// The most that AWS IoT takes in one packet.
const FILTERS_IN_A_PACKET: usize = 8;
/// One may be an accident.
const HANG_UPS_FOR_A_REFUSAL: usize = 2;
/// After a connection this long, the next asks again for what was refused by hanging up.
const FORGET_HANG_UPS_AFTER: Duration = Duration::from_secs(600);
/// How many dots a ward's and a subject's name may have together, where dots separate levels.
const MOST_DOTS: usize = 11;
pub(crate) const SUBACK_TIMEOUT: Duration = Duration::from_secs(10);

/// One request to the broker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    AddExact,
    RemoveBroad,
    AddBroad,
    RemoveExact,
    /// The nth packet of filters that most sites can do without.
    AddOptional(usize),
}

/// What the broker did not grant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shortfall {
    Qos1,
    ExactFilters,
    DottedFilters,
}

impl Shortfall {
    pub fn explanation(self) -> &'static str {
        match self {
            Self::Qos1 => {
                "the broker grants only QoS 0, so it sends no message again: beats and commands \
                 are lost when the connection breaks or hrvd is away, unless gateways resend from \
                 their receipts; allow QoS 1 (Mosquitto: max_qos)"
            }
            Self::ExactFilters => {
                "the broker does not let hrvd use the filters beats and beats/+, so it uses \
                 beats/#; that costs nothing, except on AWS IoT, where JSON beats will not arrive"
            }
            Self::DottedFilters => {
                "the broker refuses the filters for names with dots, such as +/*.*/beats/#; that \
                 costs nothing, except on RabbitMQ, where the beats of a subject such as bed.4 \
                 will not arrive"
            }
        }
    }
}

pub(crate) struct Subscription {
    /// Up to and with the slash after the ward.
    stem: String,
    broad: Vec<String>,
    awaited: Option<Step>,
    completed_at: Option<Instant>,
    hang_ups: Vec<Step>,
    shortfalls: Vec<Shortfall>,
}

impl Subscription {
    /// To the inputs of one ward, or of all.
    pub fn new(topics: &Topics, ward: Option<&str>) -> Self {
        Self {
            stem: topics.ward_stem(ward),
            broad: topics.input_filters(ward),
            awaited: None,
            completed_at: None,
            hang_ups: Vec::new(),
            shortfalls: Vec::new(),
        }
    }

    /// Of the latest connection.
    pub fn shortfalls(&self) -> &[Shortfall] {
        &self.shortfalls
    }

    pub fn is_awaiting_answer(&self) -> bool {
        self.awaited.is_some()
    }

    /// Call [`Self::advance`] on each [`Event::Subscribed`] from now on.
    pub fn start(&mut self, connection: &mut Connection) -> Result<()> {
        self.shortfalls.clear();
        self.ask(Some(Step::AddExact), connection)
    }

    /// Whether that answer completed the subscription.
    pub fn advance(&mut self, connection: &mut Connection) -> Result<bool> {
        let Some(step) = self.awaited.take() else {
            return Ok(false);
        };
        self.hang_ups.retain(|earlier| *earlier != step);
        let grants = connection.grants();
        let refusal = grants.iter().find_map(|grant| grant.clone().err());
        if let (Step::AddBroad, Some(reason)) = (step, &refusal) {
            bail!(
                "the broker did not grant a subscription to {}: {reason}; check this user's \
                 access rules",
                self.broad.join(" and ")
            );
        }
        let is_kept = matches!(step, Step::AddExact | Step::AddBroad) && refusal.is_none();
        if is_kept && grants.contains(&Ok(0)) {
            self.note(Shortfall::Qos1);
        }
        let next = self.after(step, refusal.is_none(), connection);
        self.ask(next, connection)?;
        Ok(self.awaited.is_none())
    }

    /// The connection has failed.
    pub fn note_failure(&mut self) {
        let lasted = self.completed_at.take().map(|at| at.elapsed());
        match self.awaited.take() {
            // Then the earlier hang-ups were not about the filters either.
            Some(Step::AddBroad) => self.hang_ups.clear(),
            Some(step) => self.hang_ups.push(step),
            None if lasted > Some(FORGET_HANG_UPS_AFTER) => self.hang_ups.clear(),
            None => {}
        }
    }

    /// A subscribed connection, for a client that leaves the messages unacknowledged.
    pub async fn open(&mut self, endpoint: &Endpoint, session: &Session) -> Result<Connection> {
        const MOST_ATTEMPTS: usize = 4 * HANG_UPS_FOR_A_REFUSAL;
        let (mut backoff, mut attempts) = (Backoff::default(), 0);
        loop {
            let mut connection = endpoint.connect(session).await?;
            let outcome = tokio::time::timeout(SUBACK_TIMEOUT, self.complete(&mut connection));
            let Err(error) = (outcome.await.context("the broker does not answer")).flatten() else {
                return Ok(connection);
            };
            self.note_failure();
            attempts += 1;
            if self.hang_ups.is_empty() || attempts == MOST_ATTEMPTS {
                return Err(error.context(format!("cannot subscribe to {}", self.broad[0])));
            }
            tokio::time::sleep(backoff.next_delay()).await;
        }
    }

    async fn complete(&mut self, connection: &mut Connection) -> Result<()> {
        self.start(connection)?;
        while !(connection.exchange().await?.contains(&Event::Subscribed)
            && self.advance(connection)?)
        {}
        Ok(())
    }

    /// The new filters come before the old ones go, so that no message falls between them.
    fn after(&mut self, step: Step, was_granted: bool, connection: &Connection) -> Option<Step> {
        match (step, was_granted) {
            (Step::AddExact, true) if connection.session_present() => Some(Step::RemoveBroad),
            (Step::AddExact | Step::RemoveBroad, true) | (Step::RemoveExact, _) => {
                Some(Step::AddOptional(0))
            }
            (Step::AddExact | Step::RemoveBroad, false) => {
                self.note(Shortfall::ExactFilters);
                Some(Step::AddBroad)
            }
            (Step::AddBroad, _) => Some(Step::RemoveExact),
            (Step::AddOptional(index), true) => {
                Some(Step::AddOptional(index + 1)).filter(|&next| !self.filters(next).is_empty())
            }
            (Step::AddOptional(_), false) => {
                self.note(Shortfall::DottedFilters);
                None
            }
        }
    }

    fn ask(&mut self, step: Option<Step>, connection: &mut Connection) -> Result<()> {
        let Some(step) = step else {
            self.completed_at = Some(Instant::now());
            return Ok(());
        };
        let hang_ups = self.hang_ups.iter().filter(|earlier| **earlier == step);
        if hang_ups.count() >= HANG_UPS_FOR_A_REFUSAL {
            let next = self.after(step, false, connection);
            return self.ask(next, connection);
        }
        self.awaited = Some(step);
        match step {
            Step::RemoveBroad | Step::RemoveExact => connection.unsubscribe(&self.filters(step)),
            _ => connection.try_subscribe(&self.filters(step)),
        }
    }

    fn filters(&self, step: Step) -> Vec<String> {
        // hrvd takes nothing there, but tells the sender so.
        const TOO_DEEP: &str = "+/beats/+/+/#";
        let in_ward = |tail: &str| format!("{}{tail}", self.stem);
        match step {
            Step::AddExact => ["+/beats", "+/beats/+", "+/command"].map(in_ward).into(),
            Step::RemoveBroad => vec![in_ward("+/beats/#")],
            Step::AddBroad => self.broad.clone(),
            Step::RemoveExact => ["+/beats", "+/beats/+", TOO_DEEP].map(in_ward).into(),
            Step::AddOptional(index) => {
                // To RabbitMQ, `*.*` is two wildcards. To other brokers it is a subject's name,
                // so that these filters match nothing outside the prefix's own layout.
                let dotted = (1..=MOST_DOTS).flat_map(|dots| {
                    ["beats/#", "command"].map(|end| format!("*{}/{end}", ".*".repeat(dots)))
                });
                let is_exact = !self.shortfalls.contains(&Shortfall::ExactFilters);
                let all = dotted.chain(is_exact.then(|| TOO_DEEP.to_owned()));
                let packet = all.skip(index * FILTERS_IN_A_PACKET);
                Vec::from_iter(packet.take(FILTERS_IN_A_PACKET).map(|tail| in_ward(&tail)))
            }
        }
    }

    fn note(&mut self, shortfall: Shortfall) {
        if !self.shortfalls.contains(&shortfall) {
            self.shortfalls.push(shortfall);
        }
    }
}
