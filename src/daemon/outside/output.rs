//! Publishes the mailbox. A letter leaves the outbox only on the broker's PUBACK.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use super::Dialler;
use crate::daemon::now_unix_ms;
use crate::daemon::pipeline::{Hub, Outgoing};
use crate::mqtt::{Connection, Event};

const DRAIN_TIMEOUT: Duration = Duration::from_secs(3);
const RETRY_REFUSED_AFTER: Duration = Duration::from_secs(30);
/// A broker confirms before it delivers. If it then loses its state, what it confirmed in about
/// this long before may have reached no one.
const DOUBT: Duration = Duration::from_secs(30);
const MOST_DOUBTED: usize = 10_000;

pub(super) async fn run(hub: Arc<Hub>, mut dialler: Dialler, stop: CancellationToken) {
    let mut output = Output {
        hub: &hub,
        unconfirmed: VecDeque::new(),
        refused: Vec::new(),
        retry_at: Instant::now(),
        recent: VecDeque::new(),
    };
    while let Some(mut connection) = dialler.connect(&stop).await {
        output.retry_refused();
        if !connection.session_present() {
            let doubted = output.recent.iter().map(|(_, outgoing)| outgoing.clone());
            hub.mailbox.return_letters(doubted);
        }
        hub.set_output_connected(true);
        let outcome = output.serve(&mut connection, &stop).await;
        hub.set_output_connected(false);
        output.forget_old();
        let unconfirmed = output.unconfirmed.drain(..).map(|(_, outgoing)| outgoing);
        hub.mailbox.return_letters(unconfirmed);
        dialler.hang_up(connection, outcome).await;
    }
}

struct Output<'a> {
    hub: &'a Hub,
    unconfirmed: VecDeque<(u16, Outgoing)>,
    /// Set aside, so that one ward's access rules cannot hold up another's alerts.
    refused: Vec<Outgoing>,
    retry_at: Instant,
    recent: VecDeque<(Instant, Outgoing)>,
}

impl Output<'_> {
    async fn serve(&mut self, connection: &mut Connection, stop: &CancellationToken) -> Result<()> {
        loop {
            self.fill(connection);
            tokio::select! {
                biased;
                () = stop.cancelled() => break,
                events = connection.exchange() => self.settle(events?),
                () = self.hub.mailbox.arrival() => {}
                () = sleep_until(self.retry_at), if !self.refused.is_empty() => {
                    self.retry_refused();
                    // The retained state must end up the newest, not the one just retried.
                    self.hub.republish();
                }
            }
        }
        (timeout(DRAIN_TIMEOUT, self.drain(connection)).await).unwrap_or(Ok(()))
    }

    async fn drain(&mut self, connection: &mut Connection) -> Result<()> {
        loop {
            self.fill(connection);
            if self.hub.mailbox.is_empty() && self.unconfirmed.is_empty() {
                return Ok(());
            }
            self.settle(connection.exchange().await?);
        }
    }

    fn fill(&mut self, connection: &mut Connection) {
        let (mailbox, stats) = (&self.hub.mailbox, &self.hub.shared.stats);
        // Posts go first, so that a receipt does not follow the letter that clears it.
        if connection.has_buffer_room() {
            let now_ms = now_unix_ms();
            for post in mailbox.take_posts() {
                let payload = post.payload.clone();
                match connection.publish_unconfirmed(&post.topic, payload, post.retain()) {
                    Ok(()) => post.count_as_sent(stats, now_ms),
                    Err(_) => stats.publish_refusals.inc(),
                }
            }
        }
        while connection.has_room()
            && let Some(outgoing) = mailbox.take_letter()
        {
            let letter = &outgoing.letter;
            match connection.publish(&letter.topic, letter.payload.clone(), letter.retain) {
                Ok(packet_id) => {
                    stats.published.inc();
                    self.unconfirmed.push_back((packet_id, outgoing));
                }
                Err(error) => self.set_aside(outgoing, &error.to_string()),
            }
        }
    }

    fn settle(&mut self, events: Vec<Event>) {
        let mut delivered = Vec::new();
        for event in events {
            let Event::Confirmed { packet_id, refusal } = event else {
                continue;
            };
            let index = self.unconfirmed.iter().position(|(id, _)| *id == packet_id);
            let Some((_, mut outgoing)) = index.and_then(|i| self.unconfirmed.remove(i)) else {
                continue;
            };
            if let Some(reason) = refusal {
                self.set_aside(outgoing, &reason);
            } else if let Some(id) = outgoing.id.take() {
                delivered.push(id);
                self.recent.push_back((Instant::now(), outgoing));
            }
        }
        self.forget_old();
        self.hub.count_confirmed(delivered.len() as u64);
        self.hub.release(delivered);
    }

    fn forget_old(&mut self) {
        while let Some((confirmed_at, _)) = self.recent.front()
            && (confirmed_at.elapsed() > DOUBT || self.recent.len() > MOST_DOUBTED)
        {
            self.recent.pop_front();
        }
    }

    fn set_aside(&mut self, outgoing: Outgoing, reason: &str) {
        self.hub.shared.stats.publish_refusals.inc();
        if self.retry_at <= Instant::now() {
            self.retry_at = Instant::now() + RETRY_REFUSED_AFTER;
            let topic = outgoing.letter.topic.as_str();
            tracing::error!(
                topic,
                reason,
                "the broker refuses messages; alerts and reports wait"
            );
        }
        if outgoing.id.is_some() {
            self.refused.push(outgoing);
        }
    }

    fn retry_refused(&mut self) {
        self.hub.mailbox.return_letters(self.refused.drain(..));
    }
}
