//! The subjects as a table, with those who need attention first.

use std::cmp::Reverse;
use std::collections::HashMap;

use serde::Deserialize;
use serde_json::Value;
use unicode_width::UnicodeWidthStr;

use super::printable;
use crate::config::BURDEN_RULE;
use crate::monitor::{Alert, FigureKind, TriageRank, Urgency};

const COLUMNS: usize = 9;
const HEADINGS: [&str; COLUMNS] = [
    "SUBJECT", "STAGE", "BPM", "D_LF", "OVER LF", "COVERAGE", "BEATS", "RULES", "STATE",
];
/// These columns hold numbers, and are set to the right.
const NUMBERS: std::ops::RangeInclusive<usize> = 2..=6;
const ABSENT: &str = "-";

/// `subjects` are `metrics` messages, and `alerts` the open alerts.
pub fn table(subjects: &[Value], alerts: &[Alert]) -> String {
    let mut alerts_of: HashMap<_, Vec<&Alert>> = HashMap::new();
    for alert in alerts {
        let key = (alert.ward.as_str(), alert.subject.as_str());
        alerts_of.entry(key).or_default().push(alert);
    }
    let mut rows = Vec::from_iter(subjects.iter().map(|metrics| {
        let key = (text(&metrics["ward"]), text(&metrics["subject"]));
        let mut alerts = alerts_of.remove(&key).unwrap_or_default();
        alerts.sort_by_key(|alert| Reverse(Urgency::of(alert)));
        Row {
            id: key,
            metrics,
            alerts,
        }
    }));
    rows.sort_by_cached_key(|row| (Reverse(row.rank()), row.id));
    let cells = rows.iter().map(Row::cells);
    align(&Vec::from_iter(
        std::iter::once(HEADINGS.map(str::to_owned)).chain(cells),
    ))
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or(ABSENT)
}

struct Row<'a> {
    /// The ward and the subject.
    id: (&'a str, &'a str),
    metrics: &'a Value,
    /// The most urgent first.
    alerts: Vec<&'a Alert>,
}

impl Row<'_> {
    fn is_silent(&self) -> bool {
        self.metrics["no_signal"] == true
    }

    /// A silent subject's figures are of the past, and so are left out.
    fn figure(&self, pointer: &str) -> Option<f64> {
        let value = self.metrics.pointer(pointer)?.as_f64();
        value.filter(|_| !self.is_silent())
    }

    /// Where LF's ratio and its share of time are, against what `lf_burden` is judged by.
    fn lf_pointers(&self) -> [&'static str; 2] {
        match self.metrics["rules"][BURDEN_RULE]["against"] == "usual" {
            true => ["/usual/d_lf", "/usual/over_lf"],
            false => ["/dcwt/d_lf", "/over_threshold/lf/window"],
        }
    }

    /// What the two LF columns are against, and the figures of the other rules.
    fn rules(&self) -> String {
        let rules = self.metrics["rules"].as_object().into_iter().flatten();
        let describe = |(rule, figure): (&String, &Value)| {
            let value = figure["value"].as_f64().filter(|_| !self.is_silent())?;
            if rule == BURDEN_RULE {
                return Some(format!("LF against {}", figure["against"].as_str()?));
            }
            let kind = FigureKind::deserialize(&figure["kind"]).ok()?;
            Some(format!("{rule} {}", kind.format(value)))
        };
        match Vec::from_iter(rules.filter_map(describe)).as_slice() {
            [] => ABSENT.to_owned(),
            parts => parts.join(", "),
        }
    }

    fn rank(&self) -> TriageRank {
        let irregular = self.metrics["quality"]["irregular"] == true;
        let burden = self
            .metrics
            .pointer(self.lf_pointers()[1])
            .and_then(Value::as_f64);
        let alerts = self.alerts.iter().copied();
        TriageRank::new(alerts, self.is_silent(), irregular, burden)
    }

    fn cells(&self) -> [String; COLUMNS] {
        let show = |pointer, format: fn(f64) -> String| {
            (self.figure(pointer)).map_or_else(|| ABSENT.to_owned(), format)
        };
        let percent = |share: f64| format!("{:.0}%", 100.0 * share);
        let metrics = self.metrics;
        let [d_lf, burden] = self.lf_pointers();
        [
            format!("{}/{}", self.id.0, self.id.1),
            text(&metrics["stage"]).to_owned(),
            show("/heart/rate", |bpm| format!("{bpm:.0}")),
            show(d_lf, |ratio| format!("{ratio:.1}")),
            show(burden, percent),
            show("/quality/coverage", percent),
            metrics["beats"].to_string(),
            self.rules(),
            self.state(),
        ]
        .map(|cell| printable(&cell))
    }

    fn state(&self) -> String {
        let mut parts = Vec::from_iter(self.alerts.iter().map(|alert| {
            let (rule, priority) = (&alert.rule, alert.priority.name());
            format!("{rule} {} ({priority})", alert.state.name())
        }));
        parts.extend(self.why_no_d_lf());
        if !self.metrics["paused_until"].is_null() {
            parts.push("alerts paused".to_owned());
        }
        if parts.is_empty() {
            return "no alert".to_owned();
        }
        parts.join(", ")
    }

    /// Why there is no d_LF, unless an alert says so already.
    fn why_no_d_lf(&self) -> Option<String> {
        if self.is_silent() {
            let is_told = self.alerts.iter().any(|alert| alert.rule == "no_signal");
            return (!is_told).then(|| "no signal".to_owned());
        }
        if let Some(left_s) = self.figure("/baseline_remaining_s") {
            let minutes = (left_s / 60.0).ceil();
            return Some(format!("collecting baseline, {minutes} min left"));
        }
        let reason = self.metrics["withheld"]["dcwt_d_lf"].as_str()?;
        Some(format!("no d_LF: {}", reason.replace('_', " ")))
    }
}

