//! One connection to a broker.
//!
//! rumqttc's event loop makes a system call for each packet, and on reconnecting drops or
//! replays packets by rules of its own. So only its codecs are used. Here the methods queue
//! packets, and [`Connection::exchange`] moves all of them at once.

use std::collections::{HashSet, VecDeque};
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use bytes::{Buf, Bytes, BytesMut};
use rumqttc::mqttbytes::v4;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, Interval, MissedTickBehavior};

use super::answers::{Connack, Grant, Terms};
use super::decode::{Decoder, Event, Incoming};
use super::encode::{Dialect, Greeting};

const READ_BYTES: usize = 128 << 10;
const FULL_BUFFER_BYTES: usize = 256 << 10;
/// MQTT 3.1.1 cannot say how many unconfirmed messages a broker takes.
const DEFAULT_WINDOW: u16 = 100;
const LARGEST_WINDOW: u16 = 1000;
/// Pings go out twice in a keep-alive, so this is one and a half keep-alives.
const SILENT_PINGS_ALLOWED: u8 = 3;
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) trait Socket: AsyncRead + AsyncWrite + Send + Sync + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Socket for T {}

/// How a broker that lacks MQTT 5 answers it: by saying so, or by hanging up.
#[derive(Debug, thiserror::Error)]
#[error("the broker hung up or refused the MQTT version; does it expect TLS (mqtts://)?")]
pub(super) struct WrongVersion;

pub struct Connection {
    socket: Box<dyn Socket>,
    dialect: Dialect,
    decoder: Decoder,
    terms: Terms,
    received: BytesMut,
    unsent: BytesMut,
    unflushed: bool,
    reading: bool,
    unconfirmed: HashSet<u16>,
    last_packet_id: u16,
    /// On a broker with only QoS 0, the answer to a later ping stands in for a PUBACK. For each
    /// ping that is unanswered, these are the ids that it confirms.
    pings: VecDeque<Vec<u16>>,
    awaiting_ping: Vec<u16>,
    ping: Interval,
    silent_pings: u8,
    grants: Vec<Grant>,
    takes_any_grant: bool,
    /// Met after some events in one read, and told once those are.
    failure: Option<anyhow::Error>,
}

impl Connection {
    pub(super) async fn open(
        mut socket: Box<dyn Socket>,
        dialect: Dialect,
        greeting: &Greeting<'_>,
    ) -> Result<Self> {
        let (mut unsent, mut received) = (BytesMut::new(), BytesMut::new());
        let mut decoder = Decoder::new(dialect, greeting.session.largest_payload_bytes);
        dialect.connect(greeting, &mut unsent)?;
        socket.write_all_buf(&mut unsent).await?;
        socket.flush().await?;
        let terms = await_terms(&mut socket, &mut decoder, &mut received).await?;
        let granted = terms.keep_alive_secs.filter(|&secs| secs > 0);
        let period = granted.map_or(greeting.keep_alive, |s| Duration::from_secs(s.into())) / 2;
        let mut ping = tokio::time::interval_at(Instant::now() + period, period);
        ping.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Ok(Self {
            socket,
            dialect,
            decoder,
            terms,
            received,
            unsent,
            unflushed: false,
            reading: true,
            unconfirmed: HashSet::new(),
            last_packet_id: 0,
            pings: VecDeque::new(),
            awaiting_ping: Vec::new(),
            ping,
            silent_pings: 0,
            grants: Vec::new(),
            takes_any_grant: false,
            failure: None,
        })
    }

    /// Whether the broker still knew this persistent session.
    pub fn session_present(&self) -> bool {
        self.terms.session_present
    }

    pub fn terms(&self) -> &Terms {
        &self.terms
    }

