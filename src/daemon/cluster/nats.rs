//! The few JetStream operations that the cluster needs.
//!
//! Every read goes to a stream's leader. Consumers and direct gets may be served by a replica
//! that lags, and take long to recover when their server dies.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use async_nats::header::NATS_EXPECTED_LAST_SUBJECT_SEQUENCE;
use async_nats::jetstream::message::StreamMessage;
use async_nats::jetstream::publish::PublishAck;
use async_nats::jetstream::response::Response;
use async_nats::jetstream::{self, ErrorCode, stream};
use async_nats::{Client, HeaderMap, Request, RequestErrorKind};
use bytes::Bytes;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::{Value, json};

use crate::config;
use crate::daemon::store::WriteError::{self, Unavailable};

const NO_LEADER: &str = "NATS has no leader: too few of its servers are up, or they have full \
                         stores or no JetStream; see their logs";
/// A request to a leader that has died is never answered, so this is short.
const TIMEOUT: Duration = Duration::from_secs(2);
const BUSY_PAUSE: Duration = Duration::from_millis(5);
const BUSY_TRIES: usize = 20;

pub(super) type Outcome<T> = Result<T, WriteError>;

#[derive(Clone)]
pub(super) struct Nats {
    client: Client,
    /// The cluster's name, which begins the names of its streams and subjects.
    pub name: String,
    pub replicas: usize,
    is_full: Arc<AtomicBool>,
}

#[derive(Deserialize)]
struct Found {
    message: stream::RawMessage,
}

impl Nats {
    pub fn new(client: Client, settings: &config::Cluster) -> Self {
        Self {
            client,
            name: settings.name.clone(),
            replicas: settings.replicas,
            is_full: Arc::default(),
        }
    }

    /// The same connection, for writes whose refusal says nothing of the wards' stores.
    pub fn with_own_fullness(&self) -> Self {
        Self {
            is_full: Arc::default(),
            ..self.clone()
        }
    }

    pub fn max_payload_bytes(&self) -> usize {
        self.client.max_payload()
    }

    /// From a refusal for want of space until a write succeeds. Clustered servers say so only
    /// once, and then cease to lead.
    pub fn is_full(&self) -> bool {
        self.is_full.load(Relaxed)
    }

    /// That of the server which the client is connected to.
    pub fn server_version(&self) -> String {
        self.client.server_info().version
    }

    /// Stores a message if the last one on its subject is `expected` (0 for none), and gives its
    /// sequence. `None` if the last one is another. After an error it may or may not be stored.
    pub async fn put_if(&self, subject: &str, expected: u64, body: Bytes) -> Outcome<Option<u64>> {
        let mut headers = HeaderMap::new();
        headers.insert(NATS_EXPECTED_LAST_SUBJECT_SEQUENCE, expected.to_string());
        for _ in 0..BUSY_TRIES {
            let request = (Request::new().headers(headers.clone())).payload(body.clone());
            let error = match self.request(subject.to_owned(), request, TIMEOUT).await? {
                Response::<PublishAck>::Ok(ack) => {
                    self.is_full.store(false, Relaxed);
                    return Ok(Some(ack.sequence));
                }
                Response::Err { error } => error,
            };
            match error.error_code() {
                ErrorCode::STREAM_WRONG_LAST_SEQUENCE => return Ok(None),
                // Despite its name, this says only that a write is under way, perhaps our last.
                ErrorCode::STREAM_WRONG_LAST_SEQUENCE_CONSTANT => {}
                _ => return Err(self.refusal(&error)),
            }
            tokio::time::sleep(BUSY_PAUSE).await;
        }
        Err(Unavailable("NATS has not finished an earlier write".into()))
    }

    pub async fn last(&self, stream: &str, subject: &str) -> Outcome<Option<StreamMessage>> {
        self.get(stream, json!({"last_by_subj": subject})).await
    }

    /// The first message at or after `from` whose subject matches.
    pub async fn next(
        &self,
        stream: &str,
        filter: &str,
        from: u64,
    ) -> Outcome<Option<StreamMessage>> {
        (self.get(stream, json!({"seq": from, "next_by_subj": filter}))).await
    }

