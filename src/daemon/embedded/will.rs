//! Publishes a last will on an input topic. The broker would route it past the publish hook.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use mqtt5::WillMessage;
use mqtt5::broker::ClientConnectEvent;
use mqtt5::packet::publish::PublishPacket;
use tokio_util::sync::CancellationToken;

use super::Broker;
use super::connection::Connection;
use super::ingest::Outcome;

impl Broker {
    /// Forgets a connection that has ended, once its `will` is published or void.
    pub(super) fn end_session(self: Arc<Self>, connection: &Connection, will: Option<WillMessage>) {
        let Some(session) = connection.session.get().cloned() else {
            return;
        };
        let replaced = connection.replaced.clone();
        let Some(will) = will.filter(|_| connection.is_will_due.load(SeqCst)) else {
            return self.hooks.sessions.leave(&session.client_id, &replaced);
        };
        let client_id = connection.name().to_owned();
        // On a task of its own, so that the socket is closed meanwhile.
        tokio::spawn(async move {
            let publishing = self.publish_will(will, &session, &client_id, &replaced);
            self.stopping.run_until_cancelled(publishing).await;
            self.hooks.sessions.leave(&session.client_id, &replaced);
        });
    }

    async fn publish_will(
        &self,
        will: WillMessage,
        session: &ClientConnectEvent,
        client_id: &str,
        replaced: &CancellationToken,
    ) {
        let delay_s = will.properties.will_delay_interval.unwrap_or(0);
        let delay = Duration::from_secs(delay_s.min(session.session_expiry_interval).into());
        let is_back = tokio::time::timeout(delay, replaced.cancelled());
        if !delay.is_zero() && is_back.await.is_ok() {
            return;
        }
        let user = session.user_id.as_deref();
        if !self.access.may_publish(client_id, user, &will.topic) {
            return;
        }
        let intake = &self.hooks.intake;
        if let Outcome::Taken = intake.take(&will.topic, &will.payload, user, None).await {
            let mut publish = PublishPacket::new(will.topic, will.payload, will.qos);
            (will.properties).apply_to_publish_properties(&mut publish.properties);
            publish.properties.inject_sender(user);
            (publish.properties).inject_client_id(Some(&session.client_id));
            self.router.route_message(&publish, None).await;
        }
    }
}
