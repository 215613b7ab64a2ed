//! Cuts one subject's ECG into messages, as its seconds fall due.

use std::iter::Peekable;
use std::time::Duration;

use serde::Serialize;

use super::resend_buffer::BufferedMessage;
use super::{Pace, Source};
use crate::client::ecg_track::{Chunk, Chunks};
use crate::client::{EcgTrack, unique_name};
use crate::monitor::SubjectId;
use crate::mqtt::Channel;

/// A chunk is about a second.
const MOST_CHUNKS: usize = 30;
/// Towards the limit on what has no receipt yet. A full message at 250 Hz then counts as much as
/// a full one of intervals.
const SAMPLES_FOR_AN_INTERVAL: usize = 30;

pub struct SampleFeed {
    id: SubjectId,
    stream: String,
    pace: Pace,
    chunks: Peekable<Chunks>,
}

#[derive(Serialize)]
struct Message<'a> {
    t: i64,
    rate: f64,
    unit: &'a str,
    /// NaN is written as null. Single precision keeps 30 s at 2 kHz within the default size limit.
    samples: &'a [f32],
    stream: &'a str,
    seq: u64,
}

impl SampleFeed {
    /// The pace dates the first sample.
    pub(in crate::client) fn new(id: SubjectId, chunks: Chunks, pace: Pace) -> Self {
        Self {
            id,
            stream: unique_name("ecg"),
            pace,
            chunks: chunks.peekable(),
        }
    }

    pub fn of_track(track: EcgTrack, pace: Pace) -> Self {
        Self::new(track.bed, track.chunks, pace)
    }

    /// The chunks that are due, joined up to a hole or a change of rate.
    fn gather(&mut self, due_ms: f64) -> Option<Chunk> {
        let mut joined = self.chunks.next_if(|first| first.end_ms() <= due_ms)?;
        for _ in 1..MOST_CHUNKS {
            let continues = |next: &Chunk| {
                let skipped_samples = (next.start_ms - joined.end_ms()) * next.rate_hz / 1000.0;
                next.end_ms() <= due_ms
                    && next.rate_hz == joined.rate_hz
                    && skipped_samples.abs() < 0.5
            };
            let Some(next) = self.chunks.next_if(continues) else {
                break;
            };
            joined.samples_uv.extend(next.samples_uv);
        }
        Some(joined)
    }
}

impl Source for SampleFeed {
    fn id(&self) -> &SubjectId {
        &self.id
    }

    fn stream(&self) -> &str {
        &self.stream
    }

    fn channel(&self) -> Channel<'static> {
        Channel::Ecg
    }

    fn has_ended(&mut self) -> bool {
        self.chunks.peek().is_none()
    }

    fn message(&mut self, seq: u64, elapsed: Duration) -> Option<BufferedMessage> {
        let chunk = self.gather(self.pace.due_ms(elapsed))?;
        let end_ms = chunk.end_ms() - 1000.0 / chunk.rate_hz;
        let samples = Vec::from_iter(chunk.samples_uv.iter().map(|&uv| uv as f32));
        let message = Message {
            t: (self.pace.first_beat_unix_ms).saturating_add(end_ms.round() as i64),
            rate: chunk.rate_hz,
            unit: "uV",
            samples: &samples,
            stream: &self.stream,
            seq,
        };
        Some(BufferedMessage {
            payload: serde_json::to_vec(&message)
                .expect("numbers and text are always JSON")
                .into(),
            intervals: samples.len().div_ceil(SAMPLES_FOR_AN_INTERVAL),
            end_ms,
        })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn a_message_ends_at_what_is_not_due_at_a_hole_and_at_a_change_of_rate() {
        let seconds = [(0, 100), (1, 100), (2, 100), (3, 100), (9, 100), (10, 200)];
        let chunks = seconds
            .into_iter()
            .map(|(start_s, rate_hz): (u8, u8)| Chunk {
                start_ms: 1000.0 * f64::from(start_s),
                rate_hz: rate_hz.into(),
                samples_uv: vec![f64::NAN; rate_hz.into()],
            });
        let pace = Pace::ending_on_time(11_000.0, 1.0, 0);
        let mut feed = SampleFeed::new(SubjectId::new("w", "s").unwrap(), Box::new(chunks), pace);
        let mut due = |elapsed_ms| {
            let messages =
                std::iter::from_fn(|| feed.message(0, Duration::from_millis(elapsed_ms)));
            Value::from_iter(messages.map(|message| {
                let sent: Value = serde_json::from_slice(&message.payload).unwrap();
                assert!(sent["samples"][0].is_null());
                json!([sent["t"], sent["samples"].as_array().unwrap().len()])
            }))
        };
        assert_eq!(due(999), json!([]));
        assert_eq!(due(2500), json!([[1990, 200]]));
        assert_eq!(
            due(11_000),
            json!([[3990, 200], [9990, 100], [10_995, 200]])
        );
        assert!(feed.has_ended());
    }
}
