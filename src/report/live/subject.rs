//! A subject's page.

use maud::{Markup, html};

use super::controls::Controls;
use super::{FiringAlerts, PageRequest, Records, SubjectCard, WardElsewhere, test_result};
use crate::beats::{Beat, Flag};
use crate::ecg::live::RecentEcg;
use crate::measures::dcwt::Dcwt;
use crate::measures::{SpectralBands, WaveBand, Withheld};
use crate::monitor::{Engine, History, Second, Series, Subject, SubjectId, Trace, Trend};
use crate::report::clock::{TimeDisplay, roughly};
use crate::report::notes;
use crate::report::plots::{AlertSpan, TimePlots, ecg_strip, points, window_plots};
use crate::report::{figures, tables};

/// The kept beats can span days if there was a gap. Only this much is plotted beat by beat.
const LONGEST_DETAIL_S: f64 = 7200.0;

/// `firing` is of the subject's whole ward.
pub(crate) fn subject_page(
    subject: &Subject,
    ecg: Option<&RecentEcg>,
    records: &Records,
    firing: &FiringAlerts,
    engine: &Engine,
    request: &PageRequest,
) -> String {
    let engine = engine.for_ward(&subject.id().ward);
    let card = SubjectCard::of(subject);
    let (id, config) = (subject.id(), engine.config());
    let running = card.test.as_ref().filter(|test| test.is_running());
    let controls = Controls {
        subject,
        test: running,
        config,
        request,
    };
    let others_firing = firing.count().saturating_sub(card.firing_count());
    let body = html! {
        (request.back_link())
        h1 { bdi { (id.subject) } }
        p.note {
            (card.ward_and_stage())
            @if let Some(admission) = subject.admission() { " · admission " bdi { (admission) } }
            @if others_firing > 0 { " · " b { "alerts firing for others in this ward: " (others_firing) } }
        }
        div.bedside {
            div {
                div class={ "tile " (card.tone()) } { (card.state(html! {}, request, config)) }
                @if let Some(test) = running { (test.in_full(request)) }
                @if let Some(test) = card.test.as_ref().filter(|test| test.has_result()) {
                    (test_result::panel(subject, test, config, request))
                }
                (records.links(id, true, request))
            }
            (controls.render())
        }
        div { @if let Some(ecg) = ecg {
            h2 { "The newest ECG" }
            (ecg_strip(&ecg.strip, &ecg.peaks))
            p { "A beat is marked up to 3 s after it shows." }
        } }
        div { (record(subject, engine, request).unwrap_or_default()) }
        (records.trail(request))
        (firing.render())
    };
    request.page(&id.to_string(), "subject", body)
}

/// For a subject that this daemon does not monitor. `None` if nothing is known of it.
pub(crate) fn absent_subject_page(
    id: &SubjectId,
    records: &Records,
    elsewhere: Option<&WardElsewhere>,
    request: &PageRequest,
) -> Option<String> {
    let state = match (elsewhere, records.discharge()) {
        (Some(ward), _) => html! { "Another instance serves this ward. " (ward.link(request)) },
        (None, Some(row)) => html! {
            "Discharged on " (request.zone.format(row.at_ms, "%-d %b at %H:%M")) ". New beats would start a new stay."
        },
        (None, None) if records.audit_trail.as_ref()?.is_empty() => return None,
        (None, None) => html! { "Not monitored at present." },
    };
    let body = html! {
        (request.back_link())
        h1 { bdi { (id.subject) } }
        p.note { "Ward " bdi { (id.ward) } }
        p #absent .lead data-key="absent" { (state) }
        @if elsewhere.is_none() {
            (records.links(id, false, request))
            (records.trail(request))
        }
    };
    Some(request.page(&id.to_string(), "subject", body))
}

/// The same table as `analyze --beats` writes.
pub fn beats_csv(history: &History) -> Vec<u8> {
    let mut beats = history.beats();
    for beat in &mut beats {
        // They are kept in single precision, whose further digits are noise.
        beat.rr_ms = (beat.rr_ms * 1e3).round() / 1e3;
        beat.end_s = (beat.end_s * 1e3).round() / 1e3;
    }
    let mut table = Vec::new();
    tables::write_beats(&beats, &mut table).expect("a Vec takes any bytes");
    table
}

/// Everything that needs beats, if there are any.
fn record(subject: &Subject, engine: &Engine, request: &PageRequest) -> Option<Markup> {
    let config = engine.config();
    let first_beat_unix_ms = subject.first_beat_unix_ms()?;
    let kept = subject.history().beats();
    let to_s = kept.last()?.end_s;
    let beats = newest(&kept, LONGEST_DETAIL_S);
    let clock = TimeDisplay::Wall {
        first_beat_unix_ms,
        zone: request.zone,
    };
    let summary = subject.stages().summary(config);
    let alert_spans = alert_spans(subject, first_beat_unix_ms);
    let plots = TimePlots {
        engine,
        clock,
        from_s: beats.first().map_or(to_s, Beat::start_s).max(0.0).floor(),
        to_s,
        stages: subject.stages(),
        summary: &summary,
        alert_spans: &alert_spans,
    };
    Some(html! {
        h2 { "Beat by beat: " (roughly(to_s - plots.from_s)) " up to " (clock.show(to_s)) }
        p {
            a href=(request.link_to("beats.csv", subject.id())) download { "Download the beats as CSV" }
            span.note {
                ": the newest " (kept.len()) " intervals, back to " (clock.show(kept[0].start_s()))
                ". Older ones are not kept. Times are in seconds from "
                (request.zone.format(first_beat_unix_ms, "%F %T%.3f")) " " (request.zone.name()) "."
            }
        }
        (plots.beat_by_beat(beats, &transform(beats, &plots)))
        (trends(subject, plots))
        (alerts(&alert_spans, clock))
        (figures::stage_tables(&summary, clock, config))
        (window(subject, beats, engine, clock.show(to_s)))
    })
}

