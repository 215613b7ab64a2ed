//! The ward page: a tile for each subject, those in most need first.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};

use maud::{Markup, html};
use serde::Deserialize;

use super::{Glance, Need, Visit, sparkline};
use crate::config::Config;
use crate::monitor::SubjectId;
use crate::report::clock::roughly;

/// More than anyone takes in, and few enough for a phone to redraw. It fills rows of 1 to 6.
const TILES_PER_PAGE: usize = 60;
/// Beyond this many, a ward is found by typing its name.
const MOST_WARDS_LISTED: usize = 200;

/// What the reader asked to see. An empty field does not narrow it.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Filter {
    ward: String,
    /// Part of `ward/subject`, in either case.
    find: String,
    /// From 1.
    page: usize,
}

/// The subjects that pass a filter, in order of need.
pub struct Roster {
    filter: Filter,
    wards: BTreeSet<String>,
    matching: Vec<(Need, SubjectId)>,
    hidden: Vec<Need>,
}

impl Roster {
    pub fn new(everyone: Vec<(Need, SubjectId)>, mut filter: Filter) -> Self {
        let wards: BTreeSet<&str> = everyone.iter().map(|(_, id)| id.ward.as_str()).collect();
        let listed = wards
            .into_iter()
            .take(MOST_WARDS_LISTED)
            .chain([filter.ward.as_str()]);
        let wards = listed
            .filter(|ward| !ward.is_empty())
            .map(str::to_owned)
            .collect();
        let sought = filter.find.trim().to_lowercase();
        let (mut matching, hidden): (Vec<_>, Vec<_>) = everyone.into_iter().partition(|(_, id)| {
            (filter.ward.is_empty() || filter.ward == id.ward)
                && (sought.is_empty() || id.to_string().to_lowercase().contains(&sought))
        });
        matching.sort_unstable_by(|a, b| (Reverse(a.0), &a.1).cmp(&(Reverse(b.0), &b.1)));
        filter.page = filter
            .page
            .min(matching.len().div_ceil(TILES_PER_PAGE))
            .max(1);
        let hidden = hidden.into_iter().map(|(need, _)| need).collect();
        Self {
            filter,
            wards,
            matching,
            hidden,
        }
    }

    /// Those whose [`Glance`] the page needs.
    pub fn shown(&self) -> HashSet<SubjectId> {
        let shown = self
            .matching
            .iter()
            .skip(self.skipped())
            .take(TILES_PER_PAGE);
        shown.map(|(_, id)| id.clone()).collect()
    }

    pub fn page(&self, mut glances: Vec<Glance>, visit: &Visit, config: &Config) -> String {
        glances.sort_unstable_by(|a, b| (Reverse(a.need), &a.id).cmp(&(Reverse(b.need), &b.id)));
        let heading = match self.filter.ward.as_str() {
            "" => "All wards".to_owned(),
            ward => format!("Ward {ward}"),
        };
        let title = match self.count(Need::is_firing) {
            0 => heading.clone(),
            firing => format!("({firing}) {heading}"),
        };
        let body = html! {
            h1 { (heading) }
            (self.form())
            (self.counts())
            ul.tiles { @for glance in &glances { (glance.tile(visit, config)) } }
            (self.pager(visit))
            p.note {
                "Those with alerts come first. LF energy is the wavelet energy of the heart rate's slow swings ("
                (config.bands.lf.low_hz) "–" (config.bands.lf.high_hz) " Hz), as a multiple of the subject's own \
                 baseline. The time over " (config.levels.lf) "× is a share of the valid time in the last "
                (roughly(config.stages.fraction_window.as_secs())) ". The small curves reach up to "
                (roughly(sparkline::SPAN_S)) " back from the newest beat, with that level dashed."
            }
        };
        visit.page(&title, "ward", body)
    }

    fn skipped(&self) -> usize {
        (self.filter.page - 1) * TILES_PER_PAGE
    }

    fn count(&self, holds: fn(&Need) -> bool) -> usize {
        self.matching.iter().filter(|(need, _)| holds(need)).count()
    }

    fn form(&self) -> Markup {
        html! {
            form role="search" action="./" {
                select name="ward" aria-label="Ward" {
                    option value="" { "All wards" }
                    @for ward in &self.wards {
                        option value=(ward) selected[*ward == self.filter.ward] { (ward) }
                    }
                }
                input type="search" name="find" value=(self.filter.find) placeholder="Name" aria-label="Part of a name";
                button { "Show" }
            }
        }
    }

    fn counts(&self) -> Markup {
        let total = self.matching.len();
        let firing = self.count(Need::is_firing);
        let others = [
            (
                self.count(|need| need.urgency.is_some()) - firing,
                "acknowledged",
            ),
            (self.count(|need| need.no_signal), "without signal"),
            (self.count(|need| need.irregular), "in irregular rhythm"),
        ];
        let hidden_firing = self.hidden.iter().filter(|need| need.is_firing()).count();
        html! {
            p.counts {
                @if total > 0 {
                    (total) @if total == 1 { " subject: " } @else { " subjects: " }
                    b { (firing) " with an alert firing" }
                    @for (count, words) in others { @if count > 0 { ", " (count) " " (words) } }
                    "."
                } @else if self.hidden.is_empty() {
                    "No subjects yet. One appears here with its first beats."
                } @else {
                    "No subject matches."
                }
                @if !self.hidden.is_empty() {
                    " The filter hides " (self.hidden.len())
                    @if hidden_firing > 0 { ", " b { (hidden_firing) " with an alert firing" } }
                    ". " a href="./" { "Show all" }
                }
                @if total > TILES_PER_PAGE {
                    " This page has " (self.skipped() + 1) " to " (total.min(self.skipped() + TILES_PER_PAGE)) ", in order of need."
                }
            }
        }
    }

    fn pager(&self, visit: &Visit) -> Markup {
        let Filter { ward, find, page } = &self.filter;
        let pages = self.matching.len().div_ceil(TILES_PER_PAGE);
        let link = |page: usize| {
            visit.link(
                "./",
                &[("ward", ward), ("find", find), ("page", &page.to_string())],
            )
        };
        html! {
            nav.pager { @if pages > 1 {
                @if *page > 1 { a href=(link(page - 1)) rel="prev" { "← Previous" } }
                span { "Page " (page) " of " (pages) }
                @if *page < pages { a href=(link(page + 1)) rel="next" { "Next →" } }
            } }
        }
    }
}
