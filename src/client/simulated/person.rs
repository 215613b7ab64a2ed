//! A simulated person's beats, and the files that hold them.

use std::io::{self, Write};
use std::time::Duration;

use super::ecg::{Ecg, RATE_HZ};
use crate::beats::Interval;
use crate::beats::simulate::{Heart, Simulator};

pub const FILE_NOTE: &str = "# Simulated by hrvd. This is no real person.";

/// Each group of a study, with its least and greatest factor on variability. The ranges overlap,
/// so that no level separates the groups perfectly.
const GROUPS: [(&str, f64, f64); 2] = [("control", 0.7, 1.4), ("case", 0.4, 0.9)];
/// How far a heart rate in a study may be from the given one, as a share of it.
const RATE_SPREAD: f64 = 0.1;

#[derive(Clone)]
pub struct Person {
    pub heart: Heart,
    pub seed: u64,
    /// In seconds from the first beat.
    pub response_from_s: f64,
    /// On the amplitude of the LF swing, so LF power rises by its square.
    pub lf_gain: f64,
}

pub struct Participant {
    pub group: &'static str,
    /// From 1, within the group.
    pub number: u16,
    pub person: Person,
}

impl Person {
    pub fn scale_swings(&mut self, factor: f64) {
        let heart = &mut self.heart;
        for swing in [&mut heart.vlf, &mut heart.lf, &mut heart.breathing] {
            swing.amplitude_ms *= factor;
        }
    }

    /// Endless, and in whole ms.
    pub fn intervals(self) -> impl Iterator<Item = Interval> + Send {
        let mut simulator = Simulator::new(self.heart, self.seed);
        let mut time_s = 0.0;
        std::iter::repeat_with(move || {
            if time_s >= self.response_from_s {
                simulator.set_lf_gain(self.lf_gain);
            }
            let rr_ms = simulator.next_ms().round();
            time_s += rr_ms / 1000.0;
            Interval::unlabelled(rr_ms)
        })
    }

    /// Writes the intervals that end within `length`.
    pub fn write_intervals(self, length: Duration, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "{FILE_NOTE}\nrr_ms")?;
        let mut left_ms = length.as_millis() as f64;
        for Interval { rr_ms, .. } in self.intervals() {
            left_ms -= rr_ms;
            if left_ms < 0.0 {
                break;
            }
            writeln!(out, "{rr_ms}")?;
        }
        Ok(())
    }

    pub fn write_ecg(self, length: Duration, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "{FILE_NOTE}\ntime_s,ecg_uv")?;
        let seed = self.seed;
        let times_ms = (0..length.as_millis() as u64).step_by(1000 / RATE_HZ);
        // A clean ECG has no invalid sample.
        let samples_uv = Ecg::Clean.samples_uv(self.intervals(), seed).flatten();
        for (ms, uv) in times_ms.zip(samples_uv) {
            writeln!(out, "{}.{:03},{uv}", ms / 1000, ms % 1000)?;
        }
        Ok(())
    }

    /// Two groups of people like this one. Variability rises evenly through each group's range.
    pub fn study(&self, group_size: u16) -> Vec<Participant> {
        let mut random = fastrand::Rng::with_seed(self.seed);
        let mut participants = Vec::new();
        for (group, least, greatest) in GROUPS {
            for number in 1..=group_size {
                let place = f64::from(number - 1) / f64::from((group_size - 1).max(1));
                let mut person = self.clone();
                person.seed = random.u64(..);
                person.heart.rate_bpm *= 1.0 + RATE_SPREAD * (2.0 * random.f64() - 1.0);
                person.scale_swings(least + place * (greatest - least));
                participants.push(Participant {
                    group,
                    number,
                    person,
                });
            }
        }
        participants
    }
}
