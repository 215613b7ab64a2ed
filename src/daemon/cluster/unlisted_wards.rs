//! Finds beats of wards that no instance lists.
//!
//! MQTT cannot subscribe to "all wards but these". So this listens to all of them until it has
//! had a sample, and then disconnects for the rest of the period. A quiet site is checked in full,
//! and a busy one costs no more.

use std::time::Duration;

use anyhow::Result;
use tokio::time::{Instant, sleep, sleep_until};

use super::ward::Resources;
use crate::daemon::external;
use crate::monitor::SubjectId;
use crate::mqtt::{Connection, Event, Inbound, Session, Subscription};
use crate::service::task::Task;

const PERIOD: Duration = Duration::from_secs(10);
const SAMPLE_MESSAGES: usize = 1000;
/// A pause after a read of fewer messages than this saves a wake-up for each message.
const SMALL_READ: usize = 10;
const READ_PAUSE: Duration = Duration::from_millis(50);

pub(super) fn start(resources: Resources) -> Task {
    Task::spawn(|stop| async move {
        stop.run_until_cancelled(sample_forever(&resources)).await;
    })
}

async fn sample_forever(resources: &Resources) {
    let client_id = format!("{}-watch", external::client_id(&resources.shared.config));
    let session = Session {
        largest_payload_bytes: 0,
        ..Session::clean(client_id)
    };
    let mut subscription = Subscription::new(&resources.shared.topics, None);
    let mut has_warned = false;
    loop {
        let mut period_end = Instant::now() + PERIOD;
        let sample = async {
            let mut connection = subscription.open(&resources.broker, &session).await?;
            listen(resources, &mut connection, &mut period_end).await?;
            connection.close().await;
            anyhow::Ok(())
        };
        // The status connection already reports a broker that is away.
        if let Err(error) = sample.await
            && resources.shared.reaches_broker()
            && !std::mem::replace(&mut has_warned, true)
        {
            tracing::warn!("cannot check for unlisted wards: {error:#}; trying again");
        }
        // The jitter keeps the samples from falling in step with a gateway's own period.
        sleep_until(period_end + PERIOD.mul_f64(0.2 * fastrand::f64())).await;
    }
}

/// Returns once a period's sample is complete.
async fn listen(
    resources: &Resources,
    connection: &mut Connection,
    period_end: &mut Instant,
) -> Result<()> {
    let topics = &resources.shared.topics;
    let named_wards = resources.shared.config.named_wards();
    let mut heard = 0;
    while heard < SAMPLE_MESSAGES {
        let events = connection.exchange().await?;
        if Instant::now() >= *period_end {
            heard = 0;
            *period_end = Instant::now() + PERIOD;
        }
        heard += events.len();
        for event in &events {
            let Event::Message(message) = event else {
                continue;
            };
            if let Some(packet_id) = message.packet_id {
                connection.acknowledge(packet_id);
            }
            let restored = topics.restore_dots(&message.topic, &named_wards);
            let topic = restored.as_ref().unwrap_or(&message.topic);
            if let Some(Inbound::Beats { ward, .. }) = topics.inbound(topic)
                && !message.retained
                && SubjectId::check_name("ward", ward).is_ok()
            {
                resources.status.note_beats_message(ward);
            }
        }
        if (1..SMALL_READ).contains(&events.len()) {
            sleep(READ_PAUSE).await;
        }
    }
    Ok(())
}
