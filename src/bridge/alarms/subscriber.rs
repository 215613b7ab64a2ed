//! Hears alerts and the daemons' status, in a session that the broker keeps while we are away.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep, sleep_until};

use super::Notice;
use super::filters::Filters;
use super::own::Outage;
use crate::bridge::router::RouterHandle;
use crate::bridge::shared::Shared;
use crate::mqtt::{Connection, Endpoint, Event, Message, SUBACK_TIMEOUT, Session, Topics};
use crate::service::retry::Retry;

pub struct Subscriber {
    shared: Arc<Shared>,
    router: RouterHandle,
    endpoint: Endpoint,
    session: Session,
    topics: Topics,
}

impl Subscriber {
    pub fn new(
        shared: Arc<Shared>,
        router: RouterHandle,
        endpoint: Endpoint,
        topics: Topics,
        client_id: String,
    ) -> Self {
        Self {
            topics,
            session: Session {
                persistent: shared.settings.alarms.to.is_some(),
                ..Session::clean(client_id)
            },
            shared,
            router,
            endpoint,
        }
    }

    pub async fn run(self) {
        tokio::join!(self.stay_subscribed(), self.report_lost_broker());
    }

    async fn stay_subscribed(&self) {
        let mut retry = Retry::default();
        loop {
            retry.wait().await;
            let attempt = async {
                let mut connection = self.endpoint.connect(&self.session).await?;
                retry.note_connected();
                self.serve(&mut connection).await.context("lost the broker")
            };
            let Err(error) = attempt.await;
            self.shared.set_subscribed(false);
            if let Some(text) = retry.note_failure(&error) {
                tracing::warn!(client_id = self.session.client_id, "{text}; trying again");
            }
        }
    }

    /// A daemon with an embedded broker cannot say that it has gone.
    async fn report_lost_broker(&self) {
        let mut subscribed = self.shared.watch_subscribed();
        let report = |is_active| {
            let outage = Outage::Broker;
            drop(self.router.note(vec![Notice::Outage { outage, is_active }]));
        };
        loop {
            let mut is_back = async || subscribed.wait_for(|&it| it).await.is_ok();
            tokio::select! {
                _ = is_back() => {}
                () = sleep(self.shared.settings.alarms.broker_lost_after.duration()) => report(true),
            }
            is_back().await;
            report(false);
            let _ = subscribed.wait_for(|&it| !it).await;
        }
    }

    /// A message is acknowledged only when its alarm is on disk.
    async fn serve(&self, connection: &mut Connection) -> Result<Infallible> {
        let mut filters = Filters::new(&self.topics, &self.shared.settings);
        let (mut fed_wards, mut suback_due) = (self.shared.fed_wards.subscribe(), None);
        let mut unsaved: VecDeque<(oneshot::Receiver<()>, Vec<u16>)> = VecDeque::new();
        loop {
            if suback_due.is_none() {
                match filters.next(&fed_wards.borrow_and_update()) {
                    Some(filter) => {
                        connection.try_subscribe(std::slice::from_ref(filter))?;
                        suback_due = Some(Instant::now() + SUBACK_TIMEOUT);
                    }
                    None => self.shared.set_subscribed(true),
                }
            }
            let events = tokio::select! {
                _ = fed_wards.changed() => continue,
                events = connection.exchange() => events?,
                Some(saved) = async { Some((&mut unsaved.front_mut()?.0).await) } => {
                    saved.context("the bridge is stopping")?;
                    let packet_ids = unsaved.pop_front().into_iter().flat_map(|it| it.1);
                    packet_ids.for_each(|packet_id| connection.acknowledge(packet_id));
                    continue;
                }
                Some(()) = async { sleep_until(suback_due?).await; Some(()) } => {
                    bail!("it does not answer a subscription")
                }
            };
            let (mut notices, mut packet_ids) = (Vec::new(), Vec::new());
            for event in events {
                match event {
                    Event::Message(message) => {
                        packet_ids.extend(message.packet_id);
                        notices.extend(read(&message));
                    }
                    Event::Subscribed => {
                        let grant = connection.grants().first();
                        filters.note_answer(grant.and_then(|it| it.as_ref().err()))?;
                        suback_due = None;
                    }
                    Event::Confirmed { .. } => {}
                }
            }
            if !notices.is_empty() || !packet_ids.is_empty() {
                unsaved.push_back((self.router.note(notices), packet_ids));
            }
        }
    }
}

fn read(message: &Message) -> Option<Notice> {
    let mut levels = message.topic.rsplit('/');
    if let (Some(instance), Some("status")) = (levels.next(), levels.next()) {
        let instance = instance.to_owned();
        return Some(Notice::Outage {
            outage: Outage::Daemon { instance },
            is_active: message.payload == "offline",
        });
    }
    // An empty message clears a retained alert.
    if message.payload_bytes == 0 {
        return None;
    }
    let alert = serde_json::from_slice(&message.payload).inspect_err(|error| {
        tracing::warn!(topic = message.topic, "an alert cannot be read: {error}");
    });
    Some(Notice::Alert {
        alert: alert.ok()?,
        retained: message.retained,
    })
}
