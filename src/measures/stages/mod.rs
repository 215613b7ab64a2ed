//! Stages, the baseline and the time over threshold.
//!
//! Two accumulators count the same values. The current one is up to date. The settled one trails it
//! by the time for which a stage mark may be late, and a mark restarts the current one from there.

mod accumulator;
mod baseline;
mod fractions;
mod marked;
mod marks;
mod recent;
mod running;
mod schedule;
mod spans;
mod summary;

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use self::accumulator::{Accumulator, ONSET_S, Sources};
use self::baseline::Means;
pub use self::baseline::Ratios;
pub use self::fractions::{Condition, Extent};
pub(crate) use self::marked::MarkedStage;
pub use self::marks::{Mark, MarkError};
use self::recent::Recent;
pub use self::schedule::BASELINE_STAGE;
use self::schedule::{Origin, Schedule, Stage};
pub(super) use self::summary::{LEAST_FOR_MEAN_S, LEAST_FOR_RATIO_S};
pub use self::summary::{ResponseCluster, StageSummary, Summary};
use super::{ByBand, TimedPower, Value, WaveBand, Withheld};
use crate::config::Config;

/// How long the time-frequency powers take to cover an instant, with a margin.
const POWER_DELAY_S: i64 = 240;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Progress {
    Running,
    /// Its last minute or two are not yet transformed.
    Ended,
    /// LF and HF are final.
    Settled,
    /// VLF is final too.
    Complete,
}

/// How stage B went, for the `strong_response` alert.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Response {
    pub stage_id: u32,
    pub end_s: f64,
    pub k_m_lf: f64,
    /// The least that K_M(LF) can come to, if the seconds still to settle bring no energy.
    pub least_k_m_lf: f64,
    pub settled: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Stages {
    schedule: Schedule,
    recent: Recent,
    settled: Accumulator,
    current: Accumulator,
    /// The time of the newest beat.
    now_s: f64,
    /// The second after the newest energy of LF, and of VLF.
    lf_clock: i64,
    vlf_clock: i64,
    /// E_HF is final sooner than E_LF, and waits here for it.
    early_hf: VecDeque<(i64, Value)>,
}

impl Stages {
    /// Starts the baseline that ends by itself.
    pub fn start_automatic_baseline(&mut self) {
        self.schedule
            .start(BASELINE_STAGE, self.now_s, Origin::Automatic);
        self.early_hf.clear();
    }

    pub fn set_now(&mut self, now_s: f64) {
        self.now_s = now_s;
    }

    /// Takes one band's energy. With each E_LF, returns the E_HF of the same second.
    pub fn take_energy(&mut self, band: WaveBand, second: i64, energy: Value) -> Option<Value> {
        let stored = |energy: Value| energy.map_or(f32::NAN, |energy| energy as f32);
        match band {
            WaveBand::Hf => self.early_hf.push_back((second, energy)),
            WaveBand::Vlf => {
                self.vlf_clock = second + 1;
                if energy.is_ok() {
                    self.recent.vlf.push(second, stored(energy));
                }
            }
            WaveBand::Lf => {
                self.lf_clock = second + 1;
                let due = self.early_hf.partition_point(|hf| hf.0 <= second);
                let paired = self.early_hf.drain(..due).find(|hf| hf.0 == second);
                let hf = paired.map_or(Err(Withheld::LowCoverage), |hf| hf.1);
                if energy.is_ok() || hf.is_ok() {
                    self.recent.lf_hf.push(second, [stored(energy), stored(hf)]);
                }
                return Some(hf);
            }
        }
        None
    }

    pub fn take_powers(&mut self, powers: &ByBand<TimedPower>) {
        for (recent, power) in self.recent.powers.iter_mut().zip(powers) {
            if let Ok(power_ms2) = power.power_ms2 {
                recent.push(power.centre_s, power_ms2);
            }
        }
    }

    /// Counts what has come in. Each second that gets its ratios goes to `judged`.
    pub fn update(&mut self, config: &Config, judged: &mut impl FnMut(i64, Ratios)) {
        if !config.dcwt.enabled {
            self.lf_clock = self.lf_clock.max(self.now_s as i64 - POWER_DELAY_S);
            self.vlf_clock = self.lf_clock;
        }
        self.count_until(self.lf_clock, config, judged);
        let open_from_s = self.now_s - config.stages.late_mark.as_secs() - ONSET_S.0 - 1.0;
        if open_from_s > 0.0 {
            let from = Sources {
                recent: &self.recent,
                schedule: &self.schedule,
                config,
            };
            self.settled
                .catch_up(self.lf_clock.min(open_from_s as i64), &from, &mut |_, _| {});
            self.settled.prune(&mut self.recent, &self.schedule);
        }
    }

    /// Counts the rest, since no more values will come.
    pub fn finish(&mut self, config: &Config, judged: &mut impl FnMut(i64, Ratios)) {
        // A stage that was marked to the recording's end, give or take rounding, has ended.
        self.lf_clock = self.now_s as i64 + 2;
        self.vlf_clock = self.lf_clock;
        self.count_until(self.now_s.ceil() as i64, config, judged);
    }

    /// Brings the current accumulator up to date, and retakes a flat baseline if it asks for that.
    fn count_until(&mut self, until: i64, config: &Config, judged: &mut impl FnMut(i64, Ratios)) {
        let from = Sources {
            recent: &self.recent,
            schedule: &self.schedule,
            config,
        };
        self.current.catch_up(until, &from, judged);
        if let Some(at_s) = self.current.period().and_then(|period| period.retake_at_s) {
            self.schedule.retake_baseline(at_s);
            self.schedule
                .keep_within_limit(self.settled.next_second() as f64);
            self.current = self.settled.clone();
            self.count_until(until, config, judged);
        }
    }

