//! Bytes from the broker to events.

use anyhow::{Result, bail};
use bytes::{Buf, Bytes, BytesMut};
use rumqttc::mqttbytes::{QoS as QoS4, v4};
use rumqttc::v5::mqttbytes::{QoS as QoS5, v5};

use super::encode::Dialect;

const PUBLISH: u8 = 3;
const DISCONNECT: u8 = 14;

#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    pub topic: String,
    /// Empty if it was over the session's limit.
    pub payload: Bytes,
    /// The length of the payload as sent.
    pub payload_bytes: usize,
    pub retained: bool,
    /// At QoS 1, what to pass to [`Connection::acknowledge`](super::Connection::acknowledge).
    pub packet_id: Option<u16>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    Message(Message),
    /// The broker's PUBACK, with its reason if it turned the message down.
    Confirmed {
        packet_id: u16,
        refusal: Option<String>,
    },
    /// Every filter was granted at QoS 1. Anything less fails the connection.
    Subscribed,
}

/// What the broker's CONNACK grants.
#[derive(Default)]
pub(super) struct Terms {
    pub session_present: bool,
    pub receive_maximum: Option<u16>,
    pub largest_packet_bytes: Option<u32>,
    pub keep_alive_secs: Option<u16>,
}

pub(super) enum Incoming {
    Accepted(Terms),
    Refused(String),
    WrongVersion,
    Event(Event),
    Other,
}

/// Takes packets off the front of a buffer that fills as bytes arrive.
pub(super) struct Decoder {
    dialect: Dialect,
    largest_payload_bytes: usize,
    bytes_to_skip: usize,
}

impl Decoder {
    pub fn new(dialect: Dialect, largest_payload_bytes: usize) -> Self {
        Self {
            dialect,
            largest_payload_bytes,
            bytes_to_skip: 0,
        }
    }

    /// `None` until more bytes have come.
    pub fn next(&mut self, buffer: &mut BytesMut) -> Result<Option<Incoming>> {
        let skipped = self.bytes_to_skip.min(buffer.len());
        buffer.advance(skipped);
        self.bytes_to_skip -= skipped;
        let mut rest = &buffer[..];
        let (Ok(first), Some(body_bytes)) = (rest.try_get_u8(), take_length(&mut rest)) else {
            return Ok(None);
        };
        let frame_bytes = buffer.len() - rest.len() + body_bytes;
        if first >> 4 == PUBLISH {
            let message = self.message(buffer, frame_bytes)?;
            return Ok(message.map(|message| Incoming::Event(Event::Message(message))));
        }
        if body_bytes > usize::from(u16::MAX) {
            bail!("the server does not speak MQTT");
        }
        if buffer.len() < frame_bytes {
            return Ok(None);
        }
        let mut frame = buffer.split_to(frame_bytes);
        match (self.dialect, &frame[..]) {
            (Dialect::V311, _) => from_v4(v4::Packet::read(&mut frame, usize::MAX)?),
            // A CONNACK without properties comes from a 3.1.1 broker.
            (Dialect::V5, [0x20, 2, ..]) => Ok(Incoming::WrongVersion),
            (Dialect::V5, [_, _, 0x8E, ..]) if first >> 4 == DISCONNECT => {
                bail!("another client connected with the same client id")
            }
            (Dialect::V5, _) => from_v5(v5::Packet::read(&mut frame, None)?),
        }
        .map(Some)
    }

    /// Read here rather than by rumqttc, which needs the whole packet in memory and fails on
    /// properties that it dislikes. Either would let one message block a persistent session.
    fn message(&mut self, buffer: &mut BytesMut, frame_bytes: usize) -> Result<Option<Message>> {
        let frame = &buffer[..frame_bytes.min(buffer.len())];
        let Some((mut message, payload_start)) = self.message_head(frame) else {
            if frame.len() == frame_bytes {
                bail!("the broker sent a malformed message");
            }
            return Ok(None);
        };
        message.payload_bytes = frame_bytes.saturating_sub(payload_start);
        // Properties can be as bulky as any payload.
        if frame_bytes > self.largest_payload_bytes.saturating_add(1 << 17) {
            message.payload_bytes = message.payload_bytes.max(self.largest_payload_bytes + 1);
        }
        if message.payload_bytes > self.largest_payload_bytes {
            self.bytes_to_skip = frame_bytes;
        } else if buffer.len() < frame_bytes {
            return Ok(None);
        } else {
            buffer.advance(frame_bytes - message.payload_bytes);
            message.payload = buffer.split_to(message.payload_bytes).freeze();
        }
        Ok(Some(message))
    }

