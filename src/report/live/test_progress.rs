//! Where a subject's test stands, and what to do next.

use maud::{Markup, html};

use super::PageRequest;
use crate::config::Config;
use crate::measures::Value;
use crate::measures::stages::{BASELINE_STAGE, MarkedStage, ResponseCluster};
use crate::monitor::Subject;
use crate::report::clock::roughly;

/// The stage that follows the drink.
pub(super) const DRINK_STAGE: &str = "B";

pub(super) struct TestProgress {
    /// Never empty.
    pub stages: Vec<MarkedStage>,
    /// The newest beat, since stages run on beat time.
    pub now_s: f64,
    first_beat_unix_ms: Option<i64>,
    k_m_lf: Value,
}

impl TestProgress {
    /// `None` without a marked stage. A baseline of a set length is no test by itself.
    pub fn of(subject: &Subject) -> Option<Self> {
        let ends_ms = (subject.newest_beat_unix_ms()).zip(subject.first_beat_unix_ms());
        // These are rounded to 1 ms, and a mark at the newest beat must count as begun.
        let now_s = ends_ms.map_or(0.0, |(newest, first)| (newest - first + 1) as f64 / 1000.0);
        let stages = subject.stages().marked_since_baseline(now_s);
        let is_test = |stage: &MarkedStage| stage.name != BASELINE_STAGE || stage.end_s.is_none();
        stages.iter().any(is_test).then(|| Self {
            stages,
            now_s,
            first_beat_unix_ms: subject.first_beat_unix_ms(),
            k_m_lf: subject.stages().k_m_lf(),
        })
    }

    pub fn current(&self) -> Option<&MarkedStage> {
        (self.stages.iter()).find(|stage| stage.start_s <= self.now_s && !self.has_ended(stage))
    }

    pub fn to_come(&self) -> impl DoubleEndedIterator<Item = &MarkedStage> {
        (self.stages.iter()).filter(|stage| stage.start_s > self.now_s)
    }

    pub fn is_running(&self) -> bool {
        !self.stages.iter().all(|stage| self.has_ended(stage))
    }

    /// Whether the test is over, or at least the stage that K_M is of.
    pub fn has_result(&self) -> bool {
        let response = self.stages.iter().rfind(|stage| stage.name == DRINK_STAGE);
        !self.is_running() || response.is_some_and(|stage| self.has_ended(stage))
    }

    pub fn has_ended(&self, stage: &MarkedStage) -> bool {
        stage.end_s.is_some_and(|end_s| end_s <= self.now_s)
    }

    /// For a tile. The result leaves it once the test is out of the window that alerts look at.
    pub fn brief(&self, config: &Config) -> Markup {
        let end_s = self.stages.last().and_then(|stage| stage.end_s);
        let window_s = config.stages.fraction_window.as_secs();
        html! {
            @if self.is_running() {
                li.test data-key="test" { b { (self.state()) } br; (self.next_step()) }
            } @else if end_s.is_some_and(|end_s| self.now_s - end_s < window_s) {
                li.test data-key="test" {
                    b { "Test ended" }
                    @if let Ok(k_m) = self.k_m_lf {
                        ": K_M " (format!("{k_m:.1}")) ", cluster " (ResponseCluster::of(k_m, &config.levels).name())
                    }
                }
            }
        }
    }

    /// For the subject's page, while the test runs.
    pub fn in_full(&self, request: &PageRequest) -> Markup {
        let time = |time_s: f64| match self.first_beat_unix_ms {
            Some(zero_ms) => (request.zone).format(zero_ms + (1000.0 * time_s) as i64, "%H:%M"),
            None => roughly(time_s),
        };
        html! {
            section #test .panel data-key="test" {
                h2 { "Test running" }
                p.lead { (self.state()) }
                p { b { (self.next_step()) } }
                ol.steps { @for stage in &self.stages {
                    @let is_current = stage.start_s <= self.now_s && !self.has_ended(stage);
                    li aria-current=[is_current.then_some("step")] {
                        b { bdi { (stage.name) } } " " (time(stage.start_s))
                        @if let Some(end_s) = stage.end_s { "–" (time(end_s)) } @else { " onwards" }
                        @if self.has_ended(stage) { ", done" }
                    }
                } }
                p.note { "Time left counts from the newest beat, so it stands still without a signal." }
            }
        }
    }

    fn state(&self) -> Markup {
        let left = |until_s: f64| roughly(until_s - self.now_s);
        html! {
            @if let Some(stage) = self.current() {
                "Stage " bdi { (stage.name) } (meaning(&stage.name)) ", "
                @match stage.end_s {
                    Some(end_s) => { (left(end_s)) " left" }
                    None => { (roughly(self.now_s - stage.start_s)) " so far" }
                }
            } @else if let Some(next) = self.to_come().next() {
                @if self.stages[0].start_s > self.now_s { "Test starts in " (left(next.start_s)) }
                @else { "Break, " (left(next.start_s)) " left" }
            }
        }
    }

    fn next_step(&self) -> Markup {
        let current = self.current();
        let end_s = current.and_then(|stage| stage.end_s);
        let next = self.to_come().next();
        html! {
            "Next: "
            @match (current, next) {
                (_, Some(next)) => {
                    "in " (roughly(next.start_s - self.now_s)) ", "
                    @match instruction(&next.name) {
                        Some(words) => (words),
                        None => { "begin stage " bdi { (next.name) } }
                    }
                    "."
                }
                _ if end_s.is_some() => "the test ends by itself.",
                (Some(stage), _) if stage.name == BASELINE_STAGE => "mark the drink, or end the stage.",
                _ => "end the stage when it is over.",
            }
        }
    }
}

fn meaning(stage: &str) -> &'static str {
    match stage {
        BASELINE_STAGE => " (baseline)",
        DRINK_STAGE => " (after the drink)",
        "C" => " (recovery)",
        _ => "",
    }
}

/// What starts a stage of the built-in protocols.
fn instruction(stage: &str) -> Option<&'static str> {
    Some(match stage {
        BASELINE_STAGE | "rest" => "have the subject rest",
        DRINK_STAGE => "give the drink",
        "C" => "have the subject rest for stage C",
        "paced_breathing" => "have the subject take 12 breaths a minute",
        "deep_breathing" => "have the subject take 6 deep breaths a minute",
        "recovery" => "have the subject breathe freely",
        "standing" => "have the subject stand up",
        _ => return None,
    })
}