    pub(crate) fn named_spans(&self) -> impl Iterator<Item = (String, f64, Option<f64>)> {
        (self.schedule.stages().iter())
            .map(|stage| (stage.name.clone(), stage.start_s, self.current.end_s(stage)))
    }

    pub fn name_at(&self, time_s: f64) -> Option<&str> {
        let stage = self.current.stage_at(&self.schedule, time_s)?;
        Some(&stage.name)
    }

    /// Changes whenever a new stage A takes over.
    pub fn baseline_id(&self) -> Option<u32> {
        self.current.period().map(|period| period.baseline_id)
    }

    pub fn ratios(&self, e_lf: Value, e_hf: Value) -> Ratios {
        Ratios::new(e_lf, e_hf, self.means())
    }

    /// The least time until the baseline is known, if it is being collected and its end is set.
    pub fn baseline_remaining_s(&self, config: &Config) -> Option<f64> {
        let counted_s = self.current.next_second() as f64;
        let stage = self.schedule.baseline_at(counted_s)?;
        let totals = self.current.totals(stage.id);
        let valid_s = totals.map_or(0, |totals| totals.energy[WaveBand::Lf as usize].count());
        let automatic = stage.origin == Origin::Automatic;
        let to_fill_s = automatic.then(|| config.stages.baseline.as_secs() - valid_s as f64);
        let to_end_s = stage.end_s.map(|end_s| end_s - counted_s);
        let remaining_s = [to_fill_s, to_end_s].into_iter().flatten().reduce(f64::min);
        remaining_s.filter(|_| self.means() == Err(Withheld::CollectingBaseline))
    }

    /// Whether the newest baseline is still within the time that it should take.
    pub(crate) fn is_warming_up(&self, config: &Config) -> bool {
        self.schedule.baseline_at(self.now_s).is_some_and(|stage| {
            let marked_end_s = stage.end_s.filter(|_| stage.origin != Origin::Automatic);
            let usual_end_s = stage.start_s + config.stages.baseline.as_secs();
            self.now_s < marked_end_s.unwrap_or(usual_end_s)
        })
    }

    /// Whether the newest baseline was marked, and will not end until that is marked too.
    pub(crate) fn is_baseline_left_open(&self) -> bool {
        let stage = self.schedule.baseline_at(self.now_s);
        stage.is_some_and(|stage| stage.origin != Origin::Automatic && stage.end_s.is_none())
    }

    pub fn fraction(&self, condition: Condition, extent: Extent, config: &Config) -> Value {
        self.means()?;
        let period = self.current.period().ok_or(Withheld::NoBaseline)?;
        match extent {
            Extent::Window => {
                let least_s = config.stages.min_fraction_window.whole_secs();
                period.window.counts().fraction(condition, least_s)
            }
            Extent::Stage => {
                // A stage that ends with the newest beat is still the one to report on.
                let stage = self.current.stage_at(&self.schedule, self.now_s - 1e-6);
                let totals = self.current.totals(stage.ok_or(Withheld::NoStage)?.id);
                totals
                    .ok_or(Withheld::TooFewValidSeconds)?
                    .counts
                    .fraction(condition, 1)
            }
            Extent::Staged => period.staged.fraction(condition, 1),
            Extent::Recording => period.recording.fraction(condition, 1),
        }
    }

    /// The stages that have ended: each one's id, end and progress.
    pub fn ended(&self) -> impl Iterator<Item = (u32, f64, Progress)> {
        self.schedule.stages().iter().filter_map(|stage| {
            let ended =
                Some(self.progress(stage)).filter(|&progress| progress != Progress::Running);
            Some((stage.id, self.current.end_s(stage)?, ended?))
        })
    }

    /// Absent until a stage B has ended with as many valid minutes as a baseline needs.
    pub fn response(&self, config: &Config) -> Option<Response> {
        let stage = self.since_baseline("B")?;
        let progress = self.progress(stage);
        let end_s = stage.end_s.filter(|_| progress != Progress::Running)?;
        let valid_s = self.current.totals(stage.id)?.energy[WaveBand::Lf as usize].count() as f64;
        let unsettled_s = (end_s - self.current.next_second() as f64).max(0.0);
        let k_m_lf = self.over_baseline("B", WaveBand::Lf).ok()?;
        (valid_s >= config.stages.min_baseline.as_secs()).then_some(Response {
            stage_id: stage.id,
            end_s,
            k_m_lf,
            least_k_m_lf: k_m_lf * valid_s / (valid_s + unsettled_s),
            settled: progress >= Progress::Settled,
        })
    }

    fn means(&self) -> Result<Means, Withheld> {
        match self.current.period() {
            Some(period) => period.means,
            None if self.schedule.baseline_at(self.now_s).is_some() => {
                Err(Withheld::CollectingBaseline)
            }
            None => Err(Withheld::NoBaseline),
        }
    }

    fn progress(&self, stage: &Stage) -> Progress {
        match self.current.end_s(stage) {
            Some(end_s) if end_s <= self.vlf_clock as f64 => Progress::Complete,
            Some(end_s) if end_s <= self.lf_clock as f64 => Progress::Settled,
            Some(end_s) if end_s <= self.now_s + 1e-3 => Progress::Ended,
            _ => Progress::Running,
        }
    }
}
