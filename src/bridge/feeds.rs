//! Turns each bed's waveforms and departures into MQTT messages.

use std::collections::HashMap;

use serde::Serialize;
use serde_json::json;

use super::lead_choice::LeadChoice;
use crate::hl7::Waveform;
use crate::monitor::SubjectId;
use crate::mqtt::{Channel, Topics};

/// The embedded broker takes one message of a connection for each disk sync.
const BEDS_ON_A_CONNECTION: usize = 16;
const MOST_CONNECTIONS: usize = 64;
/// Well within the daemon's default limits on samples and on bytes.
const MOST_SAMPLES_IN_A_MESSAGE: usize = 20_000;

pub struct FeedMessage {
    /// A bed's messages share a connection, which keeps them in order.
    pub connection: usize,
    pub topic: String,
    pub payload: Vec<u8>,
}

#[derive(Default)]
struct Feed {
    connection: usize,
    lead: LeadChoice,
}

pub struct Feeds {
    topics: Topics,
    by_bed: HashMap<SubjectId, Feed>,
    beds_seen: usize,
}

/// It has no `seq`: the daemon knows a repeat by `t`, which a restart of the bridge leaves the same.
#[derive(Serialize)]
struct EcgMessage<'a> {
    t: i64,
    rate: f64,
    unit: &'a str,
    admission: &'a str,
    /// NaN is written as null.
    samples: Vec<f64>,
}

impl Feeds {
    pub fn new(topics: Topics) -> Self {
        Self {
            topics,
            by_bed: HashMap::new(),
            beds_seen: 0,
        }
    }

    pub fn begin_stay(&mut self, bed: &SubjectId) {
        self.feed(bed).lead = LeadChoice::default();
    }

    /// False if the bed is followed in another lead.
    pub fn takes(&mut self, waveform: &Waveform) -> bool {
        self.feed(&waveform.bed).lead.takes(waveform)
    }

    pub fn samples(
        &mut self,
        waveform: &Waveform,
        first_ms: f64,
        admission: &str,
    ) -> Vec<FeedMessage> {
        let topic = self.topics.of(&waveform.bed, Channel::Ecg);
        let feed = self.feed(&waveform.bed);
        let mut count = 0;
        let message = |samples_uv: &[f64]| {
            count += samples_uv.len();
            // Scaling leaves a tail of digits that would triple the message.
            let to_nanovolts = |sample_uv: &f64| (sample_uv * 1000.0).round() / 1000.0;
            let message = EcgMessage {
                t: (first_ms + 1000.0 * (count - 1) as f64 / waveform.rate_hz).round() as i64,
                rate: waveform.rate_hz,
                unit: "uV",
                admission,
                samples: samples_uv.iter().map(to_nanovolts).collect(),
            };
            FeedMessage {
                connection: feed.connection,
                topic: topic.clone(),
                payload: serde_json::to_vec(&message).expect("numbers and text are always JSON"),
            }
        };
        let parts = waveform.samples_uv.chunks(MOST_SAMPLES_IN_A_MESSAGE);
        parts.map(message).collect()
    }

    pub fn discharge(&mut self, bed: &SubjectId, admission: &str) -> FeedMessage {
        let id = format!("bridge-{admission}");
        let command = json!({"id": id, "command": "discharge", "admission": admission});
        FeedMessage {
            connection: self.feed(bed).connection,
            topic: self.topics.of(bed, Channel::Command),
            payload: command.to_string().into(),
        }
    }

    pub fn retain(&mut self, is_known: impl Fn(&SubjectId) -> bool) {
        self.by_bed.retain(|bed, _| is_known(bed));
    }

    fn feed(&mut self, bed: &SubjectId) -> &mut Feed {
        self.by_bed.entry(bed.clone()).or_insert_with(|| {
            let connection = self.beds_seen / BEDS_ON_A_CONNECTION % MOST_CONNECTIONS;
            self.beds_seen += 1;
            Feed {
                connection,
                ..Feed::default()
            }
        })
    }
}
