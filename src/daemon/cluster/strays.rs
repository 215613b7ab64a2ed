//! The look-out for beats of wards that nobody lists.
//!
//! MQTT cannot subscribe to "all wards but these". So this listens to all of them until it has
//! heard its ration, and then hangs up for the rest of the period. A quiet site is heard in full,
//! and a busy one costs no more.

use std::time::Duration;

use anyhow::Result;
use tokio::time::{Instant, sleep, sleep_until};

use super::Site;
use crate::daemon::{Task, outside};
use crate::monitor::SubjectId;
use crate::mqtt::{Connection, Event, Inbound, Session};

const PERIOD: Duration = Duration::from_secs(10);
const RATION: usize = 1000;
/// Reading a trickle in gulps saves a wake-up for each message.
const GULP: usize = 10;
const GULP_PAUSE: Duration = Duration::from_millis(50);

pub(super) fn watch(site: Site) -> Task {
    Task::spawn(|stop| async move {
        stop.run_until_cancelled(keep_watch(&site)).await;
    })
}

async fn keep_watch(site: &Site) {
    let client_id = format!("{}-watch", outside::client_id(&site.shared.config));
    let session = Session {
        largest_payload_bytes: 0,
        ..Session::clean(client_id)
    };
    let mut has_warned = false;
    loop {
        let mut period_end = Instant::now() + PERIOD;
        // The status connection already reports a broker that is away.
        if let Ok(mut connection) = site.broker.connect(&session).await {
            match listen(site, &mut connection, &mut period_end).await {
                Ok(()) => connection.close().await,
                Err(error) if !std::mem::replace(&mut has_warned, true) => {
                    tracing::warn!("cannot look out for unlisted wards: {error:#}; trying again");
                }
                Err(_) => {}
            }
        }
        // The jitter keeps the samples from falling in step with a gateway's own period.
        sleep_until(period_end + PERIOD.mul_f64(0.2 * fastrand::f64())).await;
    }
}

/// Returns once a period's ration is spent.
async fn listen(site: &Site, connection: &mut Connection, period_end: &mut Instant) -> Result<()> {
    let topics = &site.shared.topics;
    connection.subscribe(&topics.input_filters(None))?;
    let mut heard = 0;
    while heard < RATION {
        let events = connection.exchange().await?;
        if Instant::now() >= *period_end {
            (heard, *period_end) = (0, Instant::now() + PERIOD);
        }
        heard += events.len();
        for event in &events {
            let Event::Message(message) = event else {
                continue;
            };
            if let Some(packet_id) = message.packet_id {
                connection.acknowledge(packet_id);
            }
            if let Some(Inbound::Beats { ward, .. }) = topics.inbound(&message.topic)
                && !message.retained
                && SubjectId::check_name("ward", ward).is_ok()
            {
                site.board.overhear(ward);
            }
        }
        if (1..GULP).contains(&events.len()) {
            sleep(GULP_PAUSE).await;
        }
    }
    Ok(())
}
