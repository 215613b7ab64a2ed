//! What the broker's hooks know of the connection that they are called for.

use std::collections::HashMap;
use std::future::poll_fn;
use std::net::SocketAddr;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::{Buf, Bytes};
use mqtt5::broker::ClientConnectEvent;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use super::catch_up::Subscribing;
use super::connect::Connect;
use super::repeats::Qos2Ids;
use super::users::User;
use crate::service::port::Stream;

/// The broker's own limit for a client that has turned keep-alive off.
const SILENCE_WITHOUT_KEEP_ALIVE: Duration = Duration::from_secs(300);

tokio::task_local! {
    /// The crate calls our hooks on the connection's own task, but for a delayed will.
    pub(super) static CONNECTION: Arc<Connection>;
}

pub(super) struct Connection {
    pub stream: Mutex<Stream>,
    pub peer: SocketAddr,
    /// As the client gave it.
    pub client_id: String,
    pub protocol_level: u8,
    pub is_mqtt_3_1: bool,
    pub is_persistent: bool,
    /// The largest that the client takes.
    pub max_packet_bytes: usize,
    /// After this long without a packet, MQTT takes the other side for gone.
    pub silence_limit: Duration,
    /// Set once it has passed the login, to `None` where there are no users.
    pub login: OnceLock<Option<(String, User)>>,
    /// Set once the broker has accepted it.
    pub session: OnceLock<ClientConnectEvent>,
    /// Cancelled when the same client connects again.
    pub replaced: CancellationToken,
    pub is_will_due: AtomicBool,
    pub subscribing: Mutex<Subscribing>,
    pub qos2_ids: Qos2Ids,
    is_closed: AtomicBool,
}

impl Connection {
    pub fn new(stream: Stream, peer: SocketAddr, connect: &Connect) -> Self {
        let packet = &connect.packet;
        let max_packet_bytes = packet.properties.get_maximum_packet_size();
        Self {
            stream: Mutex::new(stream),
            peer,
            client_id: packet.client_id.clone(),
            protocol_level: packet.protocol_version,
            is_mqtt_3_1: connect.is_mqtt_3_1,
            is_persistent: !packet.clean_start,
            max_packet_bytes: max_packet_bytes.map_or(usize::MAX, |bytes| bytes as usize),
            silence_limit: match packet.keep_alive {
                0 => SILENCE_WITHOUT_KEEP_ALIVE,
                seconds => Duration::from_secs(seconds.into()) * 3 / 2,
            },
            login: OnceLock::new(),
            session: OnceLock::new(),
            replaced: CancellationToken::new(),
            is_will_due: AtomicBool::new(false),
            subscribing: Mutex::default(),
            qos2_ids: Qos2Ids::default(),
            is_closed: AtomicBool::new(false),
        }
    }

    /// For the log: the client's own id, or else the one that the broker gave it.
    pub fn name(&self) -> &str {
        match self.session.get() {
            Some(session) if self.client_id.is_empty() => &session.client_id,
            _ => &self.client_id,
        }
    }

    pub fn user(&self) -> Option<&str> {
        let (name, _) = self.login.get()?.as_ref()?;
        Some(name)
    }

    /// Nothing more is read or written, so the broker ends the connection without an answer.
    pub fn close(&self) {
        self.is_closed.store(true, SeqCst);
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed.load(SeqCst)
    }

    /// Whether the client is known to have left, even if some of its bytes are still unread.
    pub fn has_left(&self) -> bool {
        self.is_closed() || self.replaced.is_cancelled() || self.stream.lock().has_peer_closed()
    }

    /// Writes whole packets from a hook, which is between the broker's own.
    pub async fn write(&self, mut packets: Bytes) {
        while !packets.is_empty() {
            let some = poll_fn(|context| self.stream.lock().io().poll_write(context, &packets));
            match tokio::time::timeout(self.silence_limit, some).await {
                Ok(Ok(count @ 1..)) => packets.advance(count),
                _ => return self.close(),
            }
        }
        let flush = poll_fn(|context| self.stream.lock().io().poll_flush(context));
        let flushed = tokio::time::timeout(self.silence_limit, flush).await;
        if !matches!(flushed, Ok(Ok(()))) {
            self.close();
        }
    }
}

/// The latest connection of each session, for as long as it or its will lasts.
#[derive(Default)]
pub(super) struct Sessions(Mutex<HashMap<Arc<str>, CancellationToken>>);

impl Sessions {
    pub fn enter(&self, id: &Arc<str>, replaced: &CancellationToken) {
        let mut sessions = self.0.lock();
        if let Some(earlier) = sessions.insert(Arc::clone(id), replaced.clone()) {
            earlier.cancel();
        }
    }

    pub fn leave(&self, id: &str, replaced: &CancellationToken) {
        let mut sessions = self.0.lock();
        if !replaced.is_cancelled() {
            sessions.remove(id);
        }
    }
}
