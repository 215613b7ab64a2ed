//! The status topic: `online` once beats are being taken, and `offline` by last will.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use super::connector::{Connector, client_id};
use crate::daemon::shared::Shared;
use crate::mqtt::{Connection, Endpoint, Event, Session, Will};
use crate::service::task::Task;

const ANNOUNCE_AGAIN_AFTER: Duration = Duration::from_secs(30);

pub fn publish_status(shared: &Arc<Shared>, endpoint: Endpoint) -> Task {
    let topic = shared.topics.status(&shared.config.daemon.instance);
    let session = Session {
        will: Some(Will {
            topic: topic.clone(),
            payload: "offline",
        }),
        ..Session::clean(format!("{}-status", client_id(&shared.config)))
    };
    let mut connector = Connector::new(&shared.stats, endpoint, session);
    let shared = Arc::clone(shared);
    Task::spawn(|stop| async move {
        while let Some(mut connection) = connector.connect(&stop).await {
            shared.set_reaches_broker(true);
            let outcome = serve(&shared, &mut connection, &topic, &stop).await;
            shared.set_reaches_broker(false);
            connector.disconnect(connection, outcome).await;
        }
    })
}

async fn serve(
    shared: &Shared,
    connection: &mut Connection,
    topic: &str,
    stop: &CancellationToken,
) -> Result<()> {
    // `None` once the broker has confirmed it.
    let mut announce_at = Some(Instant::now());
    let mut is_unconfirmed = false;
    loop {
        let is_due = async {
            sleep_until(announce_at?).await;
            shared.ready().await;
            Some(())
        };
        tokio::select! {
            () = stop.cancelled() => break,
            events = connection.exchange() => {
                let events = match is_unconfirmed {
                    true => events.with_context(|| format!("after publishing on {topic}"))?,
                    false => events?,
                };
                for event in events {
                    let Event::Confirmed { refusal, .. } = event else { continue };
                    is_unconfirmed = false;
                    match refusal {
                        Some(reason) => tracing::warn!(topic, reason, "the broker refuses hrvd's status"),
                        None => announce_at = None,
                    }
                }
            }
            Some(()) = is_due => {
                ensure!(!is_unconfirmed, "no PUBACK for {topic}");
                connection.publish(topic, "online".into(), true)?;
                is_unconfirmed = true;
                announce_at = Some(Instant::now() + ANNOUNCE_AGAIN_AFTER);
            }
        }
    }
    connection.publish(topic, "offline".into(), true).map(drop)
}