/// The beats of the last `span_s`, from the first that is not a gap.
fn newest(beats: &[Beat], span_s: f64) -> &[Beat] {
    let from_s = beats.last().map_or(0.0, |beat| beat.end_s) - span_s;
    let first = beats
        .iter()
        .position(|beat| beat.end_s > from_s && beat.flag != Flag::Gap);
    &beats[first.unwrap_or(beats.len())..]
}

/// A subject keeps no values by the second, so the transform is run again over its beats.
fn transform(beats: &[Beat], plots: &TimePlots) -> Vec<Second> {
    let engine = plots.engine;
    let mut series = Series::new(plots.from_s, plots.to_s);
    if engine.config().dcwt.enabled {
        let mut dcwt = Dcwt::default();
        let take = &mut |output| series.take_trace(Trace::Dcwt(output));
        for beat in beats {
            dcwt.push(engine.dcwt(), beat, take);
        }
    }
    for row in &mut series.seconds {
        let [_, e_lf, e_hf] = row.energy.map(|energy| energy.ok_or(Withheld::LowCoverage));
        let ratios = plots.stages.ratios(e_lf, e_hf);
        (row.d_lf, row.d_lf_hf) = (ratios.d_lf.ok(), ratios.d_lf_hf.ok());
    }
    series.seconds
}

fn trends(subject: &Subject, detail: TimePlots) -> Markup {
    let history = subject.history();
    let step_s = history.trend_step_s() as f64;
    let trend = |kind| points(history.trend(kind));
    let first_s = history
        .trend(Trend::HeartRate)
        .next()
        .map(|(middle_s, _)| middle_s - step_s / 2.0);
    let plots = TimePlots {
        from_s: first_s.unwrap_or(detail.from_s),
        ..detail
    };
    let baseline = subject
        .stages()
        .baseline_energy(WaveBand::Lf)
        .unwrap_or(f64::NAN);
    let over_baseline =
        |(time_s, energy): (f64, Option<f64>)| (time_s, energy.map(|energy| energy / baseline));
    html! {
        h2 { "Trends: " (roughly(plots.to_s - plots.from_s)) " in steps of " (roughly(step_s)) }
        (plots.heart_rate(trend(Trend::HeartRate)))
        (plots.burden(trend(Trend::LfFraction), &subject.id().ward))
        div { @if plots.from_s + step_s < detail.from_s {
            (plots.d_lf(
                points(history.trend(Trend::LfEnergy).map(over_baseline)),
                points(history.lf_energy_peaks().map(over_baseline)),
            ))
            (plots.band_powers([trend(Trend::LfPower), trend(Trend::HfPower)]))
        } }
        p.note { "On this page, d_LF and d_LF/HF are always against the newest baseline." }
    }
}

fn alert_spans(subject: &Subject, first_beat_unix_ms: i64) -> Vec<AlertSpan<'_>> {
    let time_s = |unix_ms: i64| (unix_ms - first_beat_unix_ms) as f64 / 1000.0;
    let alert_spans = subject.episodes().map(|episode| AlertSpan {
        rule: &episode.rule,
        kind: episode.kind,
        from_s: time_s(episode.since_unix_ms),
        to_s: episode.until_unix_ms.map(time_s),
    });
    alert_spans.collect()
}

fn alerts(alert_spans: &[AlertSpan], clock: TimeDisplay) -> Markup {
    html! {
        h2 { "Recent alerts" }
        @if alert_spans.is_empty() {
            p { "None." }
        } @else {
            div.scroll tabindex="0" { table {
                thead { tr { th { "Rule" } th { "From" } th { "To" } } }
                tbody { @for span in alert_spans.iter().rev() { tr {
                    th { (span.rule) }
                    td { (clock.show(span.from_s)) }
                    td { (span.to_s.map_or("open".to_owned(), |to_s| clock.show(to_s))) }
                } } }
            } }
        }
    }
}

fn window(subject: &Subject, beats: &[Beat], engine: &Engine, end: String) -> Markup {
    let config = engine.config();
    let length_s = config.windows.length.as_secs();
    let message = subject.metrics(engine);
    let readings = message.readings;
    let families: Vec<_> = engine.window_families(&readings).collect();
    html! {
        h2 { "Window measures: " (roughly(length_s)) " up to " (end) }
        (notes::html(config, &message.warnings))
        p.note { "The wavelet decompositions and the time-frequency distributions have windows of their own. " (SpectralBands::new(config, None)) }
        (window_plots(newest(beats, length_s), &readings, engine))
        (figures::measures(&families, config))
    }
}
