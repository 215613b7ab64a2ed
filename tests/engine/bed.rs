//! One subject, its gateway and everything that it has published.

use std::f64::consts::TAU;

use hrvd::beats::{Beat, BeatBatch, Flag, Interval};
use hrvd::config::Config;
use hrvd::formats::Refusal;
use hrvd::monitor::{
    Alert, Analysed, Command, CommandResult, Engine, Input, Output, Receipt, Request, Sink,
    Subject, SubjectId, Trace, analyse,
};
use serde_json::Value;

/// The first beat: 2026-01-01 00:00 UTC.
pub const START_MS: i64 = 1_767_225_600_000;
pub const HOUR_MS: i64 = 3_600_000;

#[derive(Default)]
pub struct Seen {
    pub metrics: Vec<Value>,
    pub alerts: Vec<Alert>,
    pub reports: Vec<Value>,
    pub results: Vec<CommandResult>,
    pub receipts: Vec<Receipt>,
    pub notices: Vec<Refusal>,
    pub beats: Vec<Beat>,
    pub discharged: bool,
    pub with_metrics: bool,
}

impl Sink for Seen {
    fn emit(&mut self, output: Output<'_>) {
        match output {
            Output::Metrics(message) => self.metrics.push(serde_json::to_value(message).unwrap()),
            Output::Alert(alert) => self.alerts.push(alert.clone()),
            Output::Report(report) => self
                .reports
                .push(serde_json::from_str(report.as_json()).unwrap()),
            Output::Result(result) => self.results.push(result.clone()),
            Output::Receipt(receipt) => self.receipts.push(receipt.clone()),
            Output::Notice(notice) => self.notices.push(notice.clone()),
            Output::Discharged => self.discharged = true,
            Output::Trace(Trace::Beat(beat)) => self.beats.push(beat),
            Output::Trace(_) => {}
        }
    }

    fn wants_metrics(&self) -> bool {
        self.with_metrics
    }
}

pub fn engine(toml: &str) -> Engine {
    Engine::new(&Config::from_toml(toml).unwrap())
}

pub fn id() -> SubjectId {
    SubjectId::new("w", "s").unwrap()
}

pub struct Bed {
    pub engine: Engine,
    pub subject: Subject,
    pub seen: Seen,
    /// The true time of the heart's last beat, from its first.
    pub elapsed_ms: f64,
    pub now_ms: i64,
    /// Whether messages arrive as their beats happen, or all at once a week later.
    pub live: bool,
}

impl Bed {
    pub fn live(toml: &str) -> Self {
        let engine = engine(toml);
        Self {
            subject: Subject::new(id(), &engine),
            engine,
            seen: Seen::default(),
            elapsed_ms: 0.0,
            now_ms: START_MS,
            live: true,
        }
    }

    pub fn backlog(toml: &str) -> Self {
        Self {
            now_ms: START_MS + 168 * HOUR_MS,
            live: false,
            ..Self::live(toml)
        }
    }

    pub fn with_metrics(mut self) -> Self {
        self.seen.with_metrics = true;
        self
    }

    /// Lets the heart beat, and gives the correctly stamped message without sending it.
    pub fn message(&mut self, rr_ms: &[f64]) -> BeatBatch {
        self.elapsed_ms += rr_ms.iter().sum::<f64>();
        let t = START_MS + self.elapsed_ms.round() as i64;
        self.wait_until(if self.live { t + 40 } else { self.now_ms + 1 });
        BeatBatch {
            rr_ms: rr_ms.to_vec(),
            t_unix_ms: Some(t),
            ..BeatBatch::default()
        }
    }

    pub fn send(&mut self, batch: &BeatBatch) {
        self.apply(&Input::Beats(batch.clone()));
    }

    pub fn play(&mut self, rr_ms: &[f64], per_message: usize) {
        for chunk in rr_ms.chunks(per_message) {
            let batch = self.message(chunk);
            self.send(&batch);
        }
    }

    /// The heart goes on, but nothing is sent.
    pub fn lose(&mut self, seconds: f64) {
        self.message(&[1000.0 * seconds]);
    }

