//! The embedded broker: the `mqtt5` crate's router and client handler behind our own port.
//!
//! It keeps nothing on disk. Beats are in the journal before they are acknowledged, and retained
//! messages are published again from the subjects after a restart.

mod auth;
mod catch_up;
mod connect;
mod connection;
mod hooks;
mod ingest;
mod output;
mod repeats;
mod serve;
mod transport;
mod users;
mod will;

use std::sync::Arc;
use std::time::Duration;

use mqtt5::broker::router::MessageRouter;
use mqtt5::broker::storage::QueueLimits;
use mqtt5::broker::sys_topics::BrokerStats;
use mqtt5::broker::{
    BrokerConfig, DynamicStorage, MemoryBackend, ResourceLimits, ResourceMonitor, StorageBackend,
};
use tokio::sync::{broadcast, watch};
use tokio_util::sync::CancellationToken;

pub use users::{EVERY_WARD, Role, User, Users};

use super::pipeline::{Link, Pipeline, PipelineState, supervise};
use super::shared::Shared;
use crate::config::Config;
use crate::service::port::{Port, connections_within_descriptor_limit};
use crate::service::refusal_log::RefusalLog;
use crate::service::task::Task;
use auth::AccessControl;
use hooks::Hooks;
use ingest::Intake;
use output::Output;

/// For each subscriber. It holds the metrics of one subject's day-long backlog.
const SUBSCRIBER_BUFFER_MESSAGES: usize = 20_000;
/// For each subscriber that is away or behind, at QoS 1. Beyond it the oldest are dropped.
const QUEUE_LIMITS: QueueLimits = QueueLimits {
    max_messages: 100_000,
    max_bytes: 64 << 20,
};
const SESSION_EXPIRY: Duration = Duration::from_secs(7 * 86_400);
const SWEEP_PERIOD: Duration = Duration::from_secs(60);
/// Time for the last messages to reach subscribers before their connections are dropped.
const SHUTDOWN_GRACE: Duration = Duration::from_millis(200);
/// For the store, HTTP and the watchdog, however many clients come.
const RESERVED_DESCRIPTORS: usize = 64;

struct Broker {
    state: Arc<PipelineState>,
    config: Arc<BrokerConfig>,
    router: Arc<MessageRouter>,
    storage: Arc<DynamicStorage>,
    access: Arc<AccessControl>,
    hooks: Arc<Hooks>,
    refusals: RefusalLog,
    /// Cancelled when the daemon stops, which drops the wills that still wait.
    stopping: CancellationToken,
    stats: Arc<BrokerStats>,
    resources: Arc<ResourceMonitor>,
    /// Never sent on: connections are dropped instead.
    shutdown: broadcast::Sender<()>,
}

/// Starts serving on `port`. `users` holds `None` if anyone may connect.
pub async fn link(
    shared: &Shared,
    pipeline: &Pipeline,
    port: Port,
    users: watch::Receiver<Option<Users>>,
) -> Link {
    let storage = MemoryBackend::with_queue_limits(QUEUE_LIMITS);
    let storage = Arc::new(DynamicStorage::Memory(storage));
    let router = Arc::new(MessageRouter::with_storage(Arc::clone(&storage)));
    let output = Arc::new(Output::new(&pipeline.output_handle, &router));
    let hooks = Arc::new(Hooks::new(Intake::new(&pipeline.ingest), &storage));
    let access = AccessControl::new(&pipeline.state().env, users, &output, &router);
    let broker = Arc::new(Broker {
        state: Arc::clone(pipeline.state()),
        config: Arc::new(broker_config(&shared.config, &hooks)),
        router,
        storage,
        access: Arc::new(access),
        hooks: Arc::clone(&hooks),
        refusals: RefusalLog::default(),
        stopping: CancellationToken::new(),
        stats: Arc::new(BrokerStats::new()),
        resources: Arc::new(ResourceMonitor::new(ResourceLimits {
            max_message_rate_per_client: 0,
            max_bandwidth_per_client: 0,
            ..ResourceLimits::default()
        })),
        shutdown: broadcast::Sender::new(1),
    });
    output.restore_retained(&shared.subjects).await;
    pipeline.ingest.set_connected(true);
    let most = most_connections(&shared.config);
    let serving = Arc::clone(&broker);
    let serve_one = move |stream, peer| Arc::clone(&serving).serve(stream, peer);
    let connections = Task::spawn(|stop| port.serve(most, stop, serve_one));
    let ingest = |stop| async move { hooks.intake.run(stop).await };
    let output = |stop| async move {
        tokio::join!(output.run(&stop), broker.sweep(&stop));
        tokio::time::sleep(SHUTDOWN_GRACE).await;
        connections.stop().await;
        broker.stopping.cancel();
    };
    Link {
        ingest: Task::spawn(|stop| supervise(Arc::clone(pipeline.state()), "ingest", ingest(stop))),
        output: Task::spawn(|stop| supervise(Arc::clone(pipeline.state()), "output", output(stop))),
    }
}

fn most_connections(config: &Config) -> usize {
    connections_within_descriptor_limit(
        config.embedded_broker.max_connections,
        RESERVED_DESCRIPTORS,
    )
}

fn broker_config(config: &Config, hooks: &Arc<Hooks>) -> BrokerConfig {
    BrokerConfig {
        bind_addresses: Vec::new(),
        max_packet_size: config.embedded_broker.max_packet_bytes,
        session_expiry_interval: SESSION_EXPIRY,
        topic_alias_maximum: 1000,
        max_subscriptions_per_client: 50_000,
        client_channel_capacity: SUBSCRIBER_BUFFER_MESSAGES,
        sys_topics_enabled: false,
        event_handler: Some(Arc::clone(hooks) as _),
        ..BrokerConfig::default()
    }
}

impl Broker {
    async fn sweep(&self, stop: &CancellationToken) {
        while (stop
            .run_until_cancelled(tokio::time::sleep(SWEEP_PERIOD))
            .await)
            .is_some()
        {
            let _ = self.storage.cleanup_expired().await;
            self.router.sweep_sessions().await;
            self.resources.cleanup_expired_windows().await;
        }
    }
}