    /// The message without its payload, and where in the frame that starts.
    fn message_head(&self, frame: &[u8]) -> Option<(Message, usize)> {
        let mut rest = frame;
        let flags = rest.try_get_u8().ok()?;
        take_length(&mut rest)?;
        let topic_bytes = usize::from(rest.try_get_u16().ok()?);
        let topic = rest.split_off(..topic_bytes)?;
        let packet_id = match flags & 0b110 {
            0 => None,
            _ => Some(rest.try_get_u16().ok()?),
        };
        let property_bytes = match self.dialect {
            Dialect::V311 => 0,
            Dialect::V5 => take_length(&mut rest)?,
        };
        let message = Message {
            topic: String::from_utf8_lossy(topic).into_owned(),
            payload: Bytes::new(),
            payload_bytes: 0,
            retained: flags & 1 == 1,
            packet_id,
        };
        Some((message, frame.len() - rest.len() + property_bytes))
    }
}

/// MQTT's variable byte integer.
fn take_length(bytes: &mut &[u8]) -> Option<usize> {
    let mut length = 0;
    for shift in [0, 7, 14, 21] {
        let byte = bytes.try_get_u8().ok()?;
        length |= usize::from(byte & 0x7F) << shift;
        if byte & 0x80 == 0 {
            break;
        }
    }
    Some(length)
}

fn subscribed(all_granted: bool) -> Result<Incoming> {
    if !all_granted {
        bail!("the broker did not grant a subscription at QoS 1; check this user's access rules");
    }
    Ok(Incoming::Event(Event::Subscribed))
}

fn from_v4(packet: v4::Packet) -> Result<Incoming> {
    Ok(match packet {
        v4::Packet::ConnAck(ack) => match ack.code {
            v4::ConnectReturnCode::Success => Incoming::Accepted(Terms {
                session_present: ack.session_present,
                ..Terms::default()
            }),
            code => Incoming::Refused(format!("{code:?}")),
        },
        v4::Packet::PubAck(ack) => Incoming::Event(Event::Confirmed {
            packet_id: ack.pkid,
            refusal: None,
        }),
        v4::Packet::SubAck(ack) => {
            let granted = v4::SubscribeReasonCode::Success(QoS4::AtLeastOnce);
            subscribed(ack.return_codes.iter().all(|code| *code == granted))?
        }
        _ => Incoming::Other,
    })
}

fn from_v5(packet: v5::Packet) -> Result<Incoming> {
    Ok(match packet {
        v5::Packet::ConnAck(ack) => match (ack.code, ack.properties.as_ref()) {
            (v5::ConnectReturnCode::Success, granted) => Incoming::Accepted(Terms {
                session_present: ack.session_present,
                receive_maximum: granted.and_then(|p| p.receive_max),
                largest_packet_bytes: granted.and_then(|p| p.max_packet_size),
                keep_alive_secs: granted.and_then(|p| p.server_keep_alive),
            }),
            (v5::ConnectReturnCode::UnsupportedProtocolVersion, _) => Incoming::WrongVersion,
            (code, _) => Incoming::Refused(format!("{code:?}")),
        },
        v5::Packet::PubAck(ack) => Incoming::Event(Event::Confirmed {
            packet_id: ack.pkid,
            refusal: match ack.reason {
                v5::PubAckReason::Success | v5::PubAckReason::NoMatchingSubscribers => None,
                reason => Some(format!("{reason:?}")),
            },
        }),
        v5::Packet::SubAck(ack) => {
            let granted = v5::SubscribeReasonCode::Success(QoS5::AtLeastOnce);
            subscribed(ack.return_codes.iter().all(|code| *code == granted))?
        }
        v5::Packet::Disconnect(notice) => bail!("the broker hung up: {:?}", notice.reason_code),
        _ => Incoming::Other,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_oversized_payload_is_skipped_however_the_bytes_are_cut() {
        for dialect in [Dialect::V311, Dialect::V5] {
            let mut sent = BytesMut::new();
            let big = Bytes::from(vec![0x30; 5000]);
            dialect.publish("a/big", big, false, 7, &mut sent).unwrap();
            (dialect.publish("a/b", "812".into(), true, 0, &mut sent)).unwrap();
            for chunk_bytes in [1, 2, 13, 10_000] {
                let mut decoder = Decoder::new(dialect, 100);
                let (mut buffer, mut seen) = (BytesMut::new(), Vec::new());
                for chunk in sent.chunks(chunk_bytes) {
                    buffer.extend_from_slice(chunk);
                    while let Some(Incoming::Event(Event::Message(m))) =
                        decoder.next(&mut buffer).unwrap()
                    {
                        seen.push((m.topic, m.payload, m.payload_bytes, m.packet_id));
                    }
                    assert!(buffer.len() < 100);
                }
                let big = ("a/big".to_owned(), Bytes::new(), 5000, Some(7));
                assert_eq!(seen, [big, ("a/b".to_owned(), "812".into(), 3, None)]);
            }
        }
    }

    #[test]
    fn a_refusal_from_an_old_broker_asks_for_the_old_version() {
        let mut buffer = BytesMut::from(&[0x20, 2, 0, 1][..]);
        let answer = Decoder::new(Dialect::V5, 100).next(&mut buffer).unwrap();
        assert!(matches!(answer, Some(Incoming::WrongVersion)));
    }
}
