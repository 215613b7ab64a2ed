//! A subject's card: its tile on the ward page, and the head of its own page.

use std::cmp::Reverse;

use maud::{Markup, html};

use super::test_progress::TestProgress;
use super::{PageRequest, controls, sparkline};
use crate::config::{BURDEN_RULE, Config, Priority, Reference};
use crate::measures::{Value, WaveBand, Withheld};
use crate::monitor::{
    Alert, AlertState, Evidence, RuleFigure, Subject, SubjectId, Trend, TriageRank, Urgency,
    reading,
};
use crate::report::chart::Point;
use crate::report::clock::roughly;
use crate::report::figures::shown;

/// Beats that are older than this when they are the newest are worth a remark.
const LATE_S: f64 = 120.0;

/// A small copy, so that it can be rendered away from the subject's worker.
pub struct SubjectCard {
    pub(super) id: SubjectId,
    pub(super) rank: TriageRank,
    alerts: Vec<Alert>,
    stage: Option<String>,
    pub(super) test: Option<TestProgress>,
    baseline_remaining_s: Option<f64>,
    paused_until_unix_ms: Option<i64>,
    newest_beat_unix_ms: Option<i64>,
    heart_rate: Value,
    d_lf: Value,
    usual_d_lf: Value,
    burden: Value,
    burden_against: Reference,
    rules: Vec<(String, RuleFigure)>,
    heart_rate_trend: Vec<Point>,
    /// Of d_LF against the baseline, or else of the burden.
    lf_trend: Vec<Point>,
}

impl SubjectCard {
    pub fn of(subject: &Subject) -> Self {
        let status = subject.status();
        let history = subject.history();
        let mut alerts: Vec<Alert> = subject
            .alerts()
            .filter(|alert| alert.state.is_open())
            .cloned()
            .collect();
        for alert in &mut alerts {
            if !subject.is_condition_active(&alert.rule) {
                alert.summary.insert_str(0, "Not at present. Earlier: ");
            }
        }
        alerts.sort_by_key(|alert| Reverse(Urgency::of(alert)));
        let ends_ms = subject
            .newest_beat_unix_ms()
            .zip(subject.first_beat_unix_ms());
        let end_s = ends_ms.map_or(0.0, |(newest, first)| (newest - first) as f64 / 1000.0);
        let baseline = subject.stages().baseline_energy(WaveBand::Lf).ok();
        let d_lf = (history.trend(Trend::LfEnergy)).map(|(time_s, energy)| {
            (
                time_s,
                energy.zip(baseline).map(|(energy, mean)| energy / mean),
            )
        });
        let (burden, burden_against) = status.burden();
        let rules = status.rules().map(|(rule, it)| (rule.to_owned(), it));
        Self {
            id: subject.id().clone(),
            rank: TriageRank::of(subject),
            alerts,
            stage: status.stage.map(str::to_owned),
            test: TestProgress::of(subject),
            baseline_remaining_s: status.baseline_remaining_s,
            paused_until_unix_ms: status.paused_until_unix_ms,
            newest_beat_unix_ms: subject.newest_beat_unix_ms(),
            heart_rate: status.reading(reading::HEART_RATE),
            d_lf: status.reading(reading::D_LF),
            usual_d_lf: status.reading(reading::USUAL_D_LF),
            burden,
            burden_against,
            rules: rules.collect(),
            heart_rate_trend: sparkline::newest(history.trend(Trend::HeartRate), end_s),
            lf_trend: match burden_against {
                Reference::Baseline => sparkline::newest(d_lf, end_s),
                Reference::Usual => sparkline::newest(history.trend(Trend::LfFraction), end_s),
            },
        }
    }

    pub(super) fn tile(&self, request: &PageRequest, config: &Config) -> Markup {
        let test = self.test.as_ref().map(|test| test.brief(config));
        html! {
            li data-key=(self.id) { div class={ "tile " (self.tone()) } {
                a.open href=(request.link_to("subject", &self.id)) { h2 { bdi { (self.id.subject) } } }
                p.note { (self.ward_and_stage()) }
                (self.state(test.unwrap_or_default(), request, config))
            } }
        }
    }

