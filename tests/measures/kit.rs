//! Signals with known answers, and a way to read measures by name.

use std::f64::consts::TAU;

use hrvd::beats::simulate::{Heart, Simulator};
use hrvd::beats::{Beat, Flag};
use hrvd::config::Config;
use hrvd::measures::{Value, WindowMeasures};

pub const DISTRIBUTIONS: [&str; 4] = ["stft", "forward_backward_ar", "choi_williams", "bessel"];

pub struct Meter(pub WindowMeasures);

#[derive(Debug, PartialEq)]
pub struct Readings(pub Vec<(String, Value)>);

impl Meter {
    pub fn new(toml: &str) -> Self {
        Self(WindowMeasures::new(&Config::from_toml(toml).unwrap()))
    }

    /// The defaults, and every distribution with `settings`.
    pub fn with_distributions(settings: &str) -> Self {
        let table = |name| format!("[measures.{name}]\nenabled = true\n{settings}\n");
        Self::new(&DISTRIBUTIONS.map(table).concat())
    }

    pub fn whole(&self, beats: &[Beat]) -> Readings {
        self.read(|out| self.0.whole(beats, out))
    }

    pub fn sliding(&self, beats: &[Beat], end_s: f64) -> Readings {
        self.read(|out| self.0.sliding(beats, end_s, out))
    }

    /// Every test also checks that each value is filled in, and finite.
    fn read(&self, fill: impl FnOnce(&mut [Value])) -> Readings {
        let mut values = vec![Ok(f64::NAN); self.0.measures().len()];
        fill(&mut values);
        let names = self.0.measures().iter().map(|measure| measure.name.clone());
        let readings: Vec<_> = names.zip(values).collect();
        for (name, value) in &readings {
            assert!(value.map_or(true, f64::is_finite), "{name} is {value:?}");
        }
        Readings(readings)
    }
}

impl Readings {
    #[track_caller]
    pub fn value(&self, name: &str) -> Value {
        let found = self.0.iter().find(|reading| reading.0 == name);
        found.unwrap_or_else(|| panic!("no measure {name}")).1
    }

    #[track_caller]
    pub fn number(&self, name: &str) -> f64 {
        let value = self.value(name);
        value.unwrap_or_else(|reason| panic!("{name} is withheld: {reason:?}"))
    }

    /// Returns the relative error.
    #[track_caller]
    pub fn assert_near(&self, name: &str, expected: f64, share: f64) -> f64 {
        let found = self.number(name);
        let error = found / expected - 1.0;
        assert!(error.abs() <= share, "{name} is {found}, not {expected}");
        error
    }
}

pub fn flagged_beats(intervals: impl IntoIterator<Item = (f64, Flag)>) -> Vec<Beat> {
    let mut end_s = 0.0;
    let beat = |(rr_ms, flag): (f64, Flag)| {
        end_s += rr_ms / 1000.0;
        Beat {
            end_s,
            rr_ms,
            flag,
            irregular: false,
        }
    };
    intervals.into_iter().map(beat).collect()
}

/// Intervals over 3.5 s are gaps, and the rest are normal.
pub fn beats(rr_ms: impl IntoIterator<Item = f64>) -> Vec<Beat> {
    let flag = |rr_ms| {
        if rr_ms > 3500.0 {
            Flag::Gap
        } else {
            Flag::Normal
        }
    };
    flagged_beats(rr_ms.into_iter().map(|rr_ms| (rr_ms, flag(rr_ms))))
}

/// Beats up to the first one after `duration_s`, each interval set by the time at which it starts.
pub fn rhythm(duration_s: f64, rr_ms: impl Fn(f64) -> f64) -> Vec<Beat> {
    let mut time_s = 0.0;
    beats(std::iter::from_fn(|| {
        let next_ms = (time_s <= duration_s).then(|| rr_ms(time_s))?;
        time_s += next_ms / 1000.0;
        Some(next_ms)
    }))
}

pub fn sine(hz: f64, time_s: f64) -> f64 {
    (TAU * hz * time_s).sin()
}

pub fn resting(count: usize, seed: u64) -> Vec<f64> {
    Simulator::new(Heart::default(), seed).take(count).collect()
}
