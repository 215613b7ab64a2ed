//! Plays a bedside gateway that sends ECG as HL7 over MLLP.

mod connection;

use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use self::connection::Connection;
use super::gateway::{Pace, Progress};
use super::{EcgTrack, printable, unique_name};
use crate::daemon::now_unix_ms;
use crate::hl7::{Wave, WaveMessage};

#[derive(Clone)]
pub struct Hl7Target {
    /// `host:port`
    pub address: String,
    pub answer_timeout: Option<Duration>,
}

enum Event {
    Acknowledged { duration_ms: f64 },
    Warning(String),
    Ended(Result<()>),
}

/// Sends each track on a connection of its own. Returns when every message is acknowledged, or at
/// the first failure, after which the other tracks end with the process.
pub fn play(
    target: &Hl7Target,
    tracks: Vec<EcgTrack>,
    speed: f64,
    mut report: impl FnMut(Progress),
) -> Result<()> {
    let (events, received) = mpsc::channel();
    for track in tracks {
        let (target, events) = (target.clone(), events.clone());
        std::thread::Builder::new().spawn(move || {
            let tell = |event| drop(events.send(event));
            tell(Event::Ended(play_track(&target, track, speed, &tell)));
        })?;
    }
    drop(events);
    let mut beat_ms = 0.0;
    for event in received {
        match event {
            Event::Acknowledged { duration_ms } => {
                beat_ms += duration_ms;
                report(Progress::Receipted { beat_ms });
            }
            Event::Warning(warning) => report(Progress::Warning(warning)),
            Event::Ended(outcome) => outcome?,
        }
    }
    Ok(())
}

fn play_track(target: &Hl7Target, track: EcgTrack, speed: f64, tell: &dyn Fn(Event)) -> Result<()> {
    let (began, began_unix_ms) = (Instant::now(), now_unix_ms());
    let start_unix_ms =
        Pace::ending_on_time(track.duration_ms, speed, began_unix_ms).first_beat_unix_ms;
    let patient_id = unique_name("test");
    let run = fastrand::u32(..);
    let mut connection = Connection::new(target);
    let bed = &track.bed;
    for (number, chunk) in (1_u64..).zip(track.chunks) {
        let end_ms = chunk.end_ms();
        // Never before its time, so an endless track slows to real speed once it has caught up.
        let due_ms = (end_ms / speed).max(end_ms - (began_unix_ms - start_unix_ms) as f64);
        let due = Duration::try_from_secs_f64(due_ms / 1000.0)?;
        std::thread::sleep(due.saturating_sub(began.elapsed()));
        let control_id = format!("{run:08x}-{number}");
        let message = WaveMessage {
            control_id: &control_id,
            bed,
            patient_id: &patient_id,
            first_sample_ms: start_unix_ms as f64 + chunk.start_ms,
            waves: &[Wave::lead_ii(chunk.rate_hz, &chunk.samples_uv)],
        };
        let warn = |warning| tell(Event::Warning(format!("{bed}: {warning}")));
        let answer = connection.send(&control_id, &message.to_message(), warn);
        let answer = answer.with_context(|| bed.to_string())?;
        ensure!(
            answer.is_positive,
            "{bed}: {} refused message {number} with {}: {}",
            target.address,
            printable(&answer.code),
            printable(&answer.text)
        );
        tell(Event::Acknowledged {
            duration_ms: chunk.duration_ms(),
        });
    }
    Ok(())
}
