//! The daemon as a client of an external broker.
//!
//! Ingest and output have a connection each, so that acknowledgements never queue behind
//! publishes. The status topic has a third, because it belongs to the instance and not to any
//! one pipeline.

mod connector;
mod ingest;
mod ingest_session;
mod output;
mod ownership;
mod retained;
mod status_topic;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};

pub use connector::client_id;
pub use ownership::{OwnershipCheck, SessionOwnership};
pub use status_topic::publish_status;

use super::pipeline::{Link, Pipeline, supervise};
use crate::mqtt::{Endpoint, Session};
use crate::service::task::Task;
use connector::Connector;

/// Where a pipeline's messages come from and go to.
pub struct Route {
    pub endpoint: Endpoint,
    /// The stem of the client ids. Whoever next connects with it takes over the broker's queue.
    pub client_id: String,
    /// `None` is every ward.
    pub ward: Option<String>,
    /// Needed if other daemons use the same client ids.
    pub ownership: Option<OwnershipCheck>,
    /// How long a few messages wait for more, where a commit costs much.
    pub batch_delay: Duration,
}

pub fn link(pipeline: &Pipeline, route: Route) -> Result<Link> {
    let state = pipeline.state();
    let connector = |role: &str| {
        let session = Session {
            persistent: true,
            largest_payload_bytes: state.env.config.input.max_message_bytes,
            ..Session::clean(format!("{}-{role}", route.client_id))
        };
        let mut connector = Connector::new(&state.env.stats, route.endpoint.clone(), session);
        connector.ownership = route.ownership.clone();
        connector
    };
    let (inward, outward) = (connector("in"), connector("out"));
    let ingest = pipeline.ingest.clone();
    let ingest = Task::spawn_on_own_thread("ingest", move |stop| {
        let state = Arc::clone(&ingest.state);
        let work = ingest::run(ingest, inward, route.ward, route.batch_delay, stop);
        supervise(state, "ingest", work)
    });
    Ok(Link {
        ingest: ingest.context("cannot start the ingest thread")?,
        output: Task::spawn(|stop| {
            let work = output::run(pipeline.output_handle.clone(), outward, stop);
            supervise(Arc::clone(state), "output", work)
        }),
    })
}
