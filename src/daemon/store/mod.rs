//! What a pipeline needs of durable storage.
//!
//! A store has two halves, each driven by a thread of its own, so that writing snapshots never
//! holds up acknowledgements. Every call blocks, and returns only once its change is durable.

mod archive;
pub(crate) mod backup;
mod sqlite;
mod sqlite_archive;

use anyhow::Result;
use bytes::Bytes;

pub(crate) use archive::{ArchiveStore, Pruned, decode_chunk, encode_chunk};
pub use sqlite::{exists_in, open_directory};
pub(crate) use sqlite_archive::SqliteArchive;

use crate::monitor::SubjectId;

/// The number of an entry in the journal, from 1.
pub type Position = u64;

pub struct Store {
    pub journal: Box<dyn Journal>,
    /// Named as in release 0.1.0, whose tests use it.
    pub archive: Box<dyn StateStore>,
}

/// Inputs in the order of their arrival, in batches that the store need not understand.
pub trait Journal: Send {
    /// Gives each batch, oldest first, with the position of its last entry.
    fn read(&mut self, each: &mut dyn FnMut(Position, &[u8]) -> Result<()>) -> Result<()>;

    /// After [`WriteError::Unavailable`] the same call is made again, and must not store twice.
    fn append(&mut self, last: Position, batch: &[u8]) -> Result<(), WriteError>;

    /// Batches that end at or before `through` are no longer needed.
    fn trim(&mut self, through: Position) -> Result<(), WriteError>;
}

/// The latest snapshot of each subject, and the outbox.
pub trait StateStore: Send {
    fn read_snapshots(&mut self, each: &mut dyn FnMut(Snapshot) -> Result<()>) -> Result<()>;

    /// In the order of their ids.
    fn read_outbox(&mut self) -> Result<Vec<(OutboxId, OutboxRow)>>;

    /// A store without transactions must write `posted` before `snapshots`: a crash in between
    /// then repeats an alert, where the other order would lose it. After
    /// [`WriteError::Unavailable`] the same call is made again.
    fn commit(&mut self, changes: &Changes) -> Result<(), WriteError>;

    /// The space that both halves take, if it is known.
    fn size_bytes(&self) -> Option<u64>;
}

#[derive(Debug, thiserror::Error)]
pub enum WriteError {
    /// It may work later, as when a disk is full. Nothing is acknowledged meanwhile.
    #[error("{0}")]
    Unavailable(String),
    /// It never will, as when another writer has taken over. The pipeline stops.
    #[error("{0}")]
    Fatal(String),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Snapshot {
    pub id: SubjectId,
    /// Every entry for the subject up to here is in `state`.
    pub position: Position,
    pub state: Vec<u8>,
}

pub type OutboxId = u64;

/// A message to be published at QoS 1.
#[derive(Clone, Debug, PartialEq)]
pub struct OutboxRow {
    pub topic: String,
    pub payload: Bytes,
    pub retain: bool,
}

/// Its name in release 0.1.0.
pub type Letter = OutboxRow;

/// Applied in the order of the fields.
#[derive(Clone, Debug, Default)]
pub struct Changes {
    /// Added to the outbox.
    pub posted: Vec<(OutboxId, OutboxRow)>,
    pub delivered: Vec<OutboxId>,
    pub forgotten: Vec<SubjectId>,
    pub snapshots: Vec<Snapshot>,
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.posted.is_empty()
            && self.delivered.is_empty()
            && self.forgotten.is_empty()
            && self.snapshots.is_empty()
    }
}
