//! Simulated subjects that each send one numbered message a second.

use std::collections::VecDeque;
use std::fmt::Write;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use hrvd::daemon::now_unix_ms;

use crate::ecg::{self, RATE_HZ, Second};
use crate::hearts::{Hearts, Intervals};
use crate::options::Options;
use crate::support::Client;

pub const WARDS: u32 = 12;
const BEATS_IN_A_BACKLOG_MESSAGE: usize = 500;
const TICK: Duration = Duration::from_millis(1);
const REMEMBERED_MESSAGES: usize = 32;
const CLOCK_JUMP_MS: i64 = 3_600_000;

/// For each subject, its latest messages: the count of beats that each brought it to, and when
/// it was due. A generator that falls behind thus adds to the latencies instead of hiding them.
pub struct Sent(Vec<Mutex<VecDeque<(u64, Instant)>>>);

impl Sent {
    pub fn new(subjects: u32) -> Self {
        Self((0..subjects).map(|_| Mutex::default()).collect())
    }

    pub fn subjects(&self) -> usize {
        self.0.len()
    }

    /// When the subject's `beats`th interval was due, or a later time if that is forgotten.
    pub fn time_of(&self, subject: usize, beats: u64) -> Option<Instant> {
        let messages = self.0.get(subject)?.lock().unwrap();
        messages
            .iter()
            .find(|message| message.0 >= beats)
            .map(|message| message.1)
    }

    fn note(&self, subject: usize, beats: u64, due: Instant) {
        if let Some(messages) = self.0.get(subject) {
            let mut messages = messages.lock().unwrap();
            if messages.len() == REMEMBERED_MESSAGES {
                messages.pop_front();
            }
            messages.push_back((beats, due));
        }
    }
}

struct Bed {
    topic: String,
    heart: Intervals,
    next_rr_ms: i64,
    last_beat_unix_ms: i64,
    beats: u64,
    seq: u64,
    ecg: Option<Arc<[Second]>>,
}

impl Bed {
    fn new(index: u32, mut heart: Intervals, first_beat_unix_ms: i64) -> Self {
        Self {
            topic: format!("hrv/w{}/{index}/beats", index % WARDS),
            next_rr_ms: heart.next().unwrap(),
            heart,
            last_beat_unix_ms: first_beat_unix_ms,
            beats: 0,
            seq: 0,
            ecg: None,
        }
    }

    fn is_level(&self, now_ms: i64) -> bool {
        self.last_beat_unix_ms + self.next_rr_ms > now_ms
    }

