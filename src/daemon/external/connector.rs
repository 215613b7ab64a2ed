//! Connects again and again, with back-off and without flooding the log.

use std::sync::Arc;

use anyhow::Result;
use tokio_util::sync::CancellationToken;

use super::ownership::OwnershipCheck;
use crate::config::Config;
use crate::daemon::stats::Stats;
use crate::mqtt::{Connection, Endpoint, Session};
use crate::service::retry::Retry;

/// The stem of this instance's client ids.
pub fn client_id(config: &Config) -> String {
    let default = || format!("{}-{}", config.mqtt.prefix, config.daemon.instance);
    let stem = config.mqtt.client_id.clone().unwrap_or_else(default);
    stem.replace('/', "-")
}

pub struct Connector {
    stats: Arc<Stats>,
    pub endpoint: Endpoint,
    pub session: Session,
    pub ownership: Option<OwnershipCheck>,
    retry: Retry,
}

impl Connector {
    pub fn new(stats: &Arc<Stats>, endpoint: Endpoint, session: Session) -> Self {
        Self {
            stats: Arc::clone(stats),
            endpoint,
            session,
            ownership: None,
            retry: Retry::default(),
        }
    }

    /// `None` once stopped.
    pub async fn connect(&mut self, stop: &CancellationToken) -> Option<Connection> {
        stop.run_until_cancelled(async {
            loop {
                self.retry.wait().await;
                if let Some(ownership) = &mut self.ownership {
                    ownership.wait().await;
                }
                match self.endpoint.connect(&self.session).await {
                    // The process was paused meanwhile, so the session may be another's by now.
                    Ok(_)
                        if self
                            .ownership
                            .as_ref()
                            .is_some_and(|check| !check.is_valid()) => {}
                    Ok(connection) => {
                        self.retry.note_connected();
                        return connection;
                    }
                    Err(error) => self.note_failure(&error),
                }
            }
        })
        .await
    }

    /// Closes a connection whose work is done, or notes why it failed.
    pub async fn disconnect(&mut self, connection: Connection, outcome: Result<()>) {
        match outcome {
            Ok(()) => connection.close().await,
            Err(error) => self.note_failure(&error.context("lost the broker")),
        }
    }

    /// Closes a connection so that the next is made at once.
    pub async fn replace(&mut self, connection: Connection) {
        connection.close().await;
        // It may have ended because another daemon has taken the session.
        (self.ownership.iter_mut()).for_each(OwnershipCheck::invalidate);
        self.retry.reset();
    }

    fn note_failure(&mut self, error: &anyhow::Error) {
        self.stats.broker_failures.inc();
        self.ownership
            .iter_mut()
            .for_each(OwnershipCheck::invalidate);
        if let Some(text) = self.retry.note_failure(error) {
            tracing::warn!(client_id = self.session.client_id, "{text}; trying again");
        }
    }
}
