//! The daemon's own Prometheus series.

use prometheus::{Gauge, Histogram, IntCounter, IntCounterVec, IntGauge, Registry};

use crate::formats::Reason;
use crate::service::registrar::Registrar;

pub struct Stats {
    pub(super) registry: Registry,
    pub received: IntCounter,
    pub intervals: IntCounter,
    pub repeats: IntCounter,
    rejected: IntCounterVec,
    pub published: IntCounter,
    pub publish_refusals: IntCounter,
    pub live_latency: Histogram,
    pub backlog_latency: Histogram,
    pub thinned_inputs: IntCounter,
    pub engine_faults: IntCounter,
    pub(super) archive_errors: IntCounter,
    pub(super) archive_lost_chunks: IntCounter,
    pub(super) archive_dropped_chunks: IntCounter,
    pub(super) archive_writable: IntGauge,
    pub(super) archive_size: IntGauge,
    pub journal_commits: Histogram,
    pub state_commits: Histogram,
    pub store_errors: IntCounter,
    pub snapshots: IntCounter,
    pub broker_failures: IntCounter,
    pub sessions_lost: IntCounter,
    pub broker_clients: IntGauge,
    pub connection_load: Gauge,
    pub denied_logins: IntCounter,
    pub denied_publishes: IntCounter,
    pub denied_subscriptions: IntCounter,
    pub denied_requests: IntCounter,
    pub denied_http_logins: IntCounter,
    pub denied_commands: IntCounter,
    pub reload_succeeded: IntGauge,
    // These are read off the pipelines at each scrape.
    pub(super) broker_connected: IntGauge,
    pub(super) store_writable: IntGauge,
    pub(super) store_size: IntGauge,
    pub(super) subjects: IntGauge,
    pub(super) outbox: IntGauge,
    pub(super) oldest_undelivered_alert: Gauge,
    pub(super) thinning: IntGauge,
    pub(super) queue_fill: Gauge,
    pub(super) lag: Gauge,
}

impl Default for Stats {
    #[rustfmt::skip] // A table reads best with one series to a line.
    fn default() -> Self {
        let make = Registrar::for_process("hrvd");
        let rejected = make.counters("hrvd_messages_rejected_total", "Messages refused, by reason.", "reason", &Reason::ALL.map(Reason::name));
        let latency = make.timers("hrvd_metrics_latency_seconds", "From a beat's arrival until the metrics message that it completed left.", "source");
        let commits = make.timers("hrvd_store_commit_seconds", "How long a durable write took.", "part");
        let denied = make.counters("hrvd_access_denied_total", "Attempts turned away by the embedded broker or by HTTP.", "action", &[]);
        let reload_succeeded = make.int_gauge("hrvd_config_last_reload_successful", "0 if the last reload was refused, else 1.");
        reload_succeeded.set(1);
        let archive_writable = make.int_gauge("hrvd_archive_writable", "0 while recordings and audit events cannot be archived.");
        archive_writable.set(1);
        Self {
            received: make.counter("hrvd_messages_received_total", "Messages on the input topics, refused or not."),
            intervals: make.counter("hrvd_intervals_received_total", "Intervals in the messages taken, with repeats."),
            repeats: make.counter("hrvd_messages_repeated_total", "Messages dropped because their beats were already counted."),
            rejected,
            published: make.counter("hrvd_messages_published_total", "Messages handed to the broker."),
            publish_refusals: make.counter("hrvd_publish_refusals_total", "Messages of ours that the broker refused, dropped or hung up on."),
            live_latency: latency.with_label_values(&["live"]),
            backlog_latency: latency.with_label_values(&["backlog"]),
            thinned_inputs: make.counter("hrvd_thinned_messages_total", "Beats messages analysed without publishing metrics, because of overload."),
            engine_faults: make.counter("hrvd_engine_faults_total", "Inputs that met a bug in the analysis, which then began anew for their subject."),
            journal_commits: commits.with_label_values(&["journal"]),
            state_commits: commits.with_label_values(&["state"]),
            store_errors: make.counter("hrvd_store_errors_total", "Writes to the store that failed."),
            archive_errors: make.counter("hrvd_archive_errors_total", "Attempts to write or prune the archive that failed."),
            archive_lost_chunks: make.counter("hrvd_archive_lost_chunks_total", "Parts of recordings and audit events given up because too many waited for the archive."),
            archive_dropped_chunks: make.counter("hrvd_archive_dropped_chunks_total", "Parts of recordings and audit events deleted early because of a max_size."),
            archive_writable,
            archive_size: make.int_gauge("hrvd_archive_size_bytes", "What recordings and the audit trail count towards their max_size."),
            snapshots: make.counter("hrvd_snapshots_total", "Snapshots of subjects written."),
            broker_failures: make.counter("hrvd_broker_connection_failures_total", "Connections to the external broker that failed or were lost."),
            sessions_lost: make.counter("hrvd_broker_sessions_lost_total", "Times that the external broker no longer had the session that queues the input."),
            broker_clients: make.int_gauge("hrvd_broker_clients", "Connections to the embedded broker."),
            connection_load: make.gauge("hrvd_connection_load_ratio", "The share of time that the busiest connection to the embedded broker waited for the disk. Near 1 it can carry no more."),
            denied_logins: denied.with_label_values(&["login"]),
            denied_publishes: denied.with_label_values(&["publish"]),
            denied_subscriptions: denied.with_label_values(&["subscribe"]),
            denied_requests: denied.with_label_values(&["http"]),
            denied_http_logins: denied.with_label_values(&["http_login"]),
            denied_commands: denied.with_label_values(&["command"]),
            reload_succeeded,
            broker_connected: make.int_gauge("hrvd_broker_connected", "1 when subscribed to the broker and able to publish."),
            store_writable: make.int_gauge("hrvd_store_writable", "0 while writes to the store fail."),
            store_size: make.int_gauge("hrvd_store_size_bytes", "The space that the store takes."),
            subjects: make.int_gauge("hrvd_subjects", "Subjects being monitored."),
            outbox: make.int_gauge("hrvd_outbox_messages", "Alerts and reports that the broker has not confirmed."),
            oldest_undelivered_alert: make.gauge("hrvd_oldest_undelivered_alert_age_seconds", "How long the oldest alert that the broker has not confirmed has waited; 0 if there is none."),
            thinning: make.int_gauge("hrvd_thinning", "1 while metrics messages are thinned because of overload."),
            queue_fill: make.gauge("hrvd_queue_fill_ratio", "Input waiting for analysis, as a share of daemon.queue_limit."),
            lag: make.gauge("hrvd_analysis_lag_seconds", "How long live beats have lately waited for analysis."),
            registry: make.into_registry(),
        }
    }
}

impl Stats {
    pub fn count_rejection(&self, reason: Reason) {
        self.rejected.with_label_values(&[reason.name()]).inc();
    }
}