    pub fn command(&mut self, json: &str) -> CommandResult {
        self.apply(&Input::Command(Command::parse(json.as_bytes()).unwrap()));
        self.seen.results.last().unwrap().clone()
    }

    pub fn mark(&mut self, name: &str, at_s: i64) -> CommandResult {
        let t = START_MS + 1000 * at_s;
        self.command(&format!(
            r#"{{"command": "stage", "name": "{name}", "t": {t}}}"#
        ))
    }

    pub fn apply(&mut self, input: &Input) {
        self.subject
            .apply(&self.engine, input, self.now_ms, &mut self.seen);
    }

    /// Ticks at each deadline on the way, as the daemon does.
    pub fn wait_until(&mut self, until_ms: i64) {
        while let Some(due_ms) = self
            .subject
            .deadline_unix_ms()
            .filter(|&due| due <= until_ms)
        {
            self.now_ms = self.now_ms.max(due_ms);
            self.apply(&Input::Tick);
            assert_ne!(
                self.subject.deadline_unix_ms(),
                Some(due_ms),
                "a tick must settle its deadline"
            );
        }
        self.now_ms = self.now_ms.max(until_ms);
    }

    pub fn wait(&mut self, seconds: i64) {
        self.wait_until(self.now_ms + 1000 * seconds);
    }

    pub fn restart(&mut self) {
        self.subject = Subject::restore(&self.engine, &self.subject.save()).unwrap();
    }

    pub fn latest(&self) -> Value {
        serde_json::to_value(self.subject.metrics(&self.engine)).unwrap()
    }

    pub fn gaps_s(&self) -> Vec<f64> {
        let gaps = self.seen.beats.iter().filter(|beat| beat.flag == Flag::Gap);
        gaps.map(|gap| gap.rr_ms / 1000.0).collect()
    }

    /// The published time of the newest beat, less its true time.
    pub fn clock_error_ms(&self) -> i64 {
        self.subject.newest_beat_unix_ms().unwrap() - START_MS - self.elapsed_ms.round() as i64
    }

    pub fn states(&self, rule: &str) -> Vec<&'static str> {
        let alerts = self.seen.alerts.iter().filter(|alert| alert.rule == rule);
        alerts.map(|alert| alert.state.name()).collect()
    }
}

/// Intervals for `seconds`, each the value of `rr_ms` at its start.
pub fn rhythm(seconds: f64, rr_ms: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut t = 0.0;
    let next = || {
        let interval = (t < seconds).then(|| rr_ms(t))?;
        t += interval / 1000.0;
        Some(interval)
    };
    std::iter::from_fn(next).collect()
}

/// An LF swing of 10 ms times `gain`, whose energy is therefore `gain`², and steady breathing.
pub fn swinging(seconds: f64, gain: impl Fn(f64) -> f64) -> Vec<f64> {
    rhythm(seconds, |t| {
        1000.0 + 10.0 * gain(t) * (TAU * 0.08 * t).sin() + 8.0 * (TAU * 0.25 * t).sin()
    })
}

pub fn analysed(toml: &str, rr_ms: &[f64], stages: &[&str]) -> Analysed {
    let intervals: Vec<_> = rr_ms.iter().copied().map(Interval::unlabelled).collect();
    let stages: Vec<_> = stages.iter().map(|stage| stage.parse().unwrap()).collect();
    let request = Request {
        id: id(),
        intervals: &intervals,
        start_unix_ms: Some(START_MS),
        stages: &stages,
        with_series: true,
    };
    analyse(&engine(toml), request).unwrap()
}

/// Leaves out the window measures that a test of the transform does not look at.
pub const LEAN: &str = r#"
measures.time.enabled = false
measures.nonlinear.enabled = false
measures.welch.enabled = false
measures.ar.enabled = false
measures.lomb.enabled = false
measures.packets.enabled = false
measures.soft_decision.enabled = false
measures.stft.enabled = false
"#;

#[track_caller]
pub fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual - expected).abs() <= tolerance,
        "{actual} is not within {tolerance} of {expected}"
    );
}

#[track_caller]
pub fn number(json: &Value) -> f64 {
    json.as_f64().expect("a number")
}