    /// The beats up to now, as far as one message holds them.
    fn message(&mut self, now_ms: i64, clock_error_ms: i64) -> Option<String> {
        if let Some(ecg) = &self.ecg {
            let (
                seq,
                Second {
                    samples_uv,
                    intervals,
                },
            ) = (self.seq, ecg.get(self.seq as usize)?);
            self.beats += intervals;
            self.seq += 1;
            let t = self.last_beat_unix_ms + 1000 * self.seq as i64;
            return Some(format!(
                r#"{{"t":{t},"rate":{RATE_HZ},"unit":"uV","stream":"ecg","seq":{seq},"samples":{samples_uv}}}"#
            ));
        }
        let (mut text, before) = (String::from(r#"{"rr":["#), self.beats);
        while !self.is_level(now_ms) && self.beats - before < BEATS_IN_A_BACKLOG_MESSAGE as u64 {
            write!(text, "{},", self.next_rr_ms).unwrap();
            self.last_beat_unix_ms += self.next_rr_ms;
            self.next_rr_ms = self.heart.next().unwrap();
            self.beats += 1;
        }
        text.pop().filter(|_| self.beats > before)?;
        self.seq += 1;
        write!(
            text,
            r#"],"t":{},"stream":"boot-1","seq":{}}}"#,
            self.last_beat_unix_ms + clock_error_ms,
            self.seq
        )
        .unwrap();
        Some(text)
    }
}

/// How the generator kept its pace.
#[derive(Default)]
pub struct Sending {
    pub messages: u64,
    pub late: Duration,
}

pub struct Gateway {
    client: Client,
    options: Options,
    first_beat_unix_ms: i64,
    beds: Vec<Bed>,
    hearts: Hearts,
    sent: Arc<Sent>,
}

impl Gateway {
    pub fn new(url: &str, options: &Options, sent: Arc<Sent>) -> Self {
        let first_beat_unix_ms = now_unix_ms() - 60_000 * i64::from(options.history);
        let seed = |index| if options.twins { 0 } else { index };
        let hearts = Hearts::new(&options.recordings);
        let bed = |index| Bed::new(index, hearts.intervals(seed(index)), first_beat_unix_ms);
        Self {
            client: Client::to(url),
            options: options.clone(),
            first_beat_unix_ms,
            beds: (0..options.subjects).map(bed).collect(),
            hearts,
            sent,
        }
    }

    pub fn switch_to_ecg(&mut self, seconds: u64) {
        let (ecgs, subjects) = (ecg::simulate(seconds), self.beds.len() as i64);
        let now_ms = now_unix_ms();
        for ((index, bed), ecg) in (0..).zip(&mut self.beds).zip(ecgs.iter().cycle()) {
            bed.topic += "/ecg";
            bed.ecg = Some(Arc::clone(ecg));
            bed.last_beat_unix_ms = now_ms - 1000 + 1000 * index / subjects;
            bed.seq = 0;
        }
    }

    pub fn intervals(&self) -> u64 {
        self.beds.iter().map(|bed| bed.beats).sum()
    }

    /// The beat time that every subject has reached.
    pub fn sent_ms(&self) -> i64 {
        let least = self.beds.iter().map(|bed| bed.last_beat_unix_ms).min();
        least.map_or(0, |unix_ms| unix_ms - self.first_beat_unix_ms)
    }

    /// One message from each subject at full speed. True if that brought all up to the present.
    pub fn send_round(&mut self) -> bool {
        let now_ms = now_unix_ms();
        let beds = self.beds.iter_mut();
        let messages = beds.filter_map(|bed| Some((bed.topic.clone(), bed.message(now_ms, 0)?)));
        self.client.publish_all(messages).unwrap();
        self.beds.iter().all(|bed| bed.is_level(now_ms))
    }

    pub fn run(&mut self, seconds: u64, with_events: bool) -> Sending {
        let (began, subjects) = (Instant::now(), u64::from(self.options.subjects));
        let mut backlog_at_s = self.options.backlog_at_s().filter(|_| with_events);
        let clock_jump_at_s = self.options.clock_jump_at_s().filter(|_| with_events);
        let mut sending = Sending::default();
        for turn in 0..subjects * seconds {
            let (second, subject) = (turn / subjects, turn % subjects);
            let spread = if self.options.bursts { 0 } else { subject };
            let due_s = second as f64 + spread as f64 / subjects as f64;
            let due = began + Duration::from_secs_f64(due_s);
            while Instant::now() < due {
                self.client.exchange(Duration::ZERO).unwrap();
                std::thread::sleep(TICK);
            }
            if began.elapsed().as_secs() > seconds {
                break;
            }
            if backlog_at_s.take_if(|at_s| second >= *at_s).is_some() {
                self.send_a_day();
            }
            let has_jumped = clock_jump_at_s.is_some_and(|at_s| second >= at_s);
            let clock_error_ms = if has_jumped { CLOCK_JUMP_MS } else { 0 };
            sending.messages += u64::from(self.send(subject as usize, due, clock_error_ms));
            sending.late = sending.late.max(due.elapsed());
        }
        while began.elapsed().as_secs() < seconds {
            self.client.exchange(TICK).unwrap();
        }
        while !self.client.exchange(20 * TICK).unwrap().is_empty() {}
        sending
    }

    fn send_a_day(&mut self) {
        let index = self.options.subjects;
        let heart = self.hearts.intervals(index);
        (self.beds).push(Bed::new(index, heart, now_unix_ms() - 86_400_000));
        while self.send(index as usize, Instant::now(), 0) {}
    }

    fn send(&mut self, subject: usize, due: Instant, clock_error_ms: i64) -> bool {
        let bed = &mut self.beds[subject];
        let Some(payload) = bed.message(now_unix_ms(), clock_error_ms) else {
            return false;
        };
        self.sent.note(subject, bed.beats, due);
        while !self.client.connection.has_room() {
            self.client.confirmations().unwrap();
        }
        let connection = &mut self.client.connection;
        connection
            .publish(&bed.topic, payload.into(), false)
            .unwrap();
        true
    }
}
