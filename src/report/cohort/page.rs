//! What `hrvd cohort --html` writes.

use maud::{Markup, html};

use super::{charts, cluster_limits, paired, sections, text};
use crate::config::Config;
use crate::measures::SpectralBands;
use crate::report::document::self_contained;
use crate::study::{Comparison, Failure, Findings, FittedRule};

const MOST_COMPARISONS: usize = 12;
const MOST_BANDS: usize = 8;
const MOST_CURVES: usize = 4;
const MOST_STRIPS: usize = 5;

pub struct Page<'a> {
    pub title: &'a str,
    pub findings: &'a Findings,
    pub failures: &'a [Failure],
    pub rule: Option<&'a FittedRule>,
    pub config: &'a Config,
}

impl Page<'_> {
    pub fn to_html(&self) -> String {
        let Self {
            findings, config, ..
        } = *self;
        let headlines = sections::headlines(findings);
        let shown = headlines.iter().map(|&at| &findings.parameters[at]);
        let body = html! {
            @if let Some(detrending) = SpectralBands::new(config, None).detrending() { p.note { (detrending) } }
            (sections::groups(findings))
            @if !self.failures.is_empty() {
                h2 { "Rows that could not be used" }
                ul { @for failure in self.failures { li { (failure) } } }
            }
            (sections::mixed_definitions(findings))
            (sections::warnings(findings))
            (sections::alerts(findings))
            (sections::model(findings))
            @if let Some(rule) = self.rule {
                h2 { "Rule" }
                div.scroll tabindex="0" { pre { (text::rule(rule)) } }
            }
            (sections::means(findings, shown))
            (every("mean", sections::means(findings, findings.parameters.iter()).grid()))
            (paired::section(findings, MOST_COMPARISONS))
            (comparisons(findings))
            @if !findings.soft_decision_scan.is_empty() {
                (sections::scan(findings, MOST_BANDS))
                (charts::scan(findings))
                (every("band", sections::scan(findings, usize::MAX).grid()))
            }
            @if !findings.clusters.is_empty() {
                (sections::clusters(findings))
                (charts::clusters(findings, config))
            }
            (cluster_limits::section(findings))
            (correlations(findings, &headlines))
            @for energies in &findings.packets {
                (sections::packets(energies))
                (charts::packets(energies, config))
            }
        };
        self_contained(self.title, body)
    }
}

fn every(what: &str, content: Markup) -> Markup {
    html! { details { summary { "Every " (what) } (content) } }
}

fn comparisons(findings: &Findings) -> Markup {
    let ranked = findings.ranked().into_iter().take(MOST_STRIPS);
    let best: Vec<(&str, &Comparison)> = ranked.map(|(p, one)| (p.name.as_str(), one)).collect();
    html! {
        @if let Some(positive) = findings.positive.as_ref().filter(|_| !best.is_empty()) {
            (sections::comparisons(findings, MOST_COMPARISONS))
            (every("parameter", sections::comparisons(findings, usize::MAX).grid()))
            div.charts {
                (charts::roc(&best[..best.len().min(MOST_CURVES)]))
                @for (name, comparison) in &best { (charts::strip(name, comparison, positive)) }
            }
        }
    }
}

fn correlations(findings: &Findings, shown: &[usize]) -> Markup {
    let shade = |r: f64| {
        let colour = if r < 0.0 { "213 94 0" } else { "0 90 156" };
        format!("background: rgb({colour} / {:.2})", 0.45 * r.abs())
    };
    html! {
        h2 { "Correlations" }
        div.scroll tabindex="0" { table {
            thead { tr { th {} @for place in 1..=shown.len() { th { (place) } } } }
            tbody { @for (&row, place) in shown.iter().zip(1..) {
                tr {
                    th { (place) ". " (findings.parameters[row].name) }
                    @for &column in shown {
                        @match findings.correlation[row][column] {
                            Some(r) => td style=(shade(r)) { (format!("{r:.2}")) },
                            None => td { "-" },
                        }
                    }
                }
            } }
        } }
        p.note { "Pearson's r over the people of all groups. --correlations writes the whole matrix." }
    }
}
