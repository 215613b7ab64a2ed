//! The status topic: `online` once beats are being taken, and `offline` by last will.

use std::sync::Arc;

use anyhow::Result;
use tokio_util::sync::CancellationToken;

use super::{Dialler, client_id};
use crate::daemon::{Shared, Task};
use crate::mqtt::{Connection, Endpoint, Session, Will};

pub fn announce(shared: &Arc<Shared>, endpoint: Endpoint) -> Task {
    let topic = shared.topics.status(&shared.config.daemon.instance);
    let session = Session {
        will: Some(Will {
            topic: topic.clone(),
            payload: "offline",
        }),
        ..Session::clean(format!("{}-status", client_id(&shared.config)))
    };
    let mut dialler = Dialler::new(shared, endpoint, session);
    Task::spawn(|stop| async move {
        while let Some(mut connection) = dialler.connect(&stop).await {
            dialler.shared.set_reaches_broker(true);
            let outcome = serve(&dialler.shared, &mut connection, &topic, &stop).await;
            dialler.shared.set_reaches_broker(false);
            dialler.hang_up(connection, outcome).await;
        }
    })
}

async fn serve(
    shared: &Shared,
    connection: &mut Connection,
    topic: &str,
    stop: &CancellationToken,
) -> Result<()> {
    let mut announced = false;
    loop {
        tokio::select! {
            () = stop.cancelled() => break,
            events = connection.exchange() => drop(events?),
            () = shared.ready(), if !announced => {
                connection.publish(topic, "online".into(), true)?;
                announced = true;
            }
        }
    }
    connection.publish(topic, "offline".into(), true).map(drop)
}
