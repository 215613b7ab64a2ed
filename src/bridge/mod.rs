//! HL7 v2 to and from MQTT. It is a client of the daemon: it detects nothing and judges nothing.
//!
//! ```text
//! gateway ─MLLP─▶ listener ─▶ router ─▶ publishers ─MQTT─▶ broker
//!                            (stays,                          │ alerts
//! alarm server ◀─ sender ◀── ledger) ◀─ subscriber ◀──────────┘
//! ```

mod access;
mod alarms;
mod feeds;
mod http;
mod lead_choice;
mod listener;
mod publisher;
mod records;
mod router;
mod sample_clock;
mod shared;
mod stats;
mod stays;
mod store;

use std::sync::Arc;

use anyhow::{Result, anyhow};
use sd_notify::NotifyState;
use tokio::sync::{mpsc, oneshot};

use crate::config::{Bridge, Mqtt, Problems};
use crate::mqtt::{Endpoint, Topics};
use crate::service::clock::now_unix_ms;
use crate::service::port::{Port, connections_within_descriptor_limit};
use crate::service::refusal_log::RefusalLog;
use crate::service::systemd::{self, StopSignals};
use crate::service::task::Task;
use access::Access;
use alarms::{Ledger, Subscriber};
use feeds::Feeds;
use listener::Listener;
use publisher::Publishers;
use router::{Router, RouterHandle};
use shared::Shared;
use stays::Stays;
use store::Store;

/// For the broker, the alarm server, the store and HTTP.
const OWN_DESCRIPTORS: usize = 128;

/// Finds the mistakes that show only in the bridge: unreadable secrets, and open ports.
pub fn check(settings: &Bridge) -> Result<(), Problems> {
    Access::load(settings).map(drop)
}

/// Runs until SIGTERM or SIGINT.
pub async fn run_as_service(settings: Bridge, mqtt: &Mqtt, endpoint: Endpoint) -> Result<()> {
    let mut stop_signals = StopSignals::catch()?;
    let (tasks, mut router_ended) = start(settings, mqtt, endpoint)?;
    tokio::select! {
        () = stop_signals.next() => {}
        _ = &mut router_ended => return Err(anyhow!("the bridge has met a bug, and stops")),
    }
    systemd::notify(&[NotifyState::Stopping]);
    for task in tasks {
        task.stop().await;
    }
    let _ = router_ended.await;
    tracing::info!("stopped");
    Ok(())
}

/// The router's thread ends once the tasks have.
fn start(
    settings: Bridge,
    mqtt: &Mqtt,
    endpoint: Endpoint,
) -> Result<(Vec<Task>, oneshot::Receiver<()>)> {
    let access = Access::load(&settings)?;
    let port = Port::bind(settings.listen, access.tls, "--hl7")?;
    let directory = systemd::state_directory(settings.state_dir.as_ref(), "hrvd-bridge-state");
    let (store, identity, mut saved) = Store::open(&directory, now_unix_ms())?;
    let client_id = format!("{}-bridge-{}", mqtt.prefix.replace('/', "-"), identity.name);
    let (topics, shared) = (Topics::new(&mqtt.prefix), Arc::new(Shared::new(settings)));

    let ledger = Ledger::new(&shared.settings.alarms, &identity, &mut saved);
    let (alarm_sender, new_alarms) = mpsc::unbounded_channel();
    saved.waiting_alarms.sort_by_key(|alarm| alarm.number);
    (saved.waiting_alarms.into_iter()).for_each(|alarm| _ = alarm_sender.send(alarm));
    let router = Router {
        shared: Arc::clone(&shared),
        store,
        stays: Stays::new(identity.key.as_bytes(), saved.stays),
        feeds: Feeds::new(topics.clone()),
        publishers: Publishers::new(endpoint.clone(), client_id.clone()),
        ledger,
        alarm_sender,
        uncommitted: Default::default(),
    };
    let (router, router_ended) = router.start()?;

    let http = http::serve(&shared, access.http)?;
    let listener = Listener::new(Arc::clone(&shared), access.reader, router.clone());
    let subscriber = Subscriber::new(shared.clone(), router.clone(), endpoint, topics, client_id);
    let mut tasks = vec![
        listen(&shared, port, listener),
        Task::until_stopped(subscriber.run()),
        Task::until_stopped(report_to_systemd(Arc::clone(&shared), router.clone())),
    ];
    let send =
        |server| Task::until_stopped(alarms::send_alarms(shared, server, router, new_alarms));
    tasks.extend(access.alarm_server.map(send).into_iter().chain(http));
    tracing::info!(
        version = env!("CARGO_PKG_VERSION"),
        state_dir = %directory.display(),
        "the bridge has started; hrvd is a research aid, not a medical device"
    );
    Ok((tasks, router_ended))
}

fn listen(shared: &Shared, port: Port, listener: Listener) -> Task {
    let settings = &shared.settings;
    let peers = settings.allowed_peers.iter().map(|network| network.0);
    let refusals = RefusalLog::counting_in(shared.stats.refused_connections.clone());
    let port = port.only_for(peers.collect(), refusals);
    tracing::info!(address = %port.address(), "listening for HL7");
    let most = connections_within_descriptor_limit(settings.max_connections, OWN_DESCRIPTORS);
    let listener = Arc::new(listener);
    let serve_one = move |stream, peer| {
        let listener = Arc::clone(&listener);
        async move { listener.serve(stream, peer).await }
    };
    Task::spawn(|stop| port.serve(most, stop, serve_one))
}

async fn report_to_systemd(shared: Arc<Shared>, router: RouterHandle) {
    let mut subscribed = shared.watch_subscribed();
    let ready = async { drop(subscribed.wait_for(|&it| it).await) };
    let state = || shared.readiness().err().unwrap_or("taking messages");
    let is_alive = || async { router.route(Vec::new()).await.is_ok() };
    tokio::join!(
        systemd::report_state(ready, state),
        systemd::feed_watchdog(is_alive)
    );
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
