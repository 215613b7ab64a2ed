//! One connection from its CONNECT to its end.

use std::net::SocketAddr;
use std::sync::Arc;

use bytes::BytesMut;
use mqtt5::MqttError;
use mqtt5::broker::client_handler::ClientHandler;
use mqtt5::packet::MqttPacket;

use super::connect::Connect;
use super::connection::{CONNECTION, Connection};
use super::transport::Transport;
use super::{Broker, connect};
use crate::formats::{Reason, Refusal};
use crate::service::clock::now_unix_ms;
use crate::service::port::Stream;

impl Broker {
    pub(super) async fn serve(self: Arc<Self>, mut stream: Stream, peer: SocketAddr) {
        let mut connect = match connect::read(&mut stream, self.config.max_packet_size).await {
            Ok(Some(connect)) => connect,
            Ok(None) => return,
            Err(error) => {
                self.report_if_too_large(peer, &error);
                return self.refusals.note(peer, None, &cause_of(&error));
            }
        };
        let connection = Arc::new(Connection::new(stream, peer, &connect));
        let packet = &mut connect.packet;
        packet.client_id = connect::session_id(&packet.client_id);
        let will = (packet.will).take_if(|will| self.hooks.intake.is_input(&will.topic));
        let has_auth_method = packet.properties.get_authentication_method().is_some();

        let clients = &self.state.env.stats.broker_clients;
        clients.inc();
        let handling = Box::pin(self.handle(&connection, connect));
        let outcome = CONNECTION.scope(Arc::clone(&connection), handling).await;
        clients.dec();
        if let Err(error) = outcome {
            self.report_if_too_large(peer, &error);
            if connection.session.get().is_some() {
                tracing::debug!(%peer, error = error.to_string(), "a connection ended");
            } else {
                let cause = match error {
                    MqttError::AuthenticationFailed => denial(&connection, has_auth_method).into(),
                    error => cause_of(&error),
                };
                (self.refusals).note(peer, Some(&connection.client_id), &cause);
            }
        }
        self.end_session(&connection, will);
    }

    async fn handle(&self, connection: &Arc<Connection>, connect: Connect) -> mqtt5::Result<()> {
        let mut unread = BytesMut::new();
        connect.packet.encode(&mut unread)?;
        unread.extend_from_slice(&connect.following);
        drop(connect);
        let handler = ClientHandler::new(
            Transport::open(connection, unread, self.config.max_packet_size),
            connection.peer,
            Arc::clone(&self.config),
            Arc::clone(&self.router),
            Arc::clone(&self.access) as _,
            Some(Arc::clone(&self.storage)),
            Arc::clone(&self.stats),
            Arc::clone(&self.resources),
            self.shutdown.subscribe(),
        );
        tokio::select! {
            outcome = handler.run() => outcome,
            never = self.access.evict_when_revoked(connection) => match never {},
        }
    }

    fn report_if_too_large(&self, peer: SocketAddr, error: &MqttError) {
        if let MqttError::PacketTooLarge { size, max } = error {
            let detail = format!(
                "{peer} sent a packet of {size} bytes; embedded_broker.max_packet_bytes is {max}"
            );
            let refusal = Refusal::new(Reason::TooLarge, detail);
            self.state.refuse(None, &refusal, now_unix_ms());
        }
    }
}

/// The broker gives one error for all of these.
fn denial(connection: &Connection, has_auth_method: bool) -> &'static str {
    if has_auth_method {
        "access denied: it asks for an authentication method, and only passwords are taken"
    } else if connection.login.get().is_some() {
        "access denied: the session of this client id belongs to another user"
    } else {
        "access denied: the user name or password is missing or wrong"
    }
}

fn cause_of(error: &MqttError) -> String {
    match error {
        MqttError::Timeout => "it sent no CONNECT, or its login was not checked, in 10 s".into(),
        MqttError::UnsupportedProtocolVersion => {
            "its protocol version is none of MQTT 3.1, 3.1.1 and 5".into()
        }
        MqttError::InvalidClientId(id) if id.is_empty() => {
            "it asks to keep a session, and gives no client id".into()
        }
        MqttError::InvalidClientId(_) => "its client id has a control character".into(),
        MqttError::ProtocolError(cause) => cause.clone(),
        error => error.to_string(),
    }
}
