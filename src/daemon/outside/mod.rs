//! The daemon as a client of an outside broker.
//!
//! Intake and output have a connection each, so that acknowledgements never queue behind
//! publishes. The status topic has a third, because it belongs to the instance and not to any
//! one pipeline.

mod intake;
mod output;
mod permit;
mod presence;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tokio_util::sync::CancellationToken;

pub use permit::{Grant, Permit};
pub use presence::announce;

use super::pipeline::{Hub, Link};
use super::{Shared, Task};
use crate::config::Config;
use crate::mqtt::{Backoff, Connection, Endpoint, Session};

/// A connection that lasts this long was a success, however it ended.
const STEADY: Duration = Duration::from_secs(2);
const REPEAT_WARNING_AFTER: Duration = Duration::from_secs(60);

/// Where a pipeline's messages come from and go to.
pub struct Route {
    pub endpoint: Endpoint,
    /// The stem of the client ids. Whoever next connects with it takes over the broker's queue.
    pub client_id: String,
    pub filters: Vec<String>,
    /// Needed if other daemons use the same client ids.
    pub permit: Option<Permit>,
    /// How long a few messages wait for more, where a commit costs much.
    pub batch_delay: Duration,
}

/// The stem of this instance's client ids.
pub fn client_id(config: &Config) -> String {
    let default = || format!("{}-{}", config.mqtt.prefix, config.daemon.instance);
    let stem = config.mqtt.client_id.clone().unwrap_or_else(default);
    stem.replace('/', "-")
}

pub fn link(hub: &Arc<Hub>, route: Route) -> Result<Link> {
    let dialler = |role: &str| {
        let session = Session {
            persistent: true,
            largest_payload_bytes: hub.shared.config.input.max_message_bytes,
            ..Session::clean(format!("{}-{role}", route.client_id))
        };
        Dialler {
            permit: route.permit.clone(),
            ..Dialler::new(&hub.shared, route.endpoint.clone(), session)
        }
    };
    let (inward, outward) = (dialler("in"), dialler("out"));
    let own_hub = Arc::clone(hub);
    let intake = move |stop| {
        let work = intake::run(Arc::clone(&own_hub), inward, route, stop);
        own_hub.supervise("intake", work)
    };
    let output = |stop| hub.supervise("output", output::run(Arc::clone(hub), outward, stop));
    Ok(Link {
        intake: Task::spawn_apart("intake", intake).context("cannot start the intake thread")?,
        output: Task::spawn(output),
    })
}

/// Connects, again and again, with back-off and without flooding the log.
struct Dialler {
    shared: Arc<Shared>,
    endpoint: Endpoint,
    session: Session,
    permit: Option<Permit>,
    backoff: Backoff,
    connected_at: Option<Instant>,
    last_warning: Option<(String, Instant)>,
}

impl Dialler {
    fn new(shared: &Arc<Shared>, endpoint: Endpoint, session: Session) -> Self {
        Self {
            shared: Arc::clone(shared),
            endpoint,
            session,
            permit: None,
            backoff: Backoff::default(),
            connected_at: None,
            last_warning: None,
        }
    }

    /// `None` once stopped.
    async fn connect(&mut self, stop: &CancellationToken) -> Option<Connection> {
        stop.run_until_cancelled(async {
            loop {
                if self.last_warning.is_some() {
                    tokio::time::sleep(self.backoff.next_delay()).await;
                }
                if let Some(permit) = &mut self.permit {
                    permit.wait().await;
                }
                match self.endpoint.connect(&self.session).await {
                    // The process stood still on the way, so the session may be another's by now.
                    Ok(_) if self.permit.as_ref().is_some_and(|p| !p.is_valid()) => {}
                    Ok(connection) => {
                        self.connected_at = Some(Instant::now());
                        return connection;
                    }
                    Err(error) => self.note_failure(&error),
                }
            }
        })
        .await
    }

    /// Closes a connection whose work is done, or notes why it failed.
    async fn hang_up(&mut self, connection: Connection, outcome: Result<()>) {
        match outcome {
            Ok(()) => connection.close().await,
            Err(error) => self.note_failure(&error.context("lost the broker")),
        }
    }

    fn note_failure(&mut self, error: &anyhow::Error) {
        self.shared.stats.broker_failures.inc();
        self.permit.iter_mut().for_each(Permit::doubt);
        let was_steady = (self.connected_at.take()).is_some_and(|at| at.elapsed() >= STEADY);
        if was_steady {
            self.backoff.reset();
        }
        let text = format!("{error:#}");
        let is_repeat = (self.last_warning.as_ref())
            .is_some_and(|(last, at)| *last == text && at.elapsed() < REPEAT_WARNING_AFTER);
        if was_steady || !is_repeat {
            tracing::warn!(client_id = self.session.client_id, "{text}; trying again");
            self.last_warning = Some((text, Instant::now()));
        }
    }
}
