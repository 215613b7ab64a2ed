//! One ward, from taking it over to letting it go.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use async_nats::jetstream::stream;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::Site;
use super::archive::WardArchive;
use super::journal::WardJournal;
use super::log::Log;
use super::nats::{Nats, Outcome, token};
use crate::config::Config;
use crate::daemon::outside::{self, Permit, Route};
use crate::daemon::pipeline::{Hub, Pipeline};
use crate::daemon::store::{Store, WriteError};

const OPEN_RETRY: Duration = Duration::from_millis(500);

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
    let archive = Log::fence(nats, &name, subject("archive")).await?;
    let journal = WardJournal::load(journal).await?;
    let archive = WardArchive::load(archive, Arc::clone(&journal.size_bytes)).await?;
    Ok(Store {
        journal: Box::new(journal),
        archive: Box::new(archive),
    })
}

/// The stem of the ward's MQTT client ids, which is the same on every instance.
pub(super) fn client_id(config: &Config, ward: &str) -> String {
    let prefix = config.mqtt.prefix.replace('/', "-");
    format!("{prefix}-{}-ward-{}", config.cluster.name, token(ward))
}

/// Runs the ward until it is stopped or taken over. An error means that it could not be opened.
pub(super) async fn run(
    site: Site,
    ward: String,
    permit: Permit,
    running: watch::Sender<Option<Arc<Hub>>>,
    stop: CancellationToken,
) -> Result<()> {
    let began = Instant::now();
    let opening = open_patiently(&site.nats, &ward, permit.clone());
    let Some(store) = stop.run_until_cancelled(opening).await else {
        return Ok(());
    };
    let (shared, config) = (&site.shared, &site.shared.config);
    let mut pipeline = Pipeline::start(Arc::clone(shared), store?, workers(config)).await?;
    let route = Route {
        endpoint: site.broker.clone(),
        client_id: client_id(config, &ward),
        filters: shared.topics.input_filters(Some(&ward)),
        permit: Some(permit),
        batch_delay: config.cluster.batch_delay.duration(),
    };
    if !stop.is_cancelled() {
        site.board.takeovers.inc();
        let link = outside::link(pipeline.hub(), route);
        pipeline = pipeline.attach(link).await?;
        running.send_replace(Some(Arc::clone(pipeline.hub())));
        let subjects = pipeline.hub().condition().subjects;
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

async fn open_patiently(nats: &Nats, ward: &str, mut permit: Permit) -> Outcome<Store> {
    let mut last_warning = String::new();
    loop {
        permit.wait().await;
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

/// The threads are spread over the listed wards, since this instance may come to own them all.
fn workers(config: &Config) -> usize {
    crate::daemon::worker_count(config).div_ceil(config.cluster.wards.len().max(1))
}
