//! One gateway's MLLP connection. Frames are read ahead, and answered in their order.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::BytesMut;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::{Semaphore, SemaphorePermit, mpsc, oneshot};
use tokio::time::{Instant, timeout, timeout_at};

use super::router::{Routed, RouterHandle};
use super::shared::Shared;
use super::stats::Outcome;
use crate::hl7::mllp::{Deframer, Frame};
use crate::hl7::{Fault, FaultReason, Header, Item, Reader, Received};
use crate::service::clock::now_unix_ms;
use crate::service::port::Stream;
use crate::service::refusal_log::RefusalLog;

const MOST_UNANSWERED_MESSAGES: usize = 512;
/// Over all connections. It bounds memory while the broker is slow: beyond it, reading waits.
const MOST_UNANSWERED_SAMPLES: usize = 8 << 20;
const READ_BYTES: usize = 16 << 10;
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

pub struct Listener {
    shared: Arc<Shared>,
    reader: Reader,
    router: RouterHandle,
    sample_room: Semaphore,
    refusals: RefusalLog,
}

struct Unanswered<'a> {
    header: Header,
    read_at: Instant,
    routed: Result<oneshot::Receiver<Routed>, Fault>,
    _room: Option<SemaphorePermit<'a>>,
}

impl Listener {
    pub fn new(shared: Arc<Shared>, reader: Reader, router: RouterHandle) -> Self {
        Self {
            shared,
            reader,
            router,
            sample_room: Semaphore::new(MOST_UNANSWERED_SAMPLES),
            refusals: RefusalLog::default(),
        }
    }

    pub async fn serve(&self, mut stream: Stream, peer: SocketAddr) {
        self.shared.stats.connections.inc();
        tracing::debug!(%peer, "a gateway has connected");
        let (input, output) = tokio::io::split(stream.io());
        let (unanswered, queue) = mpsc::channel(MOST_UNANSWERED_MESSAGES);
        tokio::join!(
            self.read(input, unanswered),
            self.answer(queue, output, peer)
        );
        tracing::debug!(%peer, "a gateway's connection has ended");
        self.shared.stats.connections.dec();
    }

    /// Until the gateway hangs up or has been idle for too long.
    async fn read<'a>(
        &'a self,
        mut input: impl AsyncRead + Unpin,
        unanswered: mpsc::Sender<Unanswered<'a>>,
    ) {
        let settings = &self.shared.settings;
        let (mut deframer, mut received) =
            (Deframer::new(settings.max_frame_bytes), BytesMut::new());
        let (mut idle_at, mut frame_due_at) = (None, None);
        loop {
            let after = |wait: crate::config::Span| Instant::now() + wait.duration();
            let mut frame = deframer.next(&mut received);
            if frame.is_none() {
                let deadline = *match deframer.is_inside_frame() {
                    true => frame_due_at.get_or_insert_with(|| after(settings.frame_timeout)),
                    false => idle_at.get_or_insert_with(|| after(settings.idle_timeout)),
                };
                received.reserve(READ_BYTES);
                if let Ok(Ok(1..)) = timeout_at(deadline, input.read_buf(&mut received)).await {
                    continue;
                }
                frame = deframer.give_up(&mut received);
            }
            let Some(frame) = frame else { return };
            if unanswered.send(self.submit(frame).await).await.is_err() {
                return;
            }
            (idle_at, frame_due_at) = (None, None);
        }
    }

    async fn submit(&self, frame: Frame) -> Unanswered<'_> {
        let read_at = Instant::now();
        let Received { header, items } = self.reader.read(&frame, now_unix_ms());
        drop(frame);
        let samples = items.iter().flatten().map(|item| match item {
            Item::Waveform(waveform) => waveform.samples_uv.len(),
            Item::Discharge { .. } | Item::Transfer { .. } => 0,
        });
        let samples = samples.sum::<usize>().min(MOST_UNANSWERED_SAMPLES);
        let room = self.sample_room.acquire_many(samples as u32).await;
        Unanswered {
            header,
            read_at,
            routed: items.map(|items| self.router.route(items)),
            _room: room.ok(),
        }
    }

    /// What was read is published even if its answer cannot be written. A gateway that leaves its
    /// answers unread is hung up on.
    async fn answer(
        &self,
        mut queue: mpsc::Receiver<Unanswered<'_>>,
        mut output: impl AsyncWrite + Unpin,
        peer: SocketAddr,
    ) {
        let (settings, stats) = (&self.shared.settings, &self.shared.stats);
        let mut can_write = true;
        while let Some(message) = queue.recv().await {
            let deadline = message.read_at + settings.broker_timeout.duration();
            let outcome = timeout_at(deadline, settle(message.routed)).await;
            let outcome = outcome.unwrap_or_else(|_| {
                let wait = settings.broker_timeout;
                Err(unavailable(format!(
                    "the MQTT broker did not take it within {wait}"
                )))
            });
            stats.count_message(&outcome, message.read_at.elapsed());
            if let Err(fault) = &outcome {
                (self.refusals).note_refused("an HL7 message", peer, None, &fault.detail);
            }
            let answers = (message.header).acknowledge(outcome.as_ref().map(drop), now_unix_ms());
            let write = async {
                output.write_all(&answers).await?;
                output.flush().await
            };
            if can_write {
                let written = timeout(settings.frame_timeout.duration(), write).await;
                can_write = matches!(written, Ok(Ok(())));
                if written.is_err() {
                    queue.close();
                }
            }
        }
        let _ = timeout(CLOSE_TIMEOUT, output.shutdown()).await;
    }
}

async fn settle(routed: Result<oneshot::Receiver<Routed>, Fault>) -> Result<Outcome, Fault> {
    let stopping = |_| unavailable("the bridge is stopping".to_owned());
    let routed = routed?.await.map_err(stopping)?;
    for confirmation in routed.confirmations {
        confirmation.await.map_err(stopping)?.map_err(unavailable)?;
    }
    routed.outcome
}

fn unavailable(detail: String) -> Fault {
    let reason = FaultReason::Unavailable;
    Fault { reason, detail }
}
