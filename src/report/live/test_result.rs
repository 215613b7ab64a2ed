//! A test's result in plain words, and its printable report.

use maud::{Markup, html};

use super::PageRequest;
use super::test_progress::TestProgress;
use crate::config::Config;
use crate::measures::stages::{Progress, ResponseCluster, Summary};
use crate::measures::{Value, Withheld};
use crate::monitor::{Engine, Subject};
use crate::report::clock::TimeDisplay;
use crate::report::figures::{percent, plainly, stage_tables};
use crate::report::notes;

/// For the subject's page.
pub(super) fn panel(
    subject: &Subject,
    test: &TestProgress,
    config: &Config,
    request: &PageRequest,
) -> Markup {
    html! {
        section #result .panel data-key="result" {
            h2 { @if test.is_running() { "Result so far" } @else { "Test result" } }
            (in_words(&subject.stages().summary(config), config))
            p { a.button href=(request.link_to("report", subject.id())) { "Printable report" } }
        }
    }
}

pub(crate) fn report_page(subject: &Subject, engine: &Engine, request: &PageRequest) -> String {
    let id = subject.id();
    let config = engine.for_ward(&id.ward).config();
    let summary = subject.stages().summary(config);
    let zone = request.zone;
    let clock = (subject.first_beat_unix_ms()).map_or(TimeDisplay::Elapsed, |first_beat_unix_ms| {
        TimeDisplay::Wall {
            first_beat_unix_ms,
            zone,
        }
    });
    let body = html! {
        nav.row {
            a href=(request.link_to("subject", id)) { "← " bdi { (id.subject) } }
            button #print type="button" { "Print" }
        }
        h1 { "Test report: " bdi { (id.subject) } }
        p {
            "Ward " bdi { (id.ward) }
            @if let Some(admission) = subject.admission() { " · admission " bdi { (admission) } }
            @if let Some(unix_ms) = subject.newest_beat_unix_ms() {
                " · beats up to " (zone.format(unix_ms, "%F %H:%M")) " " (zone.name())
            }
        }
        p.warning { "This report is a research aid. It is not a diagnosis, and its levels come from one study of 39 women." }
        (notes::html(config, &subject.metrics(engine).warnings))
        h2 { "Result" }
        @match TestProgress::of(subject) {
            None => p { "No test has been marked since the present baseline began." },
            Some(test) => {
                @if test.is_running() { p { b { "The test is still running, so these figures will change." } } }
                (in_words(&summary, config))
            }
        }
        (stage_tables(&summary, clock, config))
    };
    request.page(&format!("Test report {id}"), "report", body)
}

fn in_words(summary: &Summary, config: &Config) -> Markup {
    let figure = |path| summary.figures.get(path);
    let is_settling = (summary.stages.iter()).any(|stage| stage.progress == Progress::Ended);
    let times = |ratio: f64, when: &str| {
        html! { b { (format!("{ratio:.2}")) } ". LF energy " (when) " was that many times the baseline's." }
    };
    let over = |path, level: f64| {
        or_withheld(figure(path), |share| {
            html! { b { (percent(share)) } " of the valid time in all stages had LF energy over " (level) "× the baseline's." }
        })
    };
    html! {
        dl.result {
            @if figure("k_m.lf") == Err(Withheld::NoStage) {
                dt { "K_M, cluster" }
                dd { "They do not apply: this test has no stage B. The stage tables have its figures." }
            } @else {
                dt { "K_M" }
                dd { (or_withheld(figure("k_m.lf"), |k_m| times(k_m, "after the drink"))) }
                dt { "Cluster" }
                dd { @match summary.cluster {
                    Ok(cluster) => { b { (cluster.name()) } ", " (cluster_in_words(cluster, config)) "." }
                    Err(reason) => (withheld(reason)),
                } }
            }
            @if figure("k_r.lf") != Err(Withheld::NoStage) {
                dt { "K_R" }
                dd { (or_withheld(figure("k_r.lf"), |k_r| times(k_r, "in recovery"))) }
            }
            dt { "Time over threshold" }
            dd { (over("over_threshold.lf.staged", config.levels.lf)) }
        }
        @if is_settling { p.note { "The last stage has only just ended. Its figures are final after about 85 s more of beats." } }
    }
}

fn or_withheld(value: Value, words: impl Fn(f64) -> Markup) -> Markup {
    value.map_or_else(withheld, words)
}

fn withheld(reason: Withheld) -> Markup {
    html! { i { "Withheld: " (plainly(reason)) "." } }
}

fn cluster_in_words(cluster: ResponseCluster, config: &Config) -> String {
    let [low, middle, high] = config.levels.clusters;
    match cluster {
        ResponseCluster::H => format!("the weakest of four classes of response (K_M under {low})"),
        ResponseCluster::Md => {
            format!("the second weakest of four classes of response (K_M {low} to {middle})")
        }
        ResponseCluster::Mp => {
            format!("the second strongest of four classes of response (K_M {middle} to {high})")
        }
        ResponseCluster::I => {
            format!("the strongest of four classes of response (K_M {high} or more)")
        }
    }
}
