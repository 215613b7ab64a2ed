//! Simulated subjects that each send one numbered message a second.

use std::collections::VecDeque;
use std::fmt::Write;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use hrvd::beats::simulate::{Heart, Simulator};
use hrvd::daemon::now_unix_ms;

use crate::support::Client;

pub const WARDS: u32 = 12;
const BEATS_IN_A_BACKLOG_MESSAGE: usize = 500;
const TICK: Duration = Duration::from_millis(1);
const REMEMBERED_MESSAGES: usize = 32;

/// For each subject, its latest messages: the count of beats that each brought it to, and when.
pub struct Sent(Vec<Mutex<VecDeque<(u64, Instant)>>>);

impl Sent {
    pub fn new(subjects: u32) -> Self {
        Self((0..subjects).map(|_| Mutex::default()).collect())
    }

    /// When the subject's `beats`th interval was sent, or a later time if that is forgotten.
    pub fn time_of(&self, subject: usize, beats: u64) -> Option<Instant> {
        let messages = self.0.get(subject)?.lock().unwrap();
        messages
            .iter()
            .find(|message| message.0 >= beats)
            .map(|message| message.1)
    }

    fn note(&self, subject: usize, beats: u64) {
        if let Some(messages) = self.0.get(subject) {
            let mut messages = messages.lock().unwrap();
            if messages.len() == REMEMBERED_MESSAGES {
                messages.pop_front();
            }
            messages.push_back((beats, Instant::now()));
        }
    }
}

struct Bed {
    topic: String,
    heart: Simulator,
    next_rr_ms: i64,
    last_beat_unix_ms: i64,
    beats: u64,
    seq: u64,
}

impl Bed {
    fn new(index: u32, first_beat_unix_ms: i64) -> Self {
        let heart = Heart {
            rate_bpm: f64::from(66 + index % 19),
            ectopic_share: 0.002,
            ..Heart::default()
        };
        let mut heart = Simulator::new(heart, index.into());
        Self {
            topic: format!("hrv/w{}/{index}/beats", index % WARDS),
            next_rr_ms: heart.next_ms() as i64,
            heart,
            last_beat_unix_ms: first_beat_unix_ms,
            beats: 0,
            seq: 0,
        }
    }

    fn is_level(&self, now_ms: i64) -> bool {
        self.last_beat_unix_ms + self.next_rr_ms > now_ms
    }

    /// The beats up to now, as far as one message holds them.
    fn message(&mut self, now_ms: i64) -> Option<String> {
        let (mut text, before) = (String::from(r#"{"rr":["#), self.beats);
        while !self.is_level(now_ms) && self.beats - before < BEATS_IN_A_BACKLOG_MESSAGE as u64 {
            write!(text, "{},", self.next_rr_ms).unwrap();
            self.last_beat_unix_ms += self.next_rr_ms;
            self.next_rr_ms = self.heart.next_ms() as i64;
            self.beats += 1;
        }
        text.pop().filter(|_| self.beats > before)?;
        self.seq += 1;
        write!(
            text,
            r#"],"t":{},"stream":"boot-1","seq":{}}}"#,
            self.last_beat_unix_ms, self.seq
        )
        .unwrap();
        Some(text)
    }
}

pub struct Gateway {
    client: Client,
    beds: Vec<Bed>,
    sent: Arc<Sent>,
}

impl Gateway {
    pub fn new(url: &str, history_minutes: u32, sent: Arc<Sent>) -> Self {
        let first_beat_unix_ms = now_unix_ms() - 60_000 * i64::from(history_minutes);
        Self {
            client: Client::to(url),
            beds: (0..sent.0.len() as u32)
                .map(|index| Bed::new(index, first_beat_unix_ms))
                .collect(),
            sent,
        }
    }

    pub fn intervals(&self) -> u64 {
        self.beds.iter().map(|bed| bed.beats).sum()
    }

    /// One message from each subject at full speed. True if that brought all up to the present.
    pub fn send_round(&mut self) -> bool {
        let now_ms = now_unix_ms();
        let messages = self
            .beds
            .iter_mut()
            .filter_map(|bed| Some((bed.topic.clone(), bed.message(now_ms)?)));
        self.client.publish_all(messages).unwrap();
        self.beds.iter().all(|bed| bed.is_level(now_ms))
    }

    /// Spreads the subjects evenly over each second. Returns the number of messages.
    pub fn run(&mut self, seconds: u64, mut backlog_at_s: Option<u64>) -> u64 {
        let (began, subjects) = (Instant::now(), self.sent.0.len());
        let (mut turn, mut messages) = (0, 0);
        while began.elapsed().as_secs() < seconds {
            if backlog_at_s
                .take_if(|at_s| began.elapsed().as_secs() >= *at_s)
                .is_some()
            {
                self.beds
                    .push(Bed::new(subjects as u32, now_unix_ms() - 86_400_000));
                while self.send(subjects) {}
            }
            let due = (began.elapsed().as_secs_f64() * subjects as f64) as usize;
            for turn in std::mem::replace(&mut turn, due)..due {
                messages += u64::from(self.send(turn % subjects));
            }
            self.client.exchange(Duration::ZERO).unwrap();
            std::thread::sleep(TICK);
        }
        self.client.exchange(10 * TICK).unwrap();
        messages
    }

    fn send(&mut self, subject: usize) -> bool {
        let bed = &mut self.beds[subject];
        let Some(payload) = bed.message(now_unix_ms()) else {
            return false;
        };
        self.sent.note(subject, bed.beats);
        while !self.client.connection.has_room() {
            self.client.confirmations().unwrap();
        }
        self.client
            .connection
            .publish(&bed.topic, payload.into(), false)
            .unwrap();
        true
    }
}
