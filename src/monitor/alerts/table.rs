//! The life cycle of alerts. Whether a condition holds, whether it may be announced, and the
//! episode that consumers see are kept apart.

use std::collections::{BTreeMap, VecDeque};
use std::hash::Hasher;

use serde::{Deserialize, Serialize};

use crate::config::{Priority, Span};
use crate::monitor::engine::Engine;
use crate::monitor::id::SubjectId;
use crate::monitor::messages::{Alert, AlertKind, AlertState, Evidence, MESSAGE_VERSION};
use crate::monitor::output::{Context, Output, Sink};
use crate::monitor::rules::Verdict;

const REMEMBERED_EPISODES: usize = 24;

/// Whose conditions are checked, when, and where the alerts go.
pub struct AlertContext<'a> {
    pub id: &'a SubjectId,
    admission: Option<&'a str>,
    pub engine: &'a Engine,
    /// The time that messages carry.
    pub t_unix_ms: i64,
    /// The beat time since the last check, which counts towards delays.
    pub elapsed_s: f64,
    /// A time that the same beats always give, from which an episode's id is made.
    beat_unix_ms: i64,
    out: &'a mut dyn Sink,
}

impl<'a> AlertContext<'a> {
    pub fn new(
        id: &'a SubjectId,
        admission: &'a Option<String>,
        beat_unix_ms: i64,
        cx: &'a mut Context,
    ) -> Self {
        Self {
            id,
            admission: admission.as_deref(),
            engine: cx.engine,
            t_unix_ms: beat_unix_ms,
            elapsed_s: 0.0,
            beat_unix_ms,
            out: cx.out,
        }
    }
}

/// The result of one check of one rule's condition.
pub struct Observation<'a> {
    pub rule: &'a str,
    pub kind: AlertKind,
    pub priority: Priority,
    pub verdict: Verdict,
    /// How long `Raise` and `Clear` must hold to take effect.
    pub delays: (Span, Span),
    pub value: Option<f64>,
    pub threshold: Option<f64>,
    /// Called only when an episode starts or resolves.
    pub evidence: &'a dyn Fn() -> Option<Evidence>,
}

/// For plots: when a rule was firing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Episode {
    pub rule: String,
    pub kind: AlertKind,
    pub since_unix_ms: i64,
    pub until_unix_ms: Option<i64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct RuleState {
    /// The condition, after its delays.
    active: bool,
    /// For how long the opposite verdict has held.
    opposed_s: Option<f64>,
    /// For how long the condition has been over, if it has held before.
    absent_s: Option<f64>,
    /// The condition came back soon after it ended.
    is_repeat: bool,
    latest: Option<Alert>,
    episodes: u32,
}

impl RuleState {
    fn open(&mut self) -> Option<&mut Alert> {
        self.latest.as_mut().filter(|alert| alert.state.is_open())
    }

    fn set_active(&mut self, active: bool) {
        self.active = active;
        self.opposed_s = None;
    }

    fn forget_condition(&mut self) {
        self.set_active(false);
        self.absent_s = None;
        self.is_repeat = false;
    }

    fn debounce(&mut self, seen: &Observation, cx: &AlertContext) {
        let elapsed_s = cx.elapsed_s;
        self.absent_s = self.absent_s.map(|absent_s| absent_s + elapsed_s);
        let (opposite, delay) = match self.active {
            false => (Verdict::Raise, seen.delays.0),
            true => (Verdict::Clear, seen.delays.1),
        };
        self.opposed_s = (seen.verdict == opposite)
            .then(|| self.opposed_s.map_or(0.0, |held_s| held_s + elapsed_s));
        if self
            .opposed_s
            .is_some_and(|held_s| held_s >= delay.as_secs())
        {
            self.set_active(!self.active);
            if self.active {
                let within_s = cx.engine.config().alerts.repeat_within.as_secs();
                let absent_s = self.absent_s.take();
                let is_soon = absent_s.is_some_and(|absent_s| absent_s < within_s);
                self.is_repeat = is_soon || self.open().is_some();
            } else {
                self.absent_s = Some(0.0);
            }
        }
    }

