//! The pages of recorded stays. They run no script, and their links are relative.

use maud::{Markup, html};

use super::clock::{Zone, roughly};
use super::document;
use super::recording::RecordingReport;
use crate::monitor::{Engine, Request, StageSpan, SubjectId, analyse};
use crate::study::stay::{Stay, StayInfo, StayRow};

const MOST_LISTED: usize = 500;
const TIME: &str = "%-d\u{a0}%b\u{a0}%Y %H:%M";

pub struct StayPages {
    pub zone: Zone,
}

impl StayPages {
    pub fn notice(&self, title: &str, words: &str) -> String {
        document::self_contained(title, html! { (self.navigation(None)) p { (words) } })
    }

    /// `stays` are those of `ward` and `subject`, newest first. Either may be empty.
    pub fn list(&self, stays: &[StayInfo], ward: &str, subject: &str) -> String {
        let chosen = Vec::from_iter([ward, subject].into_iter().filter(|name| !name.is_empty()));
        let title = match chosen.is_empty() {
            true => "Recorded stays".to_owned(),
            false => format!("Recorded stays of {}", chosen.join("/")),
        };
        let body = html! {
            (self.navigation(None))
            @if stays.is_empty() { p { "None is recorded." } } @else {
                p.note {
                    "Times are in " (self.zone.name()) "."
                    @if stays.len() > MOST_LISTED {
                        " These are the newest " (MOST_LISTED) " of " (stays.len())
                        ". Choose a ward or a subject to see older ones."
                    }
                }
                ul.stays { @for stay in stays.iter().take(MOST_LISTED) { (self.item(stay)) } }
            }
        };
        document::self_contained(&title, body)
    }

    fn item(&self, stay: &StayInfo) -> Markup {
        let (ward, subject) = (
            ("ward", stay.ward.as_str()),
            ("subject", stay.subject.as_str()),
        );
        let began = self.zone.format(stay.first_beat_ms, TIME);
        let name = format!("{}/{} from {began}", stay.ward, stay.subject);
        html! { li {
            h2 {
                a href=(self.link("stays", &[ward])) { bdi { (stay.ward) } } " / "
                a href=(self.link("stays", &[ward, subject])) { bdi { (stay.subject) } }
            }
            (self.facts(stay))
            p.links {
                a href=(self.link_to("stay", stay, &[])) aria-label={ "Open " (name) } { "Open" }
                a href=(self.link_to("stay.zip", stay, &[])) aria-label={ "Download " (name) } { "Download" }
            }
        } }
    }

    fn facts(&self, stay: &StayInfo) -> Markup {
        let length_s = stay.newest_beat_ms.saturating_sub(stay.first_beat_ms) as f64 / 1000.0;
        html! {
            p {
                "From " (self.zone.format(stay.first_beat_ms, TIME)) ", " (roughly(length_s)) ", "
                (stay.intervals) " intervals. "
                @match stay.ended_ms {
                    Some(ended_ms) => { "Discharged " (self.zone.format(ended_ms, TIME)) "." }
                    None => strong { "Still monitored." },
                }
                @if !stay.is_complete { " A part was deleted or never recorded." }
            }
            p.note {
                "Stay " (stay.id)
                @if let Some(admission) = &stay.admission { ", admission " bdi { (admission) } }
            }
        }
    }

