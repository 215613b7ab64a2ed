//! What `hrvd cluster` does: bringing a single machine's wards in, and retiring one.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use tokio::task::block_in_place;

use super::archive::NatsArchive;
use super::leases::Leases;
use super::{NatsAccess, ward};
use crate::config::Config;
use crate::daemon::pipeline::{Entry, decode_batch};
use crate::daemon::shared::Shared;
use crate::daemon::store::{self, ArchiveStore, Changes, SqliteArchive, Store};
use crate::monitor::recording::Chunk;
use crate::mqtt::{Endpoint, Session, Subscription, Topics};

async fn connect(config: &Config) -> Result<(NatsAccess, Leases)> {
    ensure!(
        config.cluster.is_enabled(),
        "name the NATS servers with --cluster or cluster.servers"
    );
    let nats = NatsAccess::new(&config.cluster)?;
    let mut leases = Leases::open(&nats.connect().await?).await?;
    // A member that was killed keeps its key until another has watched it stand still.
    if leases.members().next().is_some() {
        let lease = config.cluster.lease.duration();
        leases.add_silence(lease);
        tokio::time::sleep(lease).await;
        leases.catch_up(0).await?;
        leases.add_silence(lease);
    }
    Ok((nats, leases))
}

fn require_unlisted(leases: &Leases, ward: &str) -> Result<()> {
    for member in leases.members() {
        let instance = &member.holder.instance;
        ensure!(
            !member.wards.contains(ward) || !leases.silence(instance).is_zero(),
            "the running instance {instance:?} lists the ward {ward:?}; stop it, or restart it \
             without that ward"
        );
    }
    Ok(())
}

/// Has the MQTT broker queue each listed ward's messages for its first owner.
pub async fn prepare(config: &Config) -> Result<()> {
    let url = config.mqtt.broker.clone();
    let url = url.context("name the MQTT broker with --broker or mqtt.broker")?;
    let broker = Endpoint::new(url, &config.mqtt)?;
    let wards = &config.cluster.wards;
    ensure!(!wards.is_empty(), "name the wards with --wards");
    let (_, leases) = connect(config).await?;
    (wards.iter()).try_for_each(|ward| require_unlisted(&leases, ward))?;
    let topics = Topics::new(&config.mqtt.prefix);
    for ward in wards {
        let session = Session {
            persistent: true,
            ..Session::clean(format!("{}-in", ward::client_id(config, ward)))
        };
        let mut subscription = Subscription::new(&topics, Some(ward));
        subscription.open(&broker, &session).await?.close().await;
    }
    Ok(())
}

/// Copies a stopped daemon's subjects, outbox and archive into the cluster, and gives the number of
/// subjects in each ward. With wards listed, only those are copied. It can be run again.
pub async fn import(config: &Config, directory: &Path) -> Result<BTreeMap<String, usize>> {
    ensure!(
        store::exists_in(directory),
        "{} holds no store of hrvd's",
        directory.display()
    );
    let (nats, leases) = connect(config).await?;
    let mut wards = read_by_ward(config, directory).await?;
    let listed = &config.cluster.wards;
    wards.retain(|ward, _| listed.is_empty() || listed.contains(ward));
    (wards.keys()).try_for_each(|ward| require_unlisted(&leases, ward))?;
    let mut missing = Vec::new();
    for (ward, changes) in &wards {
        let mut target = nats.take_store(ward).await?;
        if !is_imported(&mut target, changes).with_context(|| format!("the ward {ward:?}"))? {
            missing.push((target, changes));
        }
    }
    for (mut target, changes) in missing {
        block_in_place(|| target.archive.commit(changes))?;
    }
    let mut archive = NatsArchive::new(&nats.connect().await?);
    block_in_place(|| {
        SqliteArchive::in_directory(directory).read_all(|chunks| {
            let is_listed = |it: &&Chunk| listed.is_empty() || listed.contains(&it.subject.ward);
            archive.add(&Vec::from_iter(chunks.iter().filter(is_listed)))
        })
    })
    .context("the subjects were imported, but not all recordings and audit events; run it again")?;
    let count = |(ward, changes): (String, Changes)| (ward, changes.snapshots.len());
    Ok(wards.into_iter().map(count).collect())
}

async fn read_by_ward(config: &Config, directory: &Path) -> Result<BTreeMap<String, Changes>> {
    // A start and a stop leave nothing in the journal that the snapshots lack.
    let shared = Shared::new(config.clone());
    let source = store::open_directory(directory)?;
    shared.start_pipeline(source, 1).await?.stop().await;
    ensure!(
        shared.stats.store_errors.get() == 0,
        "cannot bring {} up to date; is its disk full?",
        directory.display()
    );

    let mut source = store::open_directory(directory)?;
    let mut wards = BTreeMap::<String, Changes>::new();
    source.archive.read_snapshots(&mut |snapshot| {
        let changes = wards.entry(snapshot.id.ward.clone()).or_default();
        changes.snapshots.push(snapshot);
        Ok(())
    })?;
    for (id, row) in source.archive.read_outbox()? {
        let below = shared.topics.below_prefix(&row.topic);
        let (ward, _) = (below.and_then(|levels| levels.split_once('/')))
            .context("the store was written with another mqtt.prefix")?;
        let changes = wards.entry(ward.to_owned()).or_default();
        changes.posted.push((id, row));
    }
    Ok(wards)
}

/// False if the ward is empty, and an error if it holds anything but `changes`.
fn is_imported(target: &mut Store, changes: &Changes) -> Result<bool> {
    let (mut snapshots, mut is_foreign) = (0, false);
    target.archive.read_snapshots(&mut |snapshot| {
        snapshots += 1;
        is_foreign |= !changes.snapshots.contains(&snapshot);
        Ok(())
    })?;
    target.journal.read(&mut |_, batch| {
        is_foreign |= decode_batch(batch)?.iter().any(Entry::creates_subject);
        Ok(())
    })?;
    if is_foreign || (snapshots > 0 && snapshots != changes.snapshots.len()) {
        bail!("the cluster has other state for it already, so nothing was imported");
    }
    Ok(snapshots > 0)
}

/// The cluster no longer expects the ward to have an owner. Its stream stays.
pub async fn retire(config: &Config, ward: &str) -> Result<()> {
    let (_, leases) = connect(config).await?;
    require_unlisted(&leases, ward)?;
    ensure!(
        leases.lease(ward).is_some(),
        "the cluster knows no ward {ward:?}"
    );
    let written = leases.put_lease(ward, None).await?;
    written.map(drop).context("the ward has just been claimed")
}
