//! One ward, from taking it over to letting it go.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use async_nats::jetstream::stream;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::journal::WardJournal;
use super::log::Log;
use super::nats::{Nats, Outcome, token};
use super::state::WardState;
use crate::config::Config;
use crate::daemon::cluster_status::ClusterStatus;
use crate::daemon::external::{self, OwnershipCheck, Route};
use crate::daemon::pipeline::PipelineState;
use crate::daemon::shared::Shared;
use crate::daemon::store::{Store, WriteError};
use crate::mqtt::Endpoint;
use crate::service::clock::now_unix_ms;

const OPEN_RETRY: Duration = Duration::from_millis(500);

/// What each ward needs to run.
#[derive(Clone)]
pub(super) struct Resources {
    pub shared: Arc<Shared>,
    pub status: Arc<ClusterStatus>,
    pub nats: Nats,
    pub broker: Endpoint,
}

/// Fences whoever had the ward, and then reads its store.
pub(super) async fn open_store(nats: &Nats, ward: &str) -> Outcome<Store> {
    let name = format!("{}_ward_{}", nats.name, token(ward));
    let subject = |log| format!("{}.ward.{}.{log}", nats.name, token(ward));
    let config = stream::Config {
        name: name.clone(),
        description: Some(ward.to_owned()),
        subjects: vec![subject("*")],
        ..Default::default()
    };
    nats.ensure_stream(config).await?;
    // Both fences come before either read, or the journal could be trimmed past the snapshots.
    let journal = Log::fence(nats, &name, subject("journal")).await?;
    let state = Log::fence(nats, &name, subject("archive")).await?;
    let journal = WardJournal::load(journal).await?;
    let state = WardState::load(state, Arc::clone(&journal.size_bytes)).await?;
    Ok(Store {
        journal: Box::new(journal),
        archive: Box::new(state),
    })
}

/// The stem of the ward's MQTT client ids, which is the same on every instance.
pub(super) fn client_id(config: &Config, ward: &str) -> String {
    let prefix = config.mqtt.prefix.replace('/', "-");
    format!("{prefix}-{}-ward-{}", config.cluster.name, token(ward))
}

/// Runs the ward until it is stopped or taken over. An error means that it could not be opened.
pub(super) async fn run(
    resources: Resources,
    ward: String,
    ownership: OwnershipCheck,
    running: watch::Sender<Option<Arc<PipelineState>>>,
    stop: CancellationToken,
) -> Result<()> {
    let began = Instant::now();
    let opening = open_with_retries(&resources.nats, &ward, ownership.clone());
    let Some(store) = stop.run_until_cancelled(opening).await else {
        return Ok(());
    };
    let shared = &resources.shared;
    let config = &shared.config;
    // This instance may come to own every ward that it lists.
    let mut pipeline = (shared.start_pipeline(store?, config.cluster.wards.len())).await?;
    let route = Route {
        endpoint: resources.broker.clone(),
        client_id: client_id(config, &ward),
        ward: Some(ward.clone()),
        ownership: Some(ownership),
        batch_delay: config.cluster.batch_delay.duration(),
    };
    if !stop.is_cancelled() {
        resources.status.takeovers.inc();
        let link = external::link(&pipeline, route);
        pipeline = pipeline.attach(link).await?;
        pipeline.take_direct_commands(Some(&ward));
        running.send_replace(Some(Arc::clone(pipeline.state())));
        let subjects = pipeline.state().health(now_unix_ms()).subjects;
        let took_ms = began.elapsed().as_millis() as u64;
        tracing::info!(ward, subjects, took_ms, "took over a ward");
    }
    if let Some(why) = stop.run_until_cancelled(pipeline.fault()).await {
        tracing::warn!(ward, "lost a ward: {why}");
    }
    pipeline.stop().await;
    tracing::info!(ward, "let go of a ward");
    Ok(())
}

async fn open_with_retries(
    nats: &Nats,
    ward: &str,
    mut ownership: OwnershipCheck,
) -> Outcome<Store> {
    let mut last_warning = String::new();
    loop {
        ownership.wait().await;
        let why = match open_store(nats, ward).await {
            Err(WriteError::Unavailable(why)) => why,
            outcome => return outcome,
        };
        if why != last_warning {
            tracing::warn!(ward, "cannot open a ward yet: {why}");
            last_warning = why;
        }
        tokio::time::sleep(OPEN_RETRY).await;
    }
}