    fn is_held(&self, repeat_hold: Span) -> bool {
        self.is_repeat && self.absent_s.unwrap_or(0.0) < repeat_hold.as_secs()
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct AlertTable {
    /// Boxed, since the map makes room for eleven at once.
    by_rule: BTreeMap<String, Box<RuleState>>,
    episodes: VecDeque<Episode>,
    /// Until then no new episode starts. Open ones still end.
    paused_until_ms: Option<i64>,
}

impl AlertTable {
    /// The newest message of each rule that has ever fired.
    pub fn latest(&self) -> impl Iterator<Item = &Alert> {
        self.by_rule
            .values()
            .filter_map(|state| state.latest.as_ref())
    }

    pub fn episodes(&self) -> impl Iterator<Item = &Episode> {
        self.episodes.iter()
    }

    pub fn paused_until_ms(&self) -> Option<i64> {
        self.paused_until_ms
    }

    /// `None` ends a pause.
    pub fn set_pause(&mut self, until_ms: Option<i64>) {
        self.paused_until_ms = until_ms;
    }

    /// The kind of the rule's open episode.
    pub fn open_kind(&self, rule: &str) -> Option<AlertKind> {
        let alert = self.by_rule.get(rule)?.latest.as_ref()?;
        alert.state.is_open().then_some(alert.kind)
    }

    /// Whether the rule's condition holds, after its delays. An episode may be held open beyond it.
    pub fn is_active(&self, rule: &str) -> bool {
        self.by_rule.get(rule).is_some_and(|state| state.active)
    }

    /// `summary` words the condition as firing (true) or as over (false).
    pub fn observe(
        &mut self,
        seen: &Observation,
        summary: impl FnOnce(bool) -> String,
        cx: &mut AlertContext,
    ) {
        self.observe_with_hold(seen, Span::default(), summary, cx);
    }

    /// The episode of a repeat stays open until the condition has been over for `repeat_hold`.
    pub fn observe_with_hold(
        &mut self,
        seen: &Observation,
        repeat_hold: Span,
        summary: impl FnOnce(bool) -> String,
        cx: &mut AlertContext,
    ) {
        if seen.verdict == Verdict::Raise && !self.by_rule.contains_key(seen.rule) {
            self.by_rule.insert(seen.rule.to_owned(), Box::default());
        }
        let Some(state) = self.by_rule.get_mut(seen.rule) else {
            return;
        };
        state.debounce(seen, cx);
        let is_held = state.is_held(repeat_hold);
        let may_resolve = seen.verdict == Verdict::Clear && !is_held;
        let may_fire = seen.verdict == Verdict::Raise && self.paused_until_ms.is_none();
        match (state.active, state.open()) {
            (true, None) if may_fire => {
                let mut summary = summary(true);
                if is_held {
                    summary += &format!(
                        ". This is a repeat, and stays open until it has been gone for {repeat_hold}"
                    );
                }
                self.fire(seen, summary, cx);
            }
            (false, Some(alert)) if may_resolve => {
                alert.value = seen.value;
                alert.threshold = seen.threshold;
                alert.evidence = (seen.evidence)().map(Box::new);
                alert.summary = summary(false);
                transition(alert, AlertState::Resolved, &mut self.episodes, cx);
            }
            _ => {}
        }
    }

    /// Starts an episode at once, even in a pause, unless one is open.
    pub fn fire(&mut self, seen: &Observation, summary: String, cx: &mut AlertContext) {
        let state = self.by_rule.entry(seen.rule.to_owned()).or_default();
        state.set_active(true);
        state.absent_s = None;
        if state.open().is_none() {
            state.episodes += 1;
            let alert = new_alert(seen, state.episodes, summary, cx);
            let alert = state.latest.insert(alert);
            transition(alert, AlertState::Firing, &mut self.episodes, cx);
        }
    }

    pub fn acknowledge(
        &mut self,
        rule: &str,
        expected_id: Option<&str>,
        cx: &mut AlertContext,
    ) -> Result<(), String> {
        let alert = self.by_rule.get_mut(rule).and_then(|state| state.open());
        let alert = alert.ok_or_else(|| format!("no alert of the rule {rule:?} is firing"))?;
        if expected_id.is_some_and(|expected| expected != alert.id) {
            return Err(format!("the firing alert is another one, {}", alert.id));
        }
        if alert.state == AlertState::Firing {
            transition(alert, AlertState::Acknowledged, &mut self.episodes, cx);
        }
        Ok(())
    }

    /// Ends the chosen rules' episodes without a recovery, and forgets their conditions.
    pub fn close(&mut self, chosen: impl Fn(&str) -> bool, why: &str, cx: &mut AlertContext) {
        for (_, state) in self.by_rule.iter_mut().filter(|(rule, _)| chosen(rule)) {
            state.forget_condition();
            if let Some(alert) = state.open() {
                alert.summary = format!("Closed, as {why}: {}", alert.summary);
                transition(alert, AlertState::Closed, &mut self.episodes, cx);
            }
        }
    }
}

fn new_alert(seen: &Observation, episode: u32, summary: String, cx: &AlertContext) -> Alert {
    let id = cx.id;
    let mut hasher = fnv::FnvHasher::default();
    hasher.write(format!("{id}/{}/{}/{episode}", seen.rule, cx.beat_unix_ms).as_bytes());
    hasher.write(cx.admission.unwrap_or_default().as_bytes());
    Alert {
        v: MESSAGE_VERSION,
        id: format!("{:016x}", hasher.finish()),
        seq: 0,
        ward: id.ward.clone(),
        subject: id.subject.clone(),
        admission: None,
        rule: seen.rule.to_owned(),
        kind: seen.kind,
        priority: seen.priority,
        state: AlertState::Firing,
        since: cx.t_unix_ms,
        t: cx.t_unix_ms,
        value: seen.value,
        threshold: seen.threshold,
        summary,
        evidence: (seen.evidence)().map(Box::new),
    }
}

/// Moves an alert to `state`, records that in `episodes`, and emits it.
fn transition(
    alert: &mut Alert,
    state: AlertState,
    episodes: &mut VecDeque<Episode>,
    cx: &mut AlertContext,
) {
    alert.state = state;
    alert.admission = cx.admission.map(str::to_owned);
    alert.seq += 1;
    alert.t = alert.t.max(cx.t_unix_ms);
    if state == AlertState::Firing {
        if episodes.len() == REMEMBERED_EPISODES {
            episodes.pop_front();
        }
        episodes.push_back(Episode {
            rule: alert.rule.clone(),
            kind: alert.kind,
            since_unix_ms: alert.since,
            until_unix_ms: None,
        });
    } else if let Some(episode) = episodes
        .iter_mut()
        .rfind(|episode| episode.rule == alert.rule)
    {
        episode.until_unix_ms = (!state.is_open()).then_some(alert.t);
    }
    cx.out.emit(Output::Alert(alert));
}
