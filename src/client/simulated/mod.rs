//! The demo's ward: simulated people in the course of a glucose test.

pub(super) mod ecg;
pub mod person;

use anyhow::Result;
use tokio::sync::Semaphore;

use self::ecg::Ecg;
use self::person::Person;
use super::ecg_track::simulated_chunks;
use super::gateway::{self, Feed, Pace, Progress, SampleFeed, Source};
use super::{Target, send_commands, stage_marks};
use crate::beats::Interval;
use crate::beats::simulate::Heart;
use crate::daemon::now_unix_ms;
use crate::monitor::{StageSpan, SubjectId};

pub const WARD: &str = "simulated";
/// One connection to the embedded broker waits for the disk at each message.
const BEDS_TO_A_GATEWAY: usize = 16;
/// How many gateways send their history at a time. The first goes alone, to show an alert soon.
const BACKLOG_TURNS: u32 = 2;
const BASELINE_S: f64 = 900.0;

/// One kind of course. Times are in seconds from the first beat.
struct Course {
    history_s: f64,
    response_from_s: f64,
    /// On the amplitude of the LF swing, so d_LF settles near its square.
    lf_gain: f64,
    ectopic_share: f64,
}

const fn course(history_s: f64, response_from_s: f64, lf_gain: f64, ectopic_share: f64) -> Course {
    Course {
        history_s,
        response_from_s,
        lf_gain,
        ectopic_share,
    }
}

const COURSES: [Course; 8] = [
    course(2100.0, 960.0, 3.8, 0.002), // A strong response.
    course(1800.0, 960.0, 1.0, 0.002), // Calm.
    course(600.0, 0.0, 1.0, 0.002),    // Still collecting its baseline.
    course(1800.0, 960.0, 1.2, 0.015), // Calm, with frequent ectopic beats.
    course(1800.0, 1380.0, 3.4, 0.0),  // A late response, whose alert comes while the demo runs.
    course(1920.0, 960.0, 1.7, 0.004), // A mild response.
    course(2100.0, 960.0, 2.7, 0.002), // A moderate response.
    course(1680.0, 960.0, 0.9, 0.0),   // Calm.
];

/// Only these few beds send an ECG, so that a large ward is as quick to start.
fn ecg_of(bed: usize) -> Option<Ecg> {
    match bed + 1 {
        3 => Some(Ecg::Clean),
        4 => Some(Ecg::VentricularBeats),
        8 => Some(Ecg::Disturbed),
        _ => None,
    }
}

impl Course {
    fn of(bed: usize) -> &'static Self {
        &COURSES[bed % COURSES.len()]
    }

    /// Without marks, the daemon collects a baseline by itself.
    fn stages(&self) -> Vec<StageSpan> {
        if self.history_s < BASELINE_S {
            return Vec::new();
        }
        let stage = |(name, from_s): (&str, f64)| StageSpan {
            name: name.to_owned(),
            from_s,
            to_s: None,
        };
        [("A", 0.0), ("B", BASELINE_S)].map(stage).into()
    }

    fn intervals(&'static self, seed: u64) -> impl Iterator<Item = Interval> + Send {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut heart = Heart {
            rate_bpm: 64.0 + 22.0 * random.f64(),
            ectopic_share: self.ectopic_share,
            ..Heart::default()
        };
        heart.breathing.hz = 0.22 + 0.08 * random.f64();
        // Slower hearts vary more.
        for swing in [&mut heart.lf, &mut heart.breathing] {
            swing.amplitude_ms *= (0.7 + 0.3 * random.f64()) * 72.0 / heart.rate_bpm;
        }
        let person = Person {
            heart,
            seed,
            response_from_s: self.response_from_s,
            lf_gain: self.lf_gain,
        };
        person.intervals()
    }
}

/// Sends each bed's history as a backlog, and then live beats. Returns only on a failure.
pub async fn run_ward(target: &Target, beds: usize) -> Result<()> {
    let turns = Semaphore::new(BACKLOG_TURNS as usize);
    let (with_ecg, others): (Vec<_>, Vec<_>) = (0..beds).partition(|&bed| ecg_of(bed).is_some());
    let mut groups = Vec::from_iter(others.chunks(BEDS_TO_A_GATEWAY));
    // The ECGs have the second turn, since their history would delay the first alert.
    if !with_ecg.is_empty() {
        groups.insert(1, &with_ecg);
    }
    let digits = beds.to_string().len().max(2);
    let gateways = (groups.into_iter()).map(|own| run_gateway(target, own, digits, &turns));
    futures_util::future::try_join_all(gateways).await.map(drop)
}

async fn run_gateway(
    target: &Target,
    beds: &[usize],
    digits: usize,
    turns: &Semaphore,
) -> Result<()> {
    let wanted = if beds.contains(&0) { BACKLOG_TURNS } else { 1 };
    let mut turn = Some(turns.acquire_many(wanted).await?);
    let mut feeds: Vec<Box<dyn Source>> = Vec::new();
    let mut marks = Vec::new();
    let mut history_ms = 0.0;
    for &bed in beds {
        let course = Course::of(bed);
        let name = format!("bed-{:0digits$}", bed + 1);
        let id = SubjectId::new(WARD, &name).map_err(anyhow::Error::msg)?;
        let backlog_ms = 1000.0 * course.history_s;
        let pace = Pace {
            first_beat_unix_ms: now_unix_ms() - backlog_ms as i64,
            backlog_ms,
            speed: 1.0,
        };
        let commands = stage_marks(&course.stages(), pace.first_beat_unix_ms);
        marks.extend(commands.into_iter().map(|command| (id.clone(), command)));
        let intervals = course.intervals(bed as u64);
        feeds.push(match ecg_of(bed) {
            None => Box::new(Feed::new(id, intervals, pace)),
            Some(ecg) => {
                let samples_uv = ecg.samples_uv(intervals, bed as u64);
                Box::new(SampleFeed::new(id, simulated_chunks(samples_uv), pace))
            }
        });
        history_ms += backlog_ms;
    }
    send_commands(target, marks).await?;
    let watch = |progress| match progress {
        Progress::Receipted { beat_ms } => drop(turn.take_if(|_| beat_ms > 0.8 * history_ms)),
        Progress::Warning(warning) => tracing::warn!("{warning}"),
    };
    gateway::publish(target, feeds, watch).await
}