fn align(rows: &[[String; COLUMNS]]) -> String {
    let widths: [usize; COLUMNS] = std::array::from_fn(|column| {
        let cells = rows.iter().map(|row| row[column].width());
        cells.max().unwrap_or_default()
    });
    let line = |row: &[String; COLUMNS]| {
        let cells = row.iter().enumerate().map(|(column, cell)| {
            let padding = " ".repeat(widths[column] - cell.width());
            if NUMBERS.contains(&column) {
                format!("{padding}{cell}  ")
            } else {
                format!("{cell}{padding}  ")
            }
        });
        format!("{}\n", String::from_iter(cells).trim_end())
    };
    rows.iter().map(line).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::beats::BeatBatch;
    use crate::config::Config;
    use crate::monitor::{Engine, Input, Subject, SubjectId};
    use crate::report::live::{Filter, PageRequest, SubjectCard, WardPage, Zone};

    #[test]
    fn the_ward_page_has_the_same_order() {
        let config = Config::from_toml("alerts.irregular_rhythm.enabled = false").unwrap();
        let engine = Engine::new(&config);
        let mut random = fastrand::Rng::with_seed(1);
        let subjects = [("s2", 0.0), ("s3", 600.0), ("s1", 0.0)].map(|(name, spread_ms)| {
            let mut subject = Subject::new(SubjectId::new("w", name).unwrap(), &engine);
            let rr_ms = (0..200).map(|_| 500.0 + spread_ms * random.f64()).collect();
            let beats = Input::Beats(BeatBatch {
                rr_ms,
                ..BeatBatch::default()
            });
            subject.apply(&engine, &beats, 0, &mut Vec::<Alert>::new());
            subject
        });
        let messages = subjects.each_ref().map(|s| json!(s.metrics(&engine)));
        let ranks = subjects.iter().map(|s| (TriageRank::of(s), s.id().clone()));
        let cards = subjects.iter().map(SubjectCard::of).collect();
        let request = PageRequest {
            has_stuck_alerts: false,
            now_unix_ms: 0,
            zone: Zone::east_of_utc(0),
            trouble: None,
            account: Default::default(),
        };
        let page = WardPage::new(ranks.collect(), Filter::default()).page(cards, &request, &config);
        for (text, prefix) in [(table(&messages, &[]), "w/"), (page, "subject=")] {
            let place = |name| text.find(&format!("{prefix}{name}")).unwrap();
            assert!(["s3", "s1", "s2"].map(place).is_sorted(), "{text}");
        }
    }

    #[test]
    fn alerts_come_first_and_a_silent_subject_shows_no_old_figures() {
        let subject = |name, burden: f64, silent: bool| {
            json!({"ward": "w", "subject": name, "stage": "B", "beats": 9, "no_signal": silent,
                   "heart": {"rate": 71.6}, "over_threshold": {"lf": {"window": burden}}})
        };
        let subjects = [
            subject("calm", 0.01, false),
            json!({"ward": "w", "subject": "ward", "beats": 9, "dcwt": {"d_lf": 9.0},
                "over_threshold": {"lf": {"window": 0.9}}, "usual": {"d_lf": 1.2, "over_lf": 0.05},
                "rules": {"hrv_fall": {"value": 0.3, "kind": "share"},
                          "lf_burden": {"value": 0.05, "kind": "share", "against": "usual"}}}),
            subject("raised", 0.15, false),
            subject("病人", 0.5, true),
            subject("alarm\u{1b}", 0.1, false),
        ];
        let alert = json!({"v": 1, "id": "1", "seq": 1, "ward": "w", "subject": "alarm\u{1b}",
            "rule": "r", "kind": "physiological", "priority": "high", "state": "firing",
            "since": 0, "t": 0, "summary": ""});
        let expected = "\
SUBJECT   STAGE  BPM  D_LF  OVER LF  COVERAGE  BEATS  RULES                           STATE
w/alarm\u{fffd}  B       72     -      10%         -      9  -                               r firing (high)
w/病人    B        -     -        -         -      9  -                               no signal
w/raised  B       72     -      15%         -      9  -                               no alert
w/ward    -        -   1.2       5%         -      9  hrv_fall 30%, LF against usual  no alert
w/calm    B       72     -       1%         -      9  -                               no alert
";
        let alerts = [serde_json::from_value(alert).unwrap()];
        assert_eq!(table(&subjects, &alerts), expected);
    }
}
