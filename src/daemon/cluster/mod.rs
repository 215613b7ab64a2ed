//! Several daemons that share the wards, with their state in NATS JetStream.
//!
//! Each ward that this instance owns is a pipeline of its own. A lease says who *should* own a
//! ward, and may be wrong. What keeps the data right is the fence in [`log`].
//!
//! The new owner's MQTT connections displace the old owner's, which silences it on the output
//! topics too. An instance reconnects only after a later renewal shows that it still owns the ward.

mod archive;
mod frames;
mod journal;
mod leases;
mod log;
mod login;
mod membership;
mod migrate;
mod nats;
mod plan;
mod reconciler;
mod running_wards;
mod state;
mod streams;
mod unlisted_wards;
mod ward;

use std::sync::Arc;

use tokio::sync::watch;

pub use super::cluster_status::Overview;
pub use login::NatsAccess;
pub use migrate::{import, prepare, retire};

use super::shared::Shared;
use crate::mqtt::Endpoint;
use crate::service::task::Task;
use archive::NatsArchive;
use reconciler::Reconciler;
use ward::Resources;

/// This instance's part in the cluster.
pub struct Cluster {
    reconciler: Task,
    fault: watch::Receiver<Option<String>>,
}

impl Cluster {
    /// Joins in the background; [`Shared::ready`] waits for this instance's share of the wards.
    pub fn start(shared: &Arc<Shared>, access: NatsAccess, broker: Endpoint) -> Self {
        let shared = Arc::clone(shared);
        let status = Arc::clone(
            shared
                .cluster
                .as_ref()
                .expect("the settings name a cluster"),
        );
        tracing::info!(
            version = env!("CARGO_PKG_VERSION"),
            cluster = %shared.config.cluster.servers,
            "hrvd has started; it is a research aid, not a medical device"
        );
        let (report, fault) = watch::channel(None);
        let reconciler = Task::spawn(|stop| async move {
            let Some(nats) = stop
                .run_until_cancelled(access.connect_with_retries())
                .await
            else {
                return;
            };
            shared.archive().start(Box::new(NatsArchive::new(&nats)));
            let resources = Resources {
                shared,
                status,
                nats,
                broker,
            };
            report.send_replace(Reconciler::new(resources).run(&stop).await.err());
        });
        Self { reconciler, fault }
    }

    /// Resolves, with the reason, if this instance cannot be part of the cluster.
    pub async fn fault(&self) -> String {
        let mut faults = self.fault.clone();
        let fault = faults.wait_for(Option::is_some).await;
        let why = fault.ok().and_then(|why| why.clone());
        why.unwrap_or_else(|| "the cluster's task stopped because of a bug".to_owned())
    }

    /// Hands every ward over, and leaves.
    pub async fn stop(self) {
        self.reconciler.stop().await;
    }
}