    pub fn version(&self) -> &'static str {
        match self.dialect {
            Dialect::V311 => "3.1.1",
            Dialect::V5 => "5",
        }
    }

    /// [`Event::Subscribed`] follows. A grant of less than QoS 1 fails the connection.
    pub fn subscribe(&mut self, filters: &[String]) -> Result<()> {
        self.try_subscribe(filters)?;
        self.takes_any_grant = false;
        Ok(())
    }

    /// Asks for QoS 1. [`Event::Subscribed`] follows, whatever is granted.
    pub fn try_subscribe(&mut self, filters: &[String]) -> Result<()> {
        self.takes_any_grant = true;
        let packet_id = self.next_packet_id();
        self.dialect.subscribe(packet_id, filters, &mut self.unsent)
    }

    /// [`Event::Subscribed`] follows, whatever the answer.
    pub(super) fn unsubscribe(&mut self, filters: &[String]) -> Result<()> {
        self.takes_any_grant = true;
        let packet_id = self.next_packet_id();
        (self.dialect).unsubscribe(packet_id, filters, &mut self.unsent)
    }

    /// From the latest SUBACK, in the order of its filters.
    pub fn grants(&self) -> &[Grant] {
        &self.grants
    }

    /// Whether the socket is keeping up with what is queued.
    pub fn has_buffer_room(&self) -> bool {
        self.unsent.len() < FULL_BUFFER_BYTES
    }

    /// Whether [`Self::publish`] may be called now.
    pub fn has_room(&self) -> bool {
        let window = self.terms.receive_maximum.unwrap_or(DEFAULT_WINDOW);
        self.unconfirmed.len() < window.clamp(1, LARGEST_WINDOW).into() && self.has_buffer_room()
    }

    /// At QoS 1, and retained, as far as the broker allows these. Returns the id that
    /// [`Event::Confirmed`] will carry. An error is about this message alone, and leaves the
    /// connection usable.
    pub fn publish(&mut self, topic: &str, payload: Bytes, retain: bool) -> Result<u16> {
        let packet_id = self.next_packet_id();
        if self.terms.maximum_qos == 0 {
            self.queue_message(topic, payload, retain, 0)?;
            self.awaiting_ping.push(packet_id);
        } else {
            self.queue_message(topic, payload, retain, packet_id)?;
        }
        self.unconfirmed.insert(packet_id);
        Ok(packet_id)
    }

    /// At QoS 0.
    pub fn publish_unconfirmed(&mut self, topic: &str, payload: Bytes, retain: bool) -> Result<()> {
        self.queue_message(topic, payload, retain, 0)
    }

    fn queue_message(&mut self, topic: &str, payload: Bytes, retain: bool, id: u16) -> Result<()> {
        const LONGEST_HEADER_BYTES: usize = 10;
        let bytes = LONGEST_HEADER_BYTES + topic.len() + payload.len();
        let most = self.terms.largest_packet_bytes.unwrap_or(u32::MAX) as usize;
        ensure!(
            bytes <= most,
            "the broker takes no packet over {most} bytes"
        );
        let retain = retain && self.terms.retain_available;
        (self.dialect).publish(topic, payload, retain, id, &mut self.unsent)
    }

    /// Messages must be acknowledged in the order of their arrival, on their own connection.
    pub fn acknowledge(&mut self, packet_id: u16) {
        // A plain PUBACK, like PINGREQ and DISCONNECT, is the same in both versions.
        self.queue_plain(&v4::Packet::PubAck(v4::PubAck::new(packet_id)));
    }

    fn queue_plain(&mut self, packet: &v4::Packet) {
        let written = packet.write(&mut self.unsent, usize::MAX);
        written.expect("a packet of fixed size can be encoded");
    }

    fn queue_ping(&mut self) {
        (self.pings).push_back(std::mem::take(&mut self.awaiting_ping));
        self.queue_plain(&v4::Packet::PingReq);
    }

    /// Back-pressure: while reading is off, the connection is kept alive and nothing is taken.
    pub fn set_reading(&mut self, reading: bool) {
        self.reading = reading;
    }

    /// Sends what is queued, and waits for events. Returns none when the send buffer has just
    /// emptied. Safe to cancel. After an error the connection is dead.
    pub async fn exchange(&mut self) -> Result<Vec<Event>> {
        poll_fn(|context| self.poll_exchange(context)).await
    }

    /// Sends what is queued and says goodbye, so that the broker discards the will.
    pub async fn close(mut self) {
        self.queue_plain(&v4::Packet::Disconnect);
        let farewell = async {
            self.socket.write_all_buf(&mut self.unsent).await?;
            self.socket.shutdown().await?;
            // Closing with unread bytes would reset the connection and could lose the last ones.
            tokio::io::copy(&mut self.socket, &mut tokio::io::sink()).await
        };
        let _ = tokio::time::timeout(CLOSE_TIMEOUT, farewell).await;
    }

    fn poll_exchange(&mut self, context: &mut Context<'_>) -> Poll<Result<Vec<Event>>> {
        while self.ping.poll_tick(context).is_ready() {
            self.silent_pings = if self.reading {
                self.silent_pings + 1
            } else {
                0
            };
            self.queue_ping();
        }
        if !self.awaiting_ping.is_empty() {
            self.queue_ping();
        }
        if let Some(failure) = self.failure.take() {
            return Poll::Ready(Err(failure));
        }
        // Even if the write fails, what the broker sent before it hung up is still to be read.
        let sent = self.send(context);
        let mut events = Vec::new();
        let received = self.receive(context, &mut events);
        if !events.is_empty() {
            self.failure = received.err();
            return Poll::Ready(Ok(events));
        }
        received?;
        let emptied = sent?;
        if self.silent_pings > SILENT_PINGS_ALLOWED {
            return Poll::Ready(Err(anyhow::anyhow!("the broker has stopped answering")));
        }
        if emptied {
            return Poll::Ready(Ok(events));
        }
        Poll::Pending
    }

    /// Whether this call emptied the buffer.
    fn send(&mut self, context: &mut Context<'_>) -> Result<bool> {
        let had_unsent = !self.unsent.is_empty();
        while !self.unsent.is_empty() {
            let socket = Pin::new(&mut self.socket);
            let Poll::Ready(written) = socket.poll_write(context, &self.unsent)? else {
                return Ok(false);
            };
            ensure!(written > 0, "the broker closed the connection");
            self.unsent.advance(written);
            self.unflushed = true;
        }
        if self.unflushed {
            self.unflushed = Pin::new(&mut self.socket).poll_flush(context)?.is_pending();
        }
        Ok(had_unsent)
    }

    fn receive(&mut self, context: &mut Context<'_>, events: &mut Vec<Event>) -> Result<()> {
        while self.reading {
            while let Some(incoming) = self.decoder.next(&mut self.received)? {
                self.add_events(incoming, events)?;
            }
            if !events.is_empty() {
                break;
            }
            if self.received.capacity() - self.received.len() < READ_BYTES / 4 {
                self.received.reserve(READ_BYTES);
            }
            match pin!(self.socket.read_buf(&mut self.received)).poll(context)? {
                Poll::Ready(0) => bail!("the broker closed the connection"),
                Poll::Ready(_) => self.silent_pings = 0,
                Poll::Pending => break,
            }
        }
        Ok(())
    }

    fn add_events(&mut self, incoming: Incoming, events: &mut Vec<Event>) -> Result<()> {
        match incoming {
            Incoming::Event(event) => {
                if let Event::Confirmed { packet_id, .. } = &event {
                    self.unconfirmed.remove(packet_id);
                }
                events.push(event);
            }
            Incoming::Suback(grants) => {
                self.grants = grants;
                ensure!(
                    self.takes_any_grant || self.grants.iter().all(|grant| *grant == Ok(1)),
                    "the broker did not grant a subscription at QoS 1; \
                     check this user's access rules"
                );
                events.push(Event::Subscribed);
            }
            Incoming::Pingresp => {
                for packet_id in self.pings.pop_front().unwrap_or_default() {
                    self.unconfirmed.remove(&packet_id);
                    let refusal = None;
                    events.push(Event::Confirmed { packet_id, refusal });
                }
            }
            Incoming::Connack(_) => {}
        }
        Ok(())
    }

    fn next_packet_id(&mut self) -> u16 {
        loop {
            self.last_packet_id = self.last_packet_id.checked_add(1).unwrap_or(1);
            if !self.unconfirmed.contains(&self.last_packet_id) {
                return self.last_packet_id;
            }
        }
    }
}

async fn await_terms(
    socket: &mut Box<dyn Socket>,
    decoder: &mut Decoder,
    received: &mut BytesMut,
) -> Result<Terms> {
    loop {
        match decoder.next(received)? {
            Some(Incoming::Connack(Connack::Accepted(terms))) => return Ok(terms),
            Some(Incoming::Connack(Connack::Refused(reason))) => {
                bail!("the broker refused the login: {reason}")
            }
            Some(Incoming::Connack(Connack::WillRefused(limit))) => bail!(limit),
            Some(Incoming::Connack(Connack::WrongVersion)) => bail!(WrongVersion),
            Some(_) => bail!("the server does not speak MQTT"),
            None => {}
        }
        match socket.read_buf(received).await {
            Ok(0) => bail!(WrongVersion),
            Err(error) if error.kind() == std::io::ErrorKind::ConnectionReset => {
                bail!(WrongVersion)
            }
            outcome => outcome?,
        };
    }
}