    pub(super) fn firing_count(&self) -> usize {
        let alerts = self.alerts.iter();
        alerts.filter(|it| it.state == AlertState::Firing).count()
    }

    pub(super) fn ward_and_stage(&self) -> Markup {
        html! {
            "Ward " bdi { (self.id.ward) }
            @if let Some(stage) = &self.stage { " · stage " bdi { (stage) } }
        }
    }

    /// The class that colours a tile's edge. The words say the same.
    pub(super) fn tone(&self) -> &'static str {
        match self.rank.urgency {
            Some(urgency) if urgency.unacknowledged => urgency.priority.name(),
            Some(_) => "acknowledged",
            None => "calm",
        }
    }

    /// `more_remarks` are list items.
    pub(super) fn state(
        &self,
        more_remarks: Markup,
        request: &PageRequest,
        config: &Config,
    ) -> Markup {
        let others = self.rules.iter().filter(|(rule, _)| rule != BURDEN_RULE);
        html! {
            ul.remarks {
                @for alert in &self.alerts { (alert_item(alert, &self.id, request)) }
                (more_remarks)
                @for remark in self.remarks(request) { li.remark { (remark) } }
            }
            dl.vitals {
                div {
                    dt { "Heart rate" }
                    dd.rate { (self.current(self.heart_rate, |bpm| format!("{bpm:.0} bpm"))) }
                    dd { (sparkline::heart_rate(&self.heart_rate_trend)) }
                }
                (self.lf_rows(config))
                @for (rule, figure) in others {
                    div {
                        dt { (rule) }
                        dd { (self.current(figure.value, |value| beside_threshold(value, figure))) }
                    }
                }
            }
        }
    }

    /// Against whichever reference `lf_burden` is judged by.
    fn lf_rows(&self, config: &Config) -> Markup {
        let level = config.levels.lf;
        let burden = self.current(self.burden, |share| {
            format!("{:.0}% of the time", 100.0 * share)
        });
        let rule = self.rules.iter().find(|(rule, _)| rule == BURDEN_RULE);
        html! {
            @if let (Reference::Usual, Some((_, figure))) = (self.burden_against, rule) {
                div {
                    dt { "LF power" }
                    dd { (self.current(self.usual_d_lf, |ratio| format!("{ratio:.1}× usual"))) }
                }
                div {
                    dt { "Over usual" }
                    dd { (burden) }
                    dd { (sparkline::share(&self.lf_trend, figure.threshold)) }
                }
            } @else {
                div {
                    dt { "LF energy" }
                    dd { (self.current(self.d_lf, |ratio| format!("{ratio:.1}× baseline"))) }
                    dd { (sparkline::d_lf(&self.lf_trend, level)) }
                }
                div {
                    dt { "Over " (level) "×" }
                    dd { (burden) }
                }
            }
        }
    }

    fn current(&self, value: Value, format: impl Fn(f64) -> String) -> Markup {
        html! { @if self.rank.no_signal { span.absent { "no signal" } } @else { (shown(value, format)) } }
    }

    fn remarks(&self, request: &PageRequest) -> Vec<String> {
        let seconds_to = |unix_ms: i64| (unix_ms - request.now_unix_ms) as f64 / 1000.0;
        let age_s = self.newest_beat_unix_ms.map(|unix_ms| -seconds_to(unix_ms));
        let signal = match age_s {
            None => Some("No beats yet".to_owned()),
            Some(age_s) if self.rank.no_signal && age_s > 0.0 => {
                Some(format!("No signal, last beat {} ago", roughly(age_s)))
            }
            Some(_) if self.rank.no_signal => Some("No signal".to_owned()),
            Some(age_s) => {
                (age_s > LATE_S).then(|| format!("Values are from {} ago", roughly(age_s)))
            }
        };
        let rhythm = self.rank.irregular.then(|| "Irregular rhythm".to_owned());
        let baseline = match self.baseline_remaining_s {
            Some(left_s) => Some(format!(
                "Collecting baseline, {:.0} min left",
                (left_s / 60.0).ceil().max(1.0)
            )),
            None => (self.d_lf == Err(Withheld::CollectingBaseline))
                .then(|| "Collecting baseline".to_owned()),
        };
        let pause = (self.paused_until_unix_ms).map(|until_ms| {
            format!(
                "Alerts paused, {} left",
                roughly(seconds_to(until_ms).max(0.0))
            )
        });
        [signal, rhythm, baseline, pause]
            .into_iter()
            .flatten()
            .collect()
    }
}

