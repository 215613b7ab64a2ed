//! Drives a [`Publisher`] over a connection of its own.

use std::time::Duration;

use anyhow::Result;
use futures_util::future::OptionFuture;
use tokio::time::{sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use super::connector::Connector;
use crate::daemon::pipeline::{Outbound, OutputHandle, Publisher, SendBuffer};
use crate::mqtt::{Connection, Event, Terms};
use crate::service::clock::Now;

const DRAIN_TIMEOUT: Duration = Duration::from_secs(3);

pub(super) async fn run(
    output_handle: OutputHandle,
    mut connector: Connector,
    stop: CancellationToken,
) {
    let mut publisher = Publisher::new(output_handle.clone());
    let mut warned_of = Vec::new();
    while let Some(mut connection) = connector.connect(&stop).await {
        let limits = limits_that_cost(connection.terms());
        if limits != warned_of {
            limits.iter().for_each(|limit| tracing::warn!("{limit}"));
            warned_of = limits;
        }
        publisher.note_connected(connection.session_present(), Now::read());
        let outcome = serve(&output_handle, &mut publisher, &mut connection, &stop).await;
        let cause = outcome
            .as_ref()
            .err()
            .map(|error| describe(error, &connection));
        // The publisher has then logged the topic, and the other topics must not wait.
        match publisher.note_disconnected(cause.as_deref(), Now::read()) {
            true => connector.replace(connection).await,
            false => connector.disconnect(connection, outcome).await,
        }
    }
}

fn limits_that_cost(terms: &Terms) -> Vec<&'static str> {
    let retain = (!terms.retain_available).then_some(
        "the broker keeps no retained messages, so hrvd publishes without: a consumer or gateway \
         that connects later gets no current alert, report, receipt or status",
    );
    let qos = (terms.maximum_qos == 0).then_some(
        "the broker allows only QoS 0, so hrvd publishes at that: a consumer misses the alerts \
         that are raised while it is away",
    );
    retain.into_iter().chain(qos).collect()
}

fn describe(error: &anyhow::Error, connection: &Connection) -> String {
    match connection.version() {
        "5" => format!("{error:#}"),
        _ => format!(
            "{error:#}. On MQTT 3.1.1 a broker cannot say why; check this user's access rules, \
             and that it allows retained messages, QoS 1 and this size"
        ),
    }
}

async fn serve(
    output_handle: &OutputHandle,
    publisher: &mut Publisher,
    connection: &mut Connection,
    stop: &CancellationToken,
) -> Result<()> {
    loop {
        let now = Now::read();
        if publisher.give_up_on_overdue(now) {
            return Ok(());
        }
        publisher.send(connection, now);
        let deadline = OptionFuture::from(publisher.deadline(now).map(|at| sleep_until(at.into())));
        tokio::select! {
            biased;
            () = stop.cancelled() => break,
            events = connection.exchange() => take_events(publisher, events?),
            () = output_handle.state.outbound.arrival() => {}
            Some(()) = deadline => {}
        }
    }
    (timeout(DRAIN_TIMEOUT, drain(publisher, connection)).await).unwrap_or(Ok(()))
}

async fn drain(publisher: &mut Publisher, connection: &mut Connection) -> Result<()> {
    loop {
        publisher.send(connection, Now::read());
        if publisher.is_idle() {
            return Ok(());
        }
        take_events(publisher, connection.exchange().await?);
    }
}

fn take_events(publisher: &mut Publisher, events: Vec<Event>) {
    let pubacks = events.into_iter().filter_map(|event| match event {
        Event::Confirmed { packet_id, refusal } => Some((packet_id, refusal)),
        _ => None,
    });
    publisher.note_pubacks(pubacks, Now::read());
}

impl SendBuffer for Connection {
    fn has_room_for_qos0(&self) -> bool {
        self.has_buffer_room()
    }

    fn has_room_for_qos1(&self) -> bool {
        self.has_room()
    }

    fn send_qos0(&mut self, message: &Outbound) -> Result<()> {
        let retain = message.kind.is_retained();
        self.publish_unconfirmed(&message.topic, message.payload.clone(), retain)
    }

    fn send_qos1(&mut self, message: &Outbound) -> Result<u16> {
        let retain = message.kind.is_retained();
        self.publish(&message.topic, message.payload.clone(), retain)
    }
}
