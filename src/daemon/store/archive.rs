//! What the archive needs of durable storage.

use std::io::{Read, Write};

use anyhow::{Context, Result};
use flate2::Compression;
use flate2::read::ZlibDecoder;
use flate2::write::ZlibEncoder;

use crate::monitor::SubjectId;
use crate::monitor::recording::{Chunk, Kind};
use crate::stored::ARCHIVE_CHUNK;

/// Every call blocks. Nothing is created before the first chunk is added.
pub trait ArchiveStore: Send {
    /// Durably. A series comes in the order of its numbers, and a repeat is passed over.
    fn add(&mut self, chunks: &[&Chunk]) -> Result<()>;

    /// Of one series or of all, each in the order of its numbers.
    fn read(&mut self, kind: Kind, id: &SubjectId, series: Option<&str>) -> Result<Vec<Chunk>>;

    /// The first and the last chunk of each series.
    fn ends(&mut self, kind: Kind, ward: Option<&str>, subject: Option<&str>)
    -> Result<Vec<Chunk>>;

    fn newest(&mut self, kind: Kind) -> Result<Option<Chunk>>;

    /// Deletes one recording or all of a subject's, and overwrites their bytes.
    fn erase(&mut self, id: &SubjectId, stay: Option<&str>) -> Result<()>;

    /// Deletes the oldest chunks: those that end before `before_ms`, and any beyond `most_bytes`.
    fn prune(&mut self, kind: Kind, before_ms: i64, most_bytes: u64) -> Result<Pruned>;
}

#[derive(Default)]
pub struct Pruned {
    /// Chunks that were deleted before their time, to make room.
    pub dropped: u64,
    pub kept_bytes: u64,
    /// One call deletes only so much.
    pub has_more: bool,
}

/// With zlib's checksum.
pub fn encode_chunk(chunk: &Chunk) -> Result<Vec<u8>> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(&ARCHIVE_CHUNK.encode(chunk))?;
    Ok(encoder.finish()?)
}

pub fn decode_chunk(stored: &[u8]) -> Result<Chunk> {
    let mut bytes = Vec::new();
    (ZlibDecoder::new(stored)
        .read_to_end(&mut bytes)
        .map_err(anyhow::Error::from))
    .and_then(|_| Ok(ARCHIVE_CHUNK.decode(&bytes)?))
    .context("the archive holds an unreadable chunk")
}

#[test]
fn the_format_is_as_stated() {
    crate::stored::statement::check::<Chunk, _>(&ARCHIVE_CHUNK);
}
