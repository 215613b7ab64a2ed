//! Reads a client's CONNECT, and puts it in a form that the broker takes.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use bytes::BytesMut;
use mqtt5::packet::MqttPacket;
use mqtt5::packet::connect::ConnectPacket;
use mqtt5::{MqttError, Result};
use sha2::{Digest, Sha256};
use tokio::io::AsyncReadExt;

use super::transport::fixed_header;
use crate::service::port::Stream;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const CONNECT_FIRST_BYTE: u8 = 0x10;
const TLS_FIRST_BYTE: u8 = 0x16;
/// The protocol's name and level. The rest of the packet is the same in both.
const MQTT_3_1: &[u8] = b"\0\x06MQIsdp\x03";
const MQTT_3_1_1: &[u8] = b"\0\x04MQTT\x04";
const HASHED_ID_PREFIX: &str = "sha256:";

pub(super) struct Connect {
    /// From a client of MQTT 3.1, as if it spoke 3.1.1.
    pub packet: ConnectPacket,
    pub is_mqtt_3_1: bool,
    /// What was read beyond the packet.
    pub following: BytesMut,
}

/// `None` if the peer left without a byte, as a health check does.
pub(super) async fn read(stream: &mut Stream, max_bytes: usize) -> Result<Option<Connect>> {
    let reading = tokio::time::timeout(CONNECT_TIMEOUT, read_untimed(stream, max_bytes));
    reading.await.or(Err(MqttError::Timeout))?
}

async fn read_untimed(stream: &mut Stream, max: usize) -> Result<Option<Connect>> {
    let wrong = |what: &str| Err(MqttError::ProtocolError(what.to_owned()));
    let mut bytes = BytesMut::new();
    let (header, body_at, size) = loop {
        let has_ended = stream.io().read_buf(&mut bytes).await.unwrap_or(0) == 0;
        match bytes.first() {
            None => return Ok(None),
            Some(&CONNECT_FIRST_BYTE) if has_ended => return wrong("its CONNECT was cut short"),
            Some(&CONNECT_FIRST_BYTE) => {}
            Some(&TLS_FIRST_BYTE) => return wrong("it speaks TLS, and this port does not"),
            Some(_) => return wrong("it did not begin with an MQTT CONNECT"),
        }
        if let Some((header, body_at)) = fixed_header(&bytes)? {
            let size = body_at + header.remaining_length as usize;
            if size > max {
                return Err(MqttError::PacketTooLarge { size, max });
            } else if size <= bytes.len() {
                break (header, body_at, size);
            }
        }
    };
    let body = &bytes[body_at..size];
    let upgraded = (body.strip_prefix(MQTT_3_1)).map(|rest| [MQTT_3_1_1, rest].concat());
    Ok(Some(Connect {
        packet: ConnectPacket::decode_body(&mut upgraded.as_deref().unwrap_or(body), &header)?,
        is_mqtt_3_1: upgraded.is_some(),
        following: BytesMut::from(&bytes[size..]),
    }))
}

/// The name of a client's session in the broker.
///
/// The broker takes only ids that could name a file, and reserves `cert:`. Any other is hashed,
/// and so is one that looks hashed, so that no two ids share a session.
pub(super) fn session_id(client_id: &str) -> String {
    let is_reserved = client_id.starts_with("cert:") || client_id.starts_with(HASHED_ID_PREFIX);
    let is_usable = mqtt5::is_path_safe_client_id(client_id) && !is_reserved;
    // MQTT advises against control characters. Left as they are, the broker refuses them.
    if is_usable || client_id.contains(|c: char| c.is_ascii_control()) {
        return client_id.to_owned();
    }
    let hash = URL_SAFE_NO_PAD.encode(Sha256::digest(client_id));
    format!("{HASHED_ID_PREFIX}{hash}")
}
