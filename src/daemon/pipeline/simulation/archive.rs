//! An archive that fails, loses offers, and loses confirmations.

use std::collections::BTreeMap;

use super::faults::Faults;
use crate::daemon::pipeline::ArchiveQueue;
use crate::monitor::SubjectId;
use crate::monitor::recording::Chunk;

#[derive(Default)]
pub struct ArchiveDisk(BTreeMap<(SubjectId, &'static str, String, u64), Chunk>);

impl ArchiveDisk {
    pub fn step(&mut self, queue: &ArchiveQueue, faults: &mut Faults) {
        queue.note_served();
        queue.set_failing(faults.strikes(0.1));
        for offer in queue.take() {
            if !faults.strikes(0.1) {
                offer.chunks.iter().for_each(|chunk| self.add(chunk));
                if !faults.strikes(0.1) {
                    offer.confirm();
                }
            }
        }
    }

    pub fn add(&mut self, chunk: &Chunk) {
        let (id, series) = (chunk.subject.clone(), chunk.series.clone());
        let stored = self
            .0
            .entry((id, chunk.kind().name(), series, chunk.number));
        assert_eq!(
            stored.or_insert_with(|| chunk.clone()),
            chunk,
            "a number was used twice"
        );
    }

    pub fn chunks_of(&self, id: &SubjectId) -> impl Iterator<Item = &Chunk> {
        self.0.values().filter(move |chunk| chunk.subject == *id)
    }
}
