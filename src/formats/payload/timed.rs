//! Intervals that each carry a time, gathered into batches.

use crate::beats::BeatBatch;

/// Stamps taken on receipt wander by less than this.
const SHORTEST_HOLE_MS: f64 = 1500.0;

#[derive(Clone, Copy)]
pub(super) struct Timed {
    pub rr_ms: f64,
    /// When the interval ends.
    pub end_ms: Option<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    Unix,
    /// The times count from when the message was sent.
    Now,
}

/// Puts the intervals in order of time, and starts a new batch after each hole.
pub(super) fn into_batches(mut beats: Vec<Timed>, origin: Origin) -> Vec<BeatBatch> {
    if beats.iter().all(|beat| beat.end_ms.is_some()) {
        beats.sort_by(|a, b| a.end_ms.unwrap_or(0.0).total_cmp(&b.end_ms.unwrap_or(0.0)));
    }
    let mut batches = Vec::new();
    let mut batch = BeatBatch::default();
    let mut last_end_ms: Option<f64> = None;
    // Intervals that share a time were stamped together, at the end of the last.
    for group in beats.chunk_by(|a, b| a.end_ms == b.end_ms) {
        let duration_ms: f64 = group.iter().map(|beat| beat.rr_ms).sum();
        let unbroken_end_ms = last_end_ms.map(|last_ms| last_ms + duration_ms);
        let ends_ms = group[0].end_ms.zip(unbroken_end_ms);
        if ends_ms.is_some_and(|(stamped, unbroken)| stamped - unbroken > SHORTEST_HOLE_MS) {
            batches.push(std::mem::take(&mut batch));
            // Without a stamp to show the hole, the next beats would join the last ones.
            if origin == Origin::Now {
                batches.push(BeatBatch {
                    contact_lost: true,
                    ..BeatBatch::default()
                });
            }
        }
        batch.rr_ms.extend(group.iter().map(|beat| beat.rr_ms));
        last_end_ms = group[0].end_ms.or(unbroken_end_ms);
        let stamp_ms = last_end_ms.filter(|_| origin == Origin::Unix);
        batch.t_unix_ms = stamp_ms.map(|ms| ms.round() as i64);
    }
    batches.push(batch);
    batches
}

/// The ms in a unit of time, which SenML and UCUM write alike.
pub(super) fn unit_ms(unit: &str) -> Option<f64> {
    match unit {
        "ms" => Some(1.0),
        "s" => Some(1000.0),
        _ => None,
    }
}
