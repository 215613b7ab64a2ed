//! The `[rules]` tables.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use toml::{Table, Value};

use super::{Problems, Span};

/// The rule whose figure the ward page and `hrvd status` rank subjects by.
pub const BURDEN_RULE: &str = "lf_burden";
const FALL_RULE: &str = "hrv_fall";

named_enum! {
    /// What a figure is relative to.
    pub enum Reference {
        Baseline = "baseline",
        Usual = "usual",
    }
}

named_enum! {
    #[derive(Default, PartialOrd, Ord)]
    pub enum Priority {
        Low = "low",
        #[default]
        Medium = "medium",
        High = "high",
    }
}

/// By name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Rules(pub BTreeMap<String, Rule>);

settings! {
    /// A physiological alert on one published measure.
    pub struct Rule {
        pub enabled: bool = true,
        pub measure: String = String::new(),
        /// Read in place of `measure` while no marked test runs.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub measure_outside_test: Option<String> = None,
        /// Makes the levels multiples of this.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub relative_to: Option<Reference> = None,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub above: Option<f64> = None,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub below: Option<f64> = None,
        /// The level to come back past. Without it, the firing level serves.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub clear: Option<f64> = None,
        /// With these, the rule fires once the level has been reached for `share` of `window`.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub window: Option<Span> = None,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub share: Option<f64> = None,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub clear_share: Option<f64> = None,
        pub delay: Span = Span::default(),
        pub clear_delay: Span = Span::default(),
        pub priority: Priority = Priority::Medium,
        /// Empty for every ward.
        pub wards: Vec<String> = Vec::new(),
    }
}

impl Rule {
    fn validate(&self, name: &str, problems: &mut Problems) {
        let setting = format!("rules.{name}");
        let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '-';
        problems.require(
            (1..=64).contains(&name.len()) && name.chars().all(is_plain),
            &setting,
            "the name must be 1 to 64 letters, digits, hyphens or underscores",
        );
        problems.require(
            super::BuiltInAlerts::default().is_enabled(name).is_none(),
            &setting,
            format_args!("is built in; its settings are in [alerts.{name}]"),
        );
        self.validate_share(&setting, problems);
        let is_plain = self.relative_to.is_none() && self.window.is_none();
        problems.require(
            is_plain || self.measure_outside_test().is_none(),
            &format!("{setting}.measure_outside_test"),
            "cannot go with `relative_to` or `window`; set it to \"\"",
        );
        let (level, inside, side) = match (self.above, self.below) {
            (Some(level), None) => (level, self.clear.is_none_or(|clear| clear <= level), "most"),
            (None, Some(level)) => (
                level,
                self.clear.is_none_or(|clear| clear >= level),
                "least",
            ),
            _ => {
                problems.add(&setting, "needs either `above` or `below`");
                return;
            }
        };
        problems.require(
            level.is_finite(),
            &setting,
            "the level must be a finite number",
        );
        let problem = format!("must be at {side} the firing level, {level}");
        problems.require(inside, &format!("{setting}.clear"), problem);
    }

    fn validate_share(&self, setting: &str, problems: &mut Problems) {
        let Some((window, share)) = self.window.zip(self.share) else {
            let has_none = self.window.is_none() && self.share.or(self.clear_share).is_none();
            return problems.require(has_none, setting, "needs both `window` and `share`");
        };
        let lengths = Span::minutes(1)..=Span::hours(24);
        problems.require_within(&format!("{setting}.window"), window, lengths);
        problems.require_within(&format!("{setting}.share"), share, 0.001..=1.0);
        let clear_share = self.clear_share.unwrap_or(share);
        problems.require(
            clear_share > 0.0 && clear_share <= share,
            &format!("{setting}.clear_share"),
            format_args!("must be over 0 and at most `share`, {share}"),
        );
        problems.require(
            self.clear.is_none(),
            &format!("{setting}.clear"),
            "does not go with `share`; use `clear_share`",
        );
    }

    /// An empty name switches it off.
    pub fn measure_outside_test(&self) -> Option<&str> {
        self.measure_outside_test
            .as_deref()
            .filter(|name| !name.is_empty())
    }
}

/// The edges of clusters I and H in Bozhokin's Table 1, and its example of cluster I. The paper
/// gives nothing to clear the second by, so that is half its level. docs/usual-level.md says on whom
/// the levels of `hrv_fall` were chosen.
impl Default for Rules {
    fn default() -> Self {
        let rule = |condition: &str, above, clear, priority| Rule {
            measure: format!("over_threshold.{condition}.window"),
            measure_outside_test: Some(format!("usual.over_{condition}")),
            above: Some(above),
            clear: Some(clear),
            priority,
            ..Rule::default()
        };
        let fall = Rule {
            measure: "time.cv".to_owned(),
            relative_to: Some(Reference::Usual),
            below: Some(0.6),
            window: Some(Span::minutes(150)),
            share: Some(0.75),
            clear_share: Some(0.4),
            ..Rule::default()
        };
        Self(BTreeMap::from([
            (FALL_RULE.to_owned(), fall),
            (
                BURDEN_RULE.to_owned(),
                rule("lf", 0.20, 0.14, Priority::Medium),
            ),
            (
                "lf_burden_high".to_owned(),
                rule("lf_high", 0.16, 0.08, Priority::High),
            ),
        ]))
    }
}

/// A rule that the user gives a `measure` must not inherit what only suits the default's. Sites had
/// rules of their own called `hrv_fall` before it was a default, so that one inherits nothing.
pub(super) fn drop_overridden_defaults(defaults: &mut Table, user: &Table) {
    let Some(defaults) = defaults.get_mut("rules").and_then(Value::as_table_mut) else {
        return;
    };
    let rules = user.get("rules").and_then(Value::as_table).into_iter();
    let measures = rules
        .flatten()
        .filter_map(|(name, rule)| Some((name, rule.get("measure")?)));
    for (name, measure) in measures {
        if name == FALL_RULE {
            defaults.remove(name);
        } else if let Some(Value::Table(default)) = defaults.get_mut(name)
            && default.get("measure") != Some(measure)
        {
            default.remove("measure_outside_test");
        }
    }
}

impl Rules {
    pub(super) fn validate(&self, problems: &mut Problems) {
        for (name, rule) in &self.0 {
            rule.validate(name, problems);
        }
    }
}