    async fn get(&self, stream: &str, which: Value) -> Outcome<Option<StreamMessage>> {
        match self.call(&format!("MSG.GET.{stream}"), which).await? {
            Response::Ok(Found { message }) => message.try_into().map(Some).map_err(garbled),
            Response::Err { error } if error.error_code() == ErrorCode::NO_MESSAGE_FOUND => {
                Ok(None)
            }
            Response::Err { error } => Err(self.refusal(&error)),
        }
    }

    /// Removes the subject's messages below `before`, which must not be 0: that means all.
    pub async fn purge(&self, stream: &str, subject: &str, before: u64) -> Outcome<()> {
        let which = json!({"filter": subject, "seq": before});
        match self.call(&format!("PURGE.{stream}"), which).await? {
            Response::Ok(IgnoredAny) => Ok(()),
            Response::Err { error } => Err(self.refusal(&error)),
        }
    }

    pub fn refusal(&self, error: &jetstream::Error) -> WriteError {
        if is_for_want_of_space(error) {
            self.is_full.store(true, Relaxed);
            Unavailable(format!(
                "the JetStream store is full: {error}; make room on the NATS servers' disks, or \
                 raise max_file_store or the account's limit"
            ))
        } else if error.error_code() == ErrorCode::CLUSTER_NOT_AVAILABLE {
            Unavailable(NO_LEADER.into())
        } else {
            Unavailable(format!("NATS refuses: {error}"))
        }
    }

    pub async fn call<T: DeserializeOwned>(&self, api: &str, body: Value) -> Outcome<Response<T>> {
        let request = Request::new().payload(body.to_string().into());
        (self.request(format!("$JS.API.STREAM.{api}"), request, TIMEOUT)).await
    }

    pub async fn request<T: DeserializeOwned>(
        &self,
        subject: String,
        request: Request,
        timeout: Duration,
    ) -> Outcome<Response<T>> {
        let answer = tokio::time::timeout(timeout, self.client.send_request(subject, request));
        match answer.await {
            Ok(Ok(message)) => serde_json::from_slice(&message.payload).map_err(garbled),
            Ok(Err(error)) if error.kind() == RequestErrorKind::NoResponders => {
                Err(Unavailable(NO_LEADER.into()))
            }
            Ok(Err(error)) => Err(Unavailable(format!("NATS failed: {error}"))),
            Err(_) => Err(Unavailable(format!("NATS gave no answer in {timeout:?}"))),
        }
    }
}

pub(super) fn is_for_want_of_space(error: &jetstream::Error) -> bool {
    let says = |words| error.to_string().contains(words);
    match error.error_code() {
        ErrorCode::INSUFFICIENT_RESOURCES
        | ErrorCode::STORAGE_RESOURCES_EXCEEDED
        | ErrorCode::ACCOUNT_RESOURCES_EXCEEDED => true,
        // These have other causes too.
        ErrorCode::CLUSTER_NO_PEERS => says("insufficient storage"),
        ErrorCode::STREAM_STORE_FAILED => says("no space left") || says("maximum bytes"),
        _ => false,
    }
}

fn garbled(error: impl std::fmt::Display) -> WriteError {
    Unavailable(format!("NATS gave an unreadable answer: {error}"))
}

/// Any name as one token of a NATS subject, key or stream name, and of an MQTT client id. Capitals
/// are escaped too, because a stream is a directory and some file systems ignore case.
pub(super) fn token(name: &str) -> String {
    let escape = |byte: u8| match byte {
        b'a'..=b'z' | b'0'..=b'9' | b'-' => char::from(byte).to_string(),
        _ => format!("_{byte:02x}"),
    };
    name.bytes().map(escape).collect()
}

#[cfg(test)]
mod tests {
    use super::token;

    #[test]
    fn tokens_are_plain_and_distinct() {
        assert_eq!(token("icu-2"), "icu-2");
        assert_eq!(token("A.*> é"), "_41_2e_2a_3e_20_c3_a9");
        assert_ne!(token("."), token("_2e"));
    }
}