    /// `test` counts the stay's tests from 1, and is by default the last.
    pub fn stay(&self, stay: &Stay, test: Option<usize>, engine: &Engine) -> String {
        let info = &stay.info;
        let (rows, notes) = stay.rows();
        let test = test
            .filter(|test| (1..=rows.len()).contains(test))
            .unwrap_or(rows.len());
        let row = rows.get(test.saturating_sub(1));
        let report = row.map(|row| analysis(stay, row, engine));
        let body = html! {
            (self.navigation(Some(info)))
            (self.facts(info))
            p.links { a href=(self.link_to("stay.zip", info, &[])) { "Download the recording and its manifest" } }
            @for note in &notes { p.warning { "Note: " (note) "." } }
            @if rows.len() > 1 {
                nav.links aria-label="Tests" { @for number in 1..=rows.len() {
                    @if number == test { strong aria-current="page" { "Test " (number) } }
                    @else { a href=(self.link_to("stay", info, &[("test", &number.to_string())])) { "Test " (number) } }
                } }
            }
            @match report {
                Some(Ok(report)) => (report),
                Some(Err(why)) => p.warning { "It cannot be shown here: " (why) "." },
                None => {}
            }
            (self.alerts(stay))
        };
        document::self_contained(&format!("Stay of {}/{}", info.ward, info.subject), body)
    }

    fn alerts(&self, stay: &Stay) -> Markup {
        html! {
            h2 { "Alerts that were sent during the stay" }
            @if stay.alerts.is_empty() { p { "None." } } @else {
                div.scroll tabindex="0" role="region" aria-label="Alerts that were sent" { table {
                    thead { tr { th { "Time (" (self.zone.name()) ")" } @for heading in ["Rule", "State", "Summary"] { th.words { (heading) } } } }
                    tbody { @for alert in &stay.alerts { tr {
                        th { (self.zone.format(alert.t, TIME)) }
                        @for cell in [&alert.rule, alert.state.name(), &alert.summary] { td.words { (cell) } }
                    } } }
                } }
            }
        }
    }

    fn navigation(&self, stay: Option<&StayInfo>) -> Markup {
        html! { nav.links aria-label="Pages" {
            a href=(self.link("./", &[])) { "← All subjects" }
            a href=(self.link("stays", &[])) { "All stays" }
            @if let Some(stay) = stay {
                a href=(self.link("stays", &[("ward", &stay.ward), ("subject", &stay.subject)])) { "This subject's stays" }
            }
        } }
    }

    fn link_to(&self, path: &str, stay: &StayInfo, more: &[(&str, &str)]) -> String {
        let pairs = [
            ("ward", &stay.ward[..]),
            ("subject", &stay.subject),
            ("stay", &stay.id),
        ];
        self.link(path, &[&pairs, more].concat())
    }

    fn link(&self, path: &str, pairs: &[(&str, &str)]) -> String {
        let mut query = form_urlencoded::Serializer::new(String::new());
        query.extend_pairs(pairs.iter().filter(|(_, value)| !value.is_empty()));
        if self.zone.minutes() != 0 {
            query.append_pair("utc_offset", &self.zone.minutes().to_string());
        }
        format!("{path}?{}", query.finish())
            .trim_end_matches('?')
            .to_owned()
    }
}

/// The stay up to the end of `row`, with that row's stages.
fn analysis(stay: &Stay, row: &StayRow, engine: &Engine) -> Result<Markup, String> {
    let (info, mut end_s) = (&stay.info, 0.0);
    let inside = stay.intervals.iter().take_while(|interval| {
        end_s += interval.rr_ms / 1000.0;
        row.to_s.is_none_or(|to_s| end_s <= to_s)
    });
    let span = |(name, from_s, to_s)| StageSpan { name, from_s, to_s };
    let request = Request {
        id: SubjectId::new(&info.ward, &info.subject)?,
        intervals: &stay.intervals[..inside.count()],
        start_unix_ms: Some(info.first_beat_ms),
        stages: &Vec::from_iter(row.stages.iter().cloned().map(span)),
        with_series: true,
    };
    let analysed = analyse(engine, request)?;
    let report = RecordingReport {
        name: &info.subject,
        ward: &info.ward,
        how_read: "Analysed anew from the recorded intervals, with today's settings and rules.",
        ecg: None,
        analysed: &analysed,
        series: analysed.series.as_ref().ok_or("it has no series")?,
        engine,
    };
    Ok(report.body())
}
