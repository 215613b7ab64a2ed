//! One subject in the whole engine, with a numbered message for each beat.

use std::hint::black_box;

use hrvd::beats::BeatBatch;
use hrvd::monitor::{Engine, Input, Output, Sink, Subject, SubjectId};

const FIRST_BEAT_UNIX_MS: i64 = 1_767_225_600_000;

/// Writes each `metrics` message as the daemon does.
pub struct Publisher {
    json: Vec<u8>,
    pub wants_metrics: bool,
}

impl Sink for Publisher {
    fn emit(&mut self, output: Output<'_>) {
        if let Output::Metrics(message) = output {
            self.json.clear();
            message.write_json(&mut self.json);
            black_box(&self.json);
        }
    }

    fn wants_metrics(&self) -> bool {
        self.wants_metrics
    }
}

pub struct Bed<'a, I> {
    pub subject: Subject,
    pub publisher: Publisher,
    engine: &'a Engine,
    intervals_ms: I,
    input: Input,
    now_ms: i64,
    until_ms: i64,
}

impl<'a, I: Iterator<Item = i64>> Bed<'a, I> {
    pub fn new(engine: &'a Engine, intervals_ms: I) -> Self {
        Self {
            subject: Subject::new(SubjectId::new("w", "s").unwrap(), engine),
            publisher: Publisher {
                json: Vec::new(),
                wants_metrics: true,
            },
            engine,
            intervals_ms,
            input: Input::Beats(BeatBatch {
                rr_ms: vec![0.0],
                ..BeatBatch::default()
            }),
            now_ms: FIRST_BEAT_UNIX_MS,
            until_ms: FIRST_BEAT_UNIX_MS,
        }
    }

    pub fn run(&mut self, seconds: i64) {
        self.until_ms += 1000 * seconds;
        while self.now_ms < self.until_ms {
            if let Input::Beats(batch) = &mut self.input {
                let rr_ms = self.intervals_ms.next().unwrap();
                self.now_ms += rr_ms;
                batch.rr_ms[0] = rr_ms as f64;
                batch.t_unix_ms = Some(self.now_ms);
                batch.seq = Some(batch.seq.map_or(0, |seq| seq + 1));
            }
            (self.subject).apply(self.engine, &self.input, self.now_ms, &mut self.publisher);
        }
    }
}
