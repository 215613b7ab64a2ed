//! The report that `analyze --html` writes.

use maud::{Markup, Render, html};

use super::clock::{TimeDisplay, Zone};
use super::figures::{self, percent, shown};
use super::notes;
use super::plots::{
    AlertSpan, TimePlots, distributions, packet_nodes, points, ratio_plane, window_plots,
};
use super::{bursts, document, ecg, key_figures, text::clock_time};
use crate::beats::Flag;
use crate::formats::file::EcgBeats;
use crate::monitor::{Alert, AlertState, Analysed, Engine, Series};

pub struct RecordingReport<'a> {
    pub name: &'a str,
    /// The ward whose rules were applied.
    pub ward: &'a str,
    pub how_read: &'a str,
    pub ecg: Option<&'a EcgBeats>,
    pub analysed: &'a Analysed,
    pub series: &'a Series,
    pub engine: &'a Engine,
}

impl RecordingReport<'_> {
    pub fn to_html(&self) -> String {
        document::self_contained(self.name, self.body())
    }

    pub(super) fn body(&self) -> Markup {
        let Self {
            analysed, engine, ..
        } = *self;
        let families: Vec<_> = analysed.families(engine).collect();
        let levels = &engine.config().levels;
        html! {
            p.note { (self.how_read) }
            @if let Some(found) = self.ecg { p.note { (ecg::summary(found)) } }
            (notes::html(engine.config(), &analysed.warnings(engine)))
            (self.overview())
            (key_figures::to_html(analysed))
            h2 { "Over time" }
            (self.plots())
            (self.alerts())
            (figures::stage_tables(&analysed.summary, TimeDisplay::Elapsed, engine.config()))
            (bursts::section(analysed, levels, ratio_plane(&self.series.seconds, levels).render()))
            @if let Some(found) = self.ecg { (ecg::strips(found)) }
            h2 { "Whole recording" }
            p.note { (analysed.bands(engine)) }
            (window_plots(&analysed.beats, &analysed.readings, engine))
            (packet_nodes(&analysed.beats, engine))
            (figures::measures(&families, engine.config()))
        }
    }

    fn overview(&self) -> Markup {
        let analysed = self.analysed;
        let quality = &analysed.quality;
        html! {
            dl.figures {
                @if let Some(unix_ms) = analysed.start_unix_ms {
                    div { dt { "First beat" } dd { (Zone::east_of_utc(0).format(unix_ms, "%F %T UTC")) } }
                }
                div { dt { "Length (h:min:s)" } dd { (clock_time(quality.span_s)) } }
                div { dt { "Intervals" } dd { (analysed.interval_count) } }
                div { dt { "Time in normal intervals" } dd { (shown(quality.coverage(), percent)) } }
                div { dt { "Time in irregular rhythm" } dd { (shown(quality.irregular(), percent)) } }
                div { dt { "Time paced" } dd { (shown(quality.paced(), percent)) } }
                div { dt { "Cleaning" } dd { (self.engine.config().cleaning.method.name()) } }
                @for flag in Flag::ALL.into_iter().filter(|&flag| flag != Flag::Normal) {
                    div { dt { "Flagged as " (flag.name()) } dd { (analysed.count_of(flag)) } }
                }
            }
        }
    }

    fn plots(&self) -> Markup {
        let Self {
            analysed,
            series,
            engine,
            ..
        } = *self;
        let plots = TimePlots {
            engine,
            clock: TimeDisplay::Elapsed,
            from_s: 0.0,
            to_s: analysed.beats.last().map_or(0.0, |beat| beat.end_s),
            stages: &analysed.stages,
            summary: &analysed.summary,
            alert_spans: &self.alert_spans(),
        };
        let shares = (series.steps.iter()).map(|step| (step.second as f64, step.burden));
        html! {
            (plots.beat_by_beat(&analysed.beats, &series.seconds))
            (distributions(&plots, &analysed.beats))
            (plots.burden(points(shares), self.ward))
        }
    }

    fn alert_spans(&self) -> Vec<AlertSpan<'_>> {
        let alerts = &self.analysed.alerts;
        let starts = alerts
            .iter()
            .enumerate()
            .filter(|(_, alert)| alert.state == AlertState::Firing);
        starts
            .map(|(index, start)| {
                let end = alerts[index..]
                    .iter()
                    .find(|end| end.id == start.id && !end.state.is_open());
                AlertSpan {
                    rule: &start.rule,
                    kind: start.kind,
                    from_s: self.time_s(start),
                    to_s: end.map(|end| self.time_s(end)),
                }
            })
            .collect()
    }

    fn alerts(&self) -> Markup {
        html! {
            h2 { "Alerts" }
            @if self.analysed.alerts.is_empty() {
                p { "The daemon would have sent none." }
            } @else {
                div.scroll tabindex="0" { table {
                    thead { tr { th { "Time" } @for heading in ["Rule", "Priority", "State", "Summary"] { th.words { (heading) } } } }
                    tbody { @for alert in &self.analysed.alerts { tr {
                        th { (clock_time(self.time_s(alert))) }
                        @for cell in [&alert.rule, alert.priority.name(), alert.state.name(), &alert.summary] { td.words { (cell) } }
                    } } }
                } }
            }
        }
    }

    fn time_s(&self, alert: &Alert) -> f64 {
        (alert.t - self.analysed.start_unix_ms.unwrap_or_default()) as f64 / 1000.0
    }
}
