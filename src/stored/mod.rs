//! The version and the migrations of everything that hrvd stores. See docs/stored-formats.md.
//!
//! A format's version is 1 plus the number of its migrations. Each migration rewrites a generic
//! tree from one version to the next, so it never depends on today's structs.
//!
//! Renaming a Rust type or file, or reordering named fields, changes nothing that is stored. To
//! rename a field or a variant, keep its stored name with `#[serde(rename = "old")]`, or for a packed
//! item add it to `PACKED_RENAMES` in `tests/stored/statement/packed_item.rs`.
//!
//! Any other change, even a new optional field, is a new version. So is a change to what a value
//! means, such as its unit, which only the fixtures can notice.
//!
//! 1. Add a migration to the end of the format's list below. `subject_v2.rs` is an example.
//! 2. Run `cargo test --lib as_stated`. It fails, and writes what the code now stores to
//!    `NAME.VERSION.new`. Compare that with the last statement, copy the comments over, and rename it
//!    to `.txt`.
//! 3. Run `cargo test --lib stored` and `cargo test --test stored`, which put every release's fixture
//!    through the migration. Add a test for any case that the fixtures lack.
//!
//! Until a version is released, its migration and statement may change. After that, only comments
//! may. The tables and the streams have no migrations yet; theirs would run in `Database::accept` and
//! `Nats::ensure_stream`.

mod format;
#[cfg(test)]
#[path = "../../tests/stored/statement/mod.rs"]
pub mod statement;
mod subject_v2;

pub use format::{DecodeError, Json, MessagePack};

pub const SUBJECT: MessagePack = MessagePack::new("subject", &[subject_v2::migrate]).for_subjects();
/// Version 2 only adds the stays and the recorder.
pub const SNAPSHOT_HEADER: MessagePack = MessagePack::new("snapshot-header", &[|_| Ok(())]);
/// Version 2 only adds the label of a paced beat, what is found in an ECG, admissions and issuers.
pub const JOURNAL_BATCH: MessagePack = MessagePack::new("journal-batch", &[|_| Ok(())]);
pub const ARCHIVE_CHUNK: MessagePack = MessagePack::new("archive-chunk", &[]);
pub const CLUSTER_FRAME: MessagePack = MessagePack::new("cluster-frame", &[]);
pub const CLUSTER_RECORD: MessagePack = MessagePack::new("cluster-record", &[]);
pub const CLUSTER_COMMIT: MessagePack = MessagePack::new("cluster-commit", &[]);
pub const CLUSTER_MEMBER: Json = Json::new("cluster-member", &[]);
pub const CLUSTER_LEASE: Json = Json::new("cluster-lease", &[]);
pub const CLUSTER_PAGE: Json = Json::new("cluster-page", &[]);
pub const BRIDGE_RECORD: MessagePack = MessagePack::new("bridge-record", &[]);
pub const BACKUP_RECORD: MessagePack = MessagePack::new("backup-record", &[]);
pub const MODEL: Json = Json::new("model", &[]);
/// Version 2 only adds the role `bridge`. A file without one is written as version 1.
pub const USERS: Json = Json::new("users", &[|_| Ok(())]);

/// The tables of the SQLite files. The values in them have versions of their own.
pub const SQLITE_VERSION: i32 = 1;
/// The names of a cluster's streams, subjects and keys.
pub const STREAMS_VERSION: u32 = 1;
