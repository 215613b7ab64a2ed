//! What is kept of a subject beyond its state: each stay's recording, and the audit trail.
//!
//! A [`Recorder`] cuts both into numbered [`Chunk`]s. They are part of the subject's snapshot until
//! the archive has them. Readers join them again.

mod chunk;
mod intervals;
mod recorder;
mod stay;

pub use chunk::{AuditEvent, Audited, Chunk, ChunkKey, Kind};
pub use recorder::{Policy, Recorder};
pub use stay::{StayRecording, StaySummary};
