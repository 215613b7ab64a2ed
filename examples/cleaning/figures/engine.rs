//! What is left of artifacts once the whole engine has run: in LF energy, and in alerts.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use hrvd::beats::Interval;
use hrvd::config::Config;
use hrvd::monitor::{
    Alert, AlertKind, AlertState, Analysed, Engine, Request, StageSpan, SubjectId, analyse,
};

use super::read;

/// Records of mitdb with next to no ectopic beats of their own.
pub const CLEAN_RECORDS: [&str; 3] = ["112.atr", "115.atr", "122.atr"];
pub const FAULTS: [Fault; 8] = [
    Fault::Resetting(0.15),
    Fault::Resetting(0.25),
    Fault::Resetting(0.4),
    Fault::Compensated(0.15),
    Fault::Compensated(0.25),
    Fault::Compensated(0.4),
    Fault::Missed,
    Fault::Extra,
];
const BEATS_PER_FAULT: usize = 100;
const PLACINGS: usize = 10;

/// The number is how early a premature beat comes, as a share of its interval.
#[derive(Clone, Copy, Debug)]
pub enum Fault {
    Resetting(f64),
    Compensated(f64),
    Missed,
    Extra,
}

impl Fault {
    /// Spoils one beat at a random place in each hundred.
    fn add_to(self, intervals: &[Interval], seed: u64) -> Vec<Interval> {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut rr_ms: Vec<_> = intervals.iter().map(|interval| interval.rr_ms).collect();
        for hundred in (0..rr_ms.len() / BEATS_PER_FAULT).rev() {
            let at = hundred * BEATS_PER_FAULT + random.usize(..BEATS_PER_FAULT - 1);
            let (first, second) = (rr_ms[at], rr_ms[at + 1]);
            let split = 0.2 + 0.6 * random.f64();
            let spoilt = match self {
                Self::Resetting(early) => vec![first * (1.0 - early), second],
                Self::Compensated(early) => vec![first * (1.0 - early), second + first * early],
                Self::Missed => vec![first + second],
                Self::Extra => vec![first * split, first * (1.0 - split), second],
            };
            rr_ms.splice(at..at + 2, spoilt);
        }
        rr_ms.into_iter().map(Interval::unlabelled).collect()
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Resetting(early) => write!(f, "{:.0}% early, resetting", 100.0 * early),
            Self::Compensated(early) => write!(f, "{:.0}% early, compensated", 100.0 * early),
            Self::Missed => f.write_str("missed"),
            Self::Extra => f.write_str("extra"),
        }
    }
}

/// The engine at its default settings, but blind to labels.
pub struct Bench(Engine);

impl Bench {
    pub fn new() -> Self {
        let mut config = Config::default();
        config.cleaning.ignore_labels = true;
        Self(Engine::new(&config))
    }

    /// How far mean E_LF moves in percent: the median and the worst over the placings of faults.
    pub fn lf_change(&self, path: &Path, fault: Fault) -> anyhow::Result<(f64, f64)> {
        let intervals = read(path)?;
        let unspoilt = self.mean_lf_energy(&intervals)?;
        let mut changes = [0.0; PLACINGS];
        for (seed, change) in (0..).zip(&mut changes) {
            let spoilt = self.mean_lf_energy(&fault.add_to(&intervals, seed))?;
            *change = 100.0 * (spoilt / unspoilt - 1.0).abs();
        }
        changes.sort_by(f64::total_cmp);
        Ok((changes[PLACINGS / 2], changes[PLACINGS - 1]))
    }

    /// How often each rule fires in 24 hours of these recordings.
    pub fn alerts_a_day(&self, paths: &[PathBuf]) -> anyhow::Result<Vec<(String, AlertKind, f64)>> {
        let (mut days, mut counts) = (0.0, BTreeMap::new());
        for path in paths {
            let intervals = read(path)?;
            days += duration_s(&intervals) / 86_400.0;
            for alert in firings(self.run(&intervals, &[])?) {
                counts.entry(alert.rule).or_insert((alert.kind, 0.0)).1 += 1.0;
            }
        }
        let daily = |(rule, (kind, count))| (rule, kind, count / days);
        Ok(counts.into_iter().map(daily).collect())
    }

    /// K_M(LF) and the physiological rules that fire, with `.pre` as stage A and `.med` as B.
    pub fn meditation_response(&self, pre: &Path) -> anyhow::Result<(Option<f64>, Vec<String>)> {
        let (before, during) = (read(pre)?, read(&pre.with_extension("med"))?);
        let stages = [stage("A", 0.0), stage("B", duration_s(&before))];
        let analysed = self.run(&[before, during].concat(), &stages)?;
        let k_m = analysed.to_json(&self.0)["k_m"]["lf"].as_f64();
        let fired = firings(analysed).filter(|alert| alert.kind == AlertKind::Physiological);
        Ok((k_m, fired.map(|alert| alert.rule).collect()))
    }

    fn mean_lf_energy(&self, intervals: &[Interval]) -> anyhow::Result<f64> {
        let json = self.run(intervals, &[stage("A", 0.0)])?.to_json(&self.0);
        let mean = json["stages"][0]["energy"]["lf"]["mean"].as_f64();
        mean.context("LF energy was withheld")
    }

    fn run(&self, intervals: &[Interval], stages: &[StageSpan]) -> anyhow::Result<Analysed> {
        let request = Request {
            id: SubjectId::for_file("file", Path::new("recording")),
            intervals,
            start_unix_ms: None,
            stages,
            with_series: false,
        };
        analyse(&self.0, request).map_err(|error| anyhow!(error))
    }
}

fn stage(name: &str, from_s: f64) -> StageSpan {
    StageSpan {
        name: name.to_owned(),
        from_s,
        to_s: None,
    }
}

fn duration_s(intervals: &[Interval]) -> f64 {
    intervals.iter().map(|interval| interval.rr_ms).sum::<f64>() / 1000.0
}

fn firings(analysed: Analysed) -> impl Iterator<Item = Alert> {
    let alerts = analysed.alerts.into_iter();
    alerts.filter(|alert| alert.state == AlertState::Firing)
}