fn beside_threshold(value: f64, figure: &RuleFigure) -> String {
    let [value, threshold] = [value, figure.threshold].map(|it| figure.kind.format(it));
    format!("{value}, fires at {threshold}")
}

/// As in "Heart rate 92 bpm, usually 71. Coverage 98%."
fn circumstances(evidence: &Evidence) -> String {
    let mut text = String::new();
    if let Some(bpm) = evidence.heart_rate {
        let usual = (evidence.usual_heart_rate).map(|bpm| format!(", usually {bpm:.0}"));
        text += &format!("Heart rate {bpm:.0} bpm{}. ", usual.unwrap_or_default());
    }
    if let Some(share) = evidence.coverage {
        text += &format!("Coverage {:.0}%.", 100.0 * share);
    }
    text
}

fn alert_item(alert: &Alert, id: &SubjectId, request: &PageRequest) -> Markup {
    let firing = alert.state == AlertState::Firing;
    let heading = match alert.priority {
        Priority::High => "!!! High priority",
        Priority::Medium => "!! Medium priority",
        Priority::Low => "! Low priority",
    };
    let today = (request.now_unix_ms - alert.since).abs() < 12 * 3_600_000;
    let since = request
        .zone
        .format(alert.since, if today { "%H:%M" } else { "%-d %b %H:%M" });
    html! {
        li class={ "alert " (if firing { alert.priority.name() } else { "acknowledged" }) } data-key={ (alert.rule) " " (alert.id) } {
            b { (heading) @if !firing { ", acknowledged" } }
            " " span.since { "at " (since) }
            br;
            (alert.summary) " " span.rule { "(" (alert.rule) ")" }
            @if let Some(evidence) = &alert.evidence { br; span { (circumstances(evidence)) } }
            @if firing && (request.account.may_command)(&id.ward) { (controls::acknowledge(alert, id, request)) }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::beats::BeatBatch;
    use crate::monitor::{Engine, Input};

    #[test]
    fn an_alert_that_is_held_open_says_whether_its_fault_is_present() {
        let engine = Engine::new(&Config::default());
        let mut subject = Subject::new(SubjectId::new("w", "s").unwrap(), &engine);
        let beats = Input::Beats(BeatBatch {
            rr_ms: vec![1000.0; 10],
            ..BeatBatch::default()
        });
        let mut now_ms = 1_700_000_000_000;
        let mut summary_after = |wait_s: i64, input: &Input| {
            now_ms += 1000 * wait_s;
            subject.apply(&engine, input, now_ms, &mut Vec::<Alert>::new());
            let alert = SubjectCard::of(&subject).alerts.pop();
            alert.map_or(String::new(), |alert| alert.summary)
        };
        summary_after(0, &beats);
        for once_beats_are_back in ["", "Not at present", "Not at present"] {
            assert!(summary_after(60, &Input::Tick).starts_with("No beats are arriving"));
            summary_after(10, &beats);
            let summary = summary_after(10, &beats);
            assert_eq!(summary.split('.').next(), Some(once_beats_are_back));
        }
    }
}
