//! The archive in JetStream: a stream for each kind of chunk, and a subject for each series.
//!
//! The subjects are `NAME.ward.WARD.KIND.SUBJECT.SERIES`, which the permissions of release 0.1.0
//! allow, and which no ward's stream takes.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use async_nats::jetstream::response::Response;
use async_nats::jetstream::{ErrorCode, stream};
use futures_util::{StreamExt, TryStreamExt};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Value, json};
use tokio::runtime::Handle;

use super::nats::{Nats, token};
use crate::daemon::store::{ArchiveStore, Pruned, decode_chunk, encode_chunk};
use crate::monitor::SubjectId;
use crate::monitor::recording::{Chunk, Kind};

const MOST_PRUNED_AT_ONCE: usize = 200;
const SERIES_AT_ONCE: usize = 16;
/// What NATS adds to a message's subject and payload, with our one header.
const MESSAGE_ALLOWANCE_BYTES: usize = 90;

pub(super) struct NatsArchive {
    nats: Nats,
    runtime: Handle,
    /// The streams that are known to be there, and to be ours.
    checked: Vec<Kind>,
}

#[derive(Deserialize)]
struct StreamInfo {
    state: StreamState,
}

#[derive(Deserialize)]
struct StreamState {
    bytes: u64,
    first_seq: u64,
    #[serde(default)]
    subjects: BTreeMap<String, IgnoredAny>,
}

impl NatsArchive {
    /// To be called on the runtime, and used off it.
    pub fn new(nats: &Nats) -> Self {
        Self {
            nats: nats.with_own_fullness(),
            runtime: Handle::current(),
            checked: Vec::new(),
        }
    }

    fn stream(&self, kind: Kind) -> String {
        format!("{}_{}s", self.nats.name, kind.name())
    }

    /// `None` matches any.
    fn filter(&self, kind: Kind, names: [Option<&str>; 3]) -> String {
        let [ward, subject, series] = names.map(|name| name.map_or("*".to_owned(), token));
        let (cluster, kind) = (&self.nats.name, kind.name());
        format!("{cluster}.ward.{ward}.{kind}.{subject}.{series}")
    }

    fn filter_of(&self, kind: Kind, id: &SubjectId, series: Option<&str>) -> String {
        self.filter(kind, [Some(&id.ward), Some(&id.subject), series])
    }

    async fn state(&self, kind: Kind, request: Value) -> Result<Option<StreamState>> {
        let api = format!("INFO.{}", self.stream(kind));
        match self.nats.call(&api, request).await? {
            Response::Ok(StreamInfo { state }) => Ok(Some(state)),
            Response::Err { error } if error.error_code() == ErrorCode::STREAM_NOT_FOUND => {
                Ok(None)
            }
            Response::Err { error } => Err(self.nats.refusal(&error).into()),
        }
    }

    /// Gives the default if there is no such stream, unless it is to `create` one.
    fn with<T: Default>(
        &mut self,
        kind: Kind,
        create: bool,
        work: impl AsyncFnOnce(&Self, &str) -> Result<T>,
    ) -> Result<T> {
        let (name, subjects) = (self.stream(kind), self.filter(kind, [None; 3]));
        let is_checked = self.checked.contains(&kind);
        let outcome = self.runtime.block_on(async {
            if !is_checked {
                if !create && self.state(kind, json!({})).await?.is_none() {
                    return Ok(None);
                }
                let config = stream::Config {
                    name: name.clone(),
                    subjects: vec![subjects.clone()],
                    ..Default::default()
                };
                self.nats.ensure_stream(config).await?;
            }
            work(self, &name).await.map(Some)
        });
        self.checked.retain(|other| *other != kind);
        let value = outcome.with_context(|| {
            format!("cannot use the NATS stream {name}, for which this user must be allowed to publish to {subjects}")
        })?;
        self.checked.extend(value.as_ref().map(|_| kind));
        Ok(value.unwrap_or_default())
    }

    /// The chunks are one series'.
    async fn append(&self, stream: &str, subject: &str, chunks: &[&Chunk]) -> Result<()> {
        let (mut tail, mut next_number) = match self.nats.last(stream, subject).await? {
            Some(last) => (last.sequence, decode_chunk(&last.payload)?.number + 1),
            None => (0, 0),
        };
        for chunk in chunks {
            if chunk.number >= next_number {
                let stored = self.nats.put_if(subject, tail, encode_chunk(chunk)?.into());
                tail = (stored.await?).context("another instance wrote or deleted meanwhile")?;
                next_number = chunk.number + 1;
            }
        }
        Ok(())
    }

    /// Only a delete overwrites a message, and older permissions allow only a purge.
    async fn overwrite(&self, stream: &str, filter: &str) -> Result<()> {
        let mut from = 1;
        while let Some(message) = self.nats.next(stream, filter, from).await? {
            let (api, which) = (
                format!("MSG.DELETE.{stream}"),
                json!({"seq": message.sequence}),
            );
            if let Response::<IgnoredAny>::Err { error } = self.nats.call(&api, which).await? {
                return Err(self.nats.refusal(&error).into());
            }
            from = message.sequence + 1;
        }
        Ok(())
    }
}

