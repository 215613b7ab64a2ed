//! Sends the outbox to the alarm server, one alarm at a time.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use bytes::BytesMut;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_rustls::TlsConnector;

use super::outbox::{Outbox, WaitingAlarm};
use crate::bridge::router::RouterHandle;
use crate::bridge::shared::Shared;
use crate::bridge::stats::AlarmFailure;
use crate::config::ServerAddress;
use crate::hl7::Acknowledgement;
use crate::hl7::mllp::{self, Deframer, Frame};
use crate::mqtt::{Socket, open_socket};
use crate::service::retry::Retry;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const LONGEST_ANSWER_BYTES: usize = 64 << 10;

pub struct AlarmServer {
    pub address: ServerAddress,
    pub tls: Option<TlsConnector>,
}

struct Link {
    socket: Box<dyn Socket>,
    deframer: Deframer,
    received: BytesMut,
}

struct AlarmSender {
    shared: Arc<Shared>,
    server: AlarmServer,
    link: Option<Link>,
    retry: Retry,
}

pub async fn send_alarms(
    shared: Arc<Shared>,
    server: AlarmServer,
    router: RouterHandle,
    mut incoming: mpsc::UnboundedReceiver<WaitingAlarm>,
) {
    let (mut outbox, stats) = (Outbox::default(), &shared.stats);
    let mut sender = AlarmSender {
        shared: Arc::clone(&shared),
        server,
        link: None,
        retry: Retry::default(),
    };
    loop {
        std::iter::from_fn(|| incoming.try_recv().ok()).for_each(|alarm| outbox.add(alarm));
        stats.set_waiting_alarms(outbox.count(), outbox.oldest_queued_ms());
        let Some(alarm) = outbox.due(Instant::now()).cloned() else {
            let retry_at = outbox.next_retry();
            tokio::select! {
                Some(alarm) = incoming.recv() => outbox.add(alarm),
                Some(()) = async { sleep_until(retry_at?).await; Some(()) } => {}
                else => return,
            }
            continue;
        };
        match sender.send(&alarm).await {
            Ok(()) => {
                stats.alarms_sent.inc();
                outbox.note_accepted(&alarm);
                // Or a crash could bring this alarm again after the one that follows it.
                let _ = router.note_delivered(alarm).await;
            }
            Err((failure, error)) => {
                stats.count_alarm_failure(failure);
                if failure == AlarmFailure::Unreachable {
                    if let Some(text) = sender.retry.note_failure(&error) {
                        tracing::warn!("{text}; trying again");
                    }
                } else if outbox.note_failed(&alarm, Instant::now()).is_power_of_two() {
                    let (queue, control_id) = (&alarm.queue, &alarm.control_id);
                    tracing::warn!(queue, control_id, "{error:#}; it will be sent again");
                }
            }
        }
    }
}

impl AlarmSender {
    async fn send(&mut self, alarm: &WaitingAlarm) -> Result<(), (AlarmFailure, anyhow::Error)> {
        let ack_timeout = self.shared.settings.alarms.ack_timeout;
        loop {
            let is_reused = self.link.is_some();
            let mut link = match self.link.take() {
                Some(link) => link,
                None => (self.connect().await).map_err(|it| (AlarmFailure::Unreachable, it))?,
            };
            let error = match timeout(ack_timeout.duration(), link.exchange(alarm)).await {
                Ok(Ok(answer)) => {
                    self.link = Some(link);
                    // The server's own words are not logged, since they may name the patient.
                    let refusal = || anyhow!("the alarm server answered {:.2}", answer.code);
                    return (answer.is_positive.then_some(()))
                        .ok_or_else(|| (AlarmFailure::Refused, refusal()));
                }
                // Servers close connections that are idle, and some close each after one message.
                Ok(Err(_)) if is_reused => continue,
                Ok(Err(error)) => error,
                Err(_) => anyhow!("the alarm server did not answer within {ack_timeout}"),
            };
            return Err((AlarmFailure::Unanswered, error));
        }
    }

    async fn connect(&mut self) -> Result<Link> {
        self.retry.wait().await;
        let AlarmServer { address, tls } = &self.server;
        let opening = open_socket(
            &address.host,
            address.port,
            tls.as_ref(),
            "the alarm server",
        );
        let socket = (timeout(CONNECT_TIMEOUT, opening).await)
            .unwrap_or_else(|_| Err(anyhow!("no answer in {CONNECT_TIMEOUT:?}")))
            .with_context(|| format!("cannot connect to the alarm server at {address}"))?;
        self.retry.reset();
        Ok(Link {
            socket,
            deframer: Deframer::new(LONGEST_ANSWER_BYTES),
            received: BytesMut::new(),
        })
    }
}

impl Link {
    /// Passes over answers to other messages, such as a second one to an earlier alarm.
    async fn exchange(&mut self, alarm: &WaitingAlarm) -> Result<Acknowledgement> {
        let frame = mllp::frame(alarm.message.as_bytes());
        self.socket.write_all(&frame).await?;
        self.socket.flush().await?;
        loop {
            while let Some(frame) = self.deframer.next(&mut self.received) {
                if let Frame::Whole(message) = frame
                    && let Some(answer) = Acknowledgement::read(&message)
                    && answer.control_id == alarm.control_id
                {
                    return Ok(answer);
                }
            }
            self.received.reserve(4096);
            let count = self.socket.read_buf(&mut self.received).await?;
            ensure!(count > 0, "the alarm server hung up without an answer");
        }
    }
}
