//! The bridge's Prometheus series. None has a ward, a bed or a patient as a label.

use std::time::Duration;

use parking_lot::Mutex;
use prometheus::{Gauge, Histogram, IntCounter, IntCounterVec, IntGauge, Registry, TextEncoder};

use crate::config::named_enum;
use crate::hl7::{Fault, FaultReason};
use crate::service::clock::now_unix_ms;
use crate::service::registrar::Registrar;

named_enum! {
    pub enum Outcome {
        Waveform = "waveform",
        Adt = "adt",
        Other = "other",
        Late = "late",
        Refused = "refused",
    }
}

named_enum! {
    pub enum AlarmFailure {
        Unreachable = "unreachable",
        Unanswered = "unanswered",
        Refused = "refused",
    }
}

pub struct Stats {
    registry: Registry,
    ready: IntGauge,
    pub connections: IntGauge,
    pub refused_connections: IntCounter,
    pub denied_requests: IntCounter,
    messages: IntCounterVec,
    refused_messages: IntCounterVec,
    answer_time: Histogram,
    pub samples: IntCounter,
    pub open_stays: IntGauge,
    pub broker_connected: IntGauge,
    pub store_failures: IntCounter,
    pub alarms_sent: IntCounter,
    alarm_failures: IntCounterVec,
    waiting_alarms: IntGauge,
    oldest_alarm_age: Gauge,
    oldest_alarm_queued_ms: Mutex<Option<i64>>,
}

impl Default for Stats {
    #[rustfmt::skip] // A table reads best with one series to a line.
    fn default() -> Self {
        let make = Registrar::for_process("hrvd_bridge");
        Self {
            ready: make.int_gauge("hrvd_bridge_ready", "1 when connected to the broker and able to write the store."),
            connections: make.int_gauge("hrvd_bridge_connections", "Gateways' connections that are open."),
            refused_connections: make.counter("hrvd_bridge_connections_refused_total", "Connections from peers that are not allowed, or that failed TLS."),
            denied_requests: make.counter("hrvd_bridge_requests_denied_total", "HTTP requests turned away."),
            messages: make.counters("hrvd_bridge_messages_total", "HL7 messages, by what became of them.", "outcome", &Outcome::ALL.map(Outcome::name)),
            refused_messages: make.counters("hrvd_bridge_messages_refused_total", "HL7 messages refused, by reason.", "reason", &FaultReason::ALL.map(FaultReason::name)),
            answer_time: make.timer("hrvd_bridge_answer_seconds", "From reading an HL7 message until its answer."),
            samples: make.counter("hrvd_bridge_samples_total", "ECG samples passed on, with repeats."),
            open_stays: make.int_gauge("hrvd_bridge_stays", "Stays that have not ended."),
            broker_connected: make.int_gauge("hrvd_bridge_broker_connected", "1 when subscribed to the broker."),
            store_failures: make.counter("hrvd_bridge_store_failures_total", "Writes to the store that failed."),
            alarms_sent: make.counter("hrvd_bridge_alarms_sent_total", "Alarms that the alarm server accepted."),
            alarm_failures: make.counters("hrvd_bridge_alarm_failures_total", "Attempts to send an alarm that failed, by reason.", "reason", &AlarmFailure::ALL.map(AlarmFailure::name)),
            waiting_alarms: make.int_gauge("hrvd_bridge_alarms_waiting", "Alarms that the alarm server has not accepted."),
            oldest_alarm_age: make.gauge("hrvd_bridge_oldest_waiting_alarm_age_seconds", "How long the oldest of those has waited; 0 if there is none."),
            oldest_alarm_queued_ms: Mutex::default(),
            registry: make.into_registry(),
        }
    }
}

impl Stats {
    pub fn count_message(&self, outcome: &Result<Outcome, Fault>, took: Duration) {
        if let Err(fault) = outcome {
            (self
                .refused_messages
                .with_label_values(&[fault.reason.name()]))
            .inc();
        }
        let outcome = outcome.as_ref().unwrap_or(&Outcome::Refused);
        self.messages.with_label_values(&[outcome.name()]).inc();
        self.answer_time.observe(took.as_secs_f64());
    }

    pub fn count_alarm_failure(&self, failure: AlarmFailure) {
        (self.alarm_failures.with_label_values(&[failure.name()])).inc();
    }

    pub fn set_waiting_alarms(&self, count: usize, oldest_queued_ms: Option<i64>) {
        self.waiting_alarms.set(count as i64);
        *self.oldest_alarm_queued_ms.lock() = oldest_queued_ms;
    }

    pub fn render(&self, is_ready: bool) -> prometheus::Result<String> {
        self.ready.set(is_ready.into());
        let age_ms = (self.oldest_alarm_queued_ms.lock()).map_or(0, |ms| now_unix_ms() - ms);
        self.oldest_alarm_age.set(age_ms.max(0) as f64 / 1000.0);
        TextEncoder::new().encode_to_string(&self.registry.gather())
    }
}
