//! Creates a stream, or makes sure that the one which is there is hrvd's and of a known format.
//!
//! The format's version is `hrvd_format` in the stream's metadata. A stream without one is used only
//! if it has hrvd's settings and was never written. It then gets the version as a message, on a
//! subject that ends in `hrvd_format`.

use std::collections::HashMap;
use std::time::Duration;

use async_nats::Request;
use async_nats::jetstream::response::Response;
use async_nats::jetstream::{ErrorCode, stream};
use serde::Deserialize;
use serde_json::{Value, json};

use super::nats::{Nats, Outcome, is_for_want_of_space};
use crate::daemon::store::WriteError::{Fatal, Unavailable};
use crate::stored::STREAMS_VERSION;

const FORMAT_KEY: &str = "hrvd_format";
/// Major and minor. An older server drops a stream's metadata in silence.
const OLDEST_SERVER: [u32; 2] = [2, 10];
const CREATE_TIMEOUT: Duration = Duration::from_secs(5);
/// With these as hrvd sets them, a stream that was never written is taken for hrvd's own.
const TELLING_SETTINGS: [&str; 7] = [
    "subjects",
    "description",
    "discard",
    "retention",
    "storage",
    "deny_delete",
    "allow_rollup_hdrs",
];

#[derive(Deserialize)]
struct StreamInfo {
    config: StreamSettings,
    state: StreamState,
}

/// Only this much is typed, so that whatever a newer format adds cannot hide its version.
#[derive(Deserialize)]
struct StreamSettings {
    num_replicas: usize,
    #[serde(default)]
    metadata: HashMap<String, String>,
    #[serde(flatten)]
    others: serde_json::Map<String, Value>,
}

#[derive(Deserialize)]
struct StreamState {
    last_seq: u64,
}

impl Nats {
    /// Creates the stream if it is missing. One of a newer format is refused unchanged.
    pub async fn ensure_stream(&self, config: stream::Config) -> Outcome<()> {
        let wanted = stream::Config {
            num_replicas: self.replicas,
            metadata: [(FORMAT_KEY.to_owned(), STREAMS_VERSION.to_string())].into(),
            discard: stream::DiscardPolicy::New,
            ..config
        };
        let name = &wanted.name;
        let found = match self.call(&format!("INFO.{name}"), json!({})).await? {
            Response::Ok(info) => info,
            Response::Err { error } if error.error_code() == ErrorCode::STREAM_NOT_FOUND => {
                self.require_recent_server()?;
                self.create_stream(&wanted).await?
            }
            Response::Err { error } => return Err(self.refusal(&error)),
        };
        if found.config.num_replicas < self.replicas {
            let (stream, replicas) = (name, found.config.num_replicas);
            tracing::warn!(stream, replicas, "fewer copies than cluster.replicas");
        }
        let format = match found.config.metadata.get(FORMAT_KEY) {
            Some(format) => Some(format.clone()),
            None => self.format_without_metadata(&wanted, &found).await?,
        };
        match format.and_then(|version| version.parse::<u32>().ok()) {
            Some(..=STREAMS_VERSION) => Ok(()),
            Some(version) => Err(Fatal(format!(
                "the NATS stream {name} was written by a newer hrvd (format {version}; this one \
                 reads up to {STREAMS_VERSION}), and was left untouched"
            ))),
            None => Err(Fatal(format!(
                "the NATS stream {name} is not hrvd's, and was left untouched; choose another \
                 cluster.name"
            ))),
        }
    }

    fn require_recent_server(&self) -> Outcome<()> {
        let version = self.server_version();
        let numbers: Option<Vec<u32>> =
            version.split('.').take(2).map(|n| n.parse().ok()).collect();
        let [major, minor] = OLDEST_SERVER;
        match numbers.is_some_and(|numbers| numbers[..] < OLDEST_SERVER[..]) {
            true => Err(Fatal(format!(
                "NATS {version} is too old, and nothing was stored in it; upgrade every server to \
                 {major}.{minor} or newer"
            ))),
            false => Ok(()),
        }
    }

    /// On NATS 2.9, release 0.1.0 made a stream that has no metadata, and never wrote to it. The
    /// daemons may not change or delete a stream, so such a one gets its format as a message.
    async fn format_without_metadata(
        &self,
        wanted: &stream::Config,
        found: &StreamInfo,
    ) -> Outcome<Option<String>> {
        self.require_recent_server()?;
        let ours = json!(wanted);
        // Either side may leave out a flag that is off.
        let setting = |value: Option<&Value>| value.cloned().unwrap_or(Value::Bool(false));
        let is_same = |key: &str| setting(ours.get(key)) == setting(found.config.others.get(key));
        if !TELLING_SETTINGS.into_iter().all(is_same) {
            return Ok(None);
        }
        let stream = &wanted.name;
        let subject = wanted.subjects[0].replace(['*', '>'], FORMAT_KEY);
        if found.state.last_seq == 0 {
            let format = STREAMS_VERSION.to_string().into();
            if self.put_if(&subject, 0, format).await?.is_some() {
                tracing::info!(
                    stream,
                    "took over an empty stream that was made on NATS 2.9"
                );
            }
        }
        let message = self.last(stream, &subject).await?;
        Ok(message.map(|message| String::from_utf8_lossy(&message.payload).into_owned()))
    }

    async fn create_stream(&self, config: &stream::Config) -> Outcome<StreamInfo> {
        let subject = format!("$JS.API.STREAM.CREATE.{}", config.name);
        let request = Request::new().payload(json!(config).to_string().into());
        let error = match self.request(subject, request, CREATE_TIMEOUT).await? {
            Response::Ok(info) => return Ok(info),
            Response::Err { error } => error,
        };
        let too_few = format!(
            "NATS cannot keep {} copies ({error}); run that many servers as one NATS cluster, or \
             for a trial on one server set cluster.replicas = 1",
            self.replicas
        );
        Err(match error.error_code() {
            ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED => Fatal(too_few),
            ErrorCode::CLUSTER_NO_PEERS if !is_for_want_of_space(&error) => Unavailable(too_few),
            _ => self.refusal(&error),
        })
    }
}