impl ArchiveStore for NatsArchive {
    fn add(&mut self, chunks: &[&Chunk]) -> Result<()> {
        for kind in Kind::ALL {
            let mut series = BTreeMap::<String, Vec<&Chunk>>::new();
            for chunk in chunks.iter().filter(|chunk| chunk.kind() == kind) {
                let subject = self.filter_of(kind, &chunk.subject, Some(&chunk.series));
                series.entry(subject).or_default().push(chunk);
            }
            if !series.is_empty() {
                self.with(kind, true, async |this, stream| {
                    let appends = (series.iter()).map(|it| this.append(stream, it.0, it.1));
                    let appends = futures_util::stream::iter(appends);
                    appends
                        .buffer_unordered(SERIES_AT_ONCE)
                        .try_collect::<()>()
                        .await
                })?;
            }
        }
        Ok(())
    }

    fn read(&mut self, kind: Kind, id: &SubjectId, series: Option<&str>) -> Result<Vec<Chunk>> {
        if series == Some("") {
            return Ok(Vec::new());
        }
        self.with(kind, false, async |this, stream| {
            let (filter, mut chunks, mut from) = (this.filter_of(kind, id, series), Vec::new(), 1);
            while let Some(message) = this.nats.next(stream, &filter, from).await? {
                chunks.push(decode_chunk(&message.payload)?);
                from = message.sequence + 1;
            }
            Ok(chunks)
        })
    }

    fn ends(
        &mut self,
        kind: Kind,
        ward: Option<&str>,
        subject: Option<&str>,
    ) -> Result<Vec<Chunk>> {
        if [ward, subject].contains(&Some("")) {
            return Ok(Vec::new());
        }
        self.with(kind, false, async |this, stream| {
            let (filter, mut series) = (this.filter(kind, [ward, subject, None]), Vec::new());
            loop {
                let page = json!({"subjects_filter": filter, "offset": series.len()});
                match this.state(kind, page).await? {
                    Some(state) if !state.subjects.is_empty() => {
                        series.extend(state.subjects.into_keys());
                    }
                    _ => break,
                }
            }
            let ends = series.iter().map(async |series| {
                let first = this.nats.next(stream, series, 1).await?;
                anyhow::Ok([first, this.nats.last(stream, series).await?])
            });
            let ends = futures_util::stream::iter(ends).buffer_unordered(SERIES_AT_ONCE);
            let messages = ends.try_collect::<Vec<_>>().await?.into_iter().flatten();
            (messages.flatten())
                .map(|it| decode_chunk(&it.payload))
                .collect()
        })
    }

    fn newest(&mut self, kind: Kind) -> Result<Option<Chunk>> {
        self.with(kind, false, async |this, stream| {
            let last = this
                .nats
                .last(stream, &this.filter(kind, [None; 3]))
                .await?;
            last.map(|it| decode_chunk(&it.payload)).transpose()
        })
    }

    fn erase(&mut self, id: &SubjectId, stay: Option<&str>) -> Result<()> {
        if stay == Some("") {
            return Ok(());
        }
        self.with(Kind::Recording, false, async |this, stream| {
            let filter = this.filter_of(Kind::Recording, id, stay);
            if let Err(error) = this.overwrite(stream, &filter).await {
                tracing::warn!(
                    "erased recordings are purged but not overwritten; allow this NATS user \
                     $JS.API.STREAM.MSG.DELETE.{stream}: {error}"
                );
                this.nats.purge(stream, &filter, 0).await?;
            }
            Ok(())
        })
    }

    fn prune(&mut self, kind: Kind, before_ms: i64, most_bytes: u64) -> Result<Pruned> {
        self.with(kind, false, async |this, stream| {
            let state = (this.state(kind, json!({})).await?).context("it was deleted")?;
            let (filter, mut kept_from) = (this.filter(kind, [None; 3]), state.first_seq);
            let mut pruned = Pruned {
                dropped: 0,
                kept_bytes: state.bytes,
                has_more: true,
            };
            for _ in 0..MOST_PRUNED_AT_ONCE {
                let oldest = this.nats.next(stream, &filter, kept_from.max(1)).await?;
                let oldest = oldest.map(|it| anyhow::Ok((decode_chunk(&it.payload)?.until_ms, it)));
                let goes = |it: &(i64, _)| it.0 < before_ms || pruned.kept_bytes > most_bytes;
                let Some((until_ms, message)) = oldest.transpose()?.filter(goes) else {
                    pruned.has_more = false;
                    break;
                };
                let bytes = message.subject.len() + message.payload.len() + MESSAGE_ALLOWANCE_BYTES;
                pruned.kept_bytes = pruned.kept_bytes.saturating_sub(bytes as u64);
                pruned.dropped += u64::from(until_ms >= before_ms);
                kept_from = message.sequence + 1;
            }
            if kept_from > state.first_seq {
                // If another instance has made room meanwhile, the count above is too high.
                let later = this.state(kind, json!({})).await?;
                match later.is_some_and(|later| later.first_seq == state.first_seq) {
                    true => this.nats.purge(stream, &filter, kept_from).await?,
                    false => (pruned.dropped, pruned.has_more) = (0, true),
                }
            }
            Ok(pruned)
        })
    }
}
