//! The ward page: a tile for each subject, in triage order.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};

use maud::{Markup, html};
use serde::Deserialize;

use super::{
    FiringAlerts, PageRequest, SubjectCard, WardElsewhere, controls, elsewhere, sparkline,
};
use crate::config::Config;
use crate::monitor::{SubjectId, TriageRank};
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

impl Filter {
    /// Empty for all wards.
    pub(crate) fn ward(&self) -> &str {
        &self.ward
    }
}

/// The subjects that pass a filter, in triage order.
pub struct WardPage {
    filter: Filter,
    wards: BTreeSet<String>,
    matching: Vec<(TriageRank, SubjectId)>,
    hidden: Vec<TriageRank>,
    pub(crate) firing: FiringAlerts,
    pub(crate) elsewhere: Vec<WardElsewhere>,
}

impl WardPage {
    pub fn new(everyone: Vec<(TriageRank, SubjectId)>, mut filter: Filter) -> Self {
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
        let hidden = hidden.into_iter().map(|(rank, _)| rank).collect();
        Self {
            filter,
            wards,
            matching,
            hidden,
            firing: FiringAlerts::default(),
            elsewhere: Vec::new(),
        }
    }

    /// Those whose [`SubjectCard`] the page needs.
    pub fn shown(&self) -> HashSet<SubjectId> {
        let shown = self
            .matching
            .iter()
            .skip(self.skipped())
            .take(TILES_PER_PAGE);
        shown.map(|(_, id)| id.clone()).collect()
    }

    pub fn page(
        &self,
        mut cards: Vec<SubjectCard>,
        request: &PageRequest,
        config: &Config,
    ) -> String {
        cards.sort_unstable_by(|a, b| (Reverse(a.rank), &a.id).cmp(&(Reverse(b.rank), &b.id)));
        let heading = match self.filter.ward.as_str() {
            "" => "All wards".to_owned(),
            ward => format!("Ward {ward}"),
        };
        let title = match self.count(TriageRank::is_firing) {
            0 => heading.clone(),
            firing => format!("({firing}) {heading}"),
        };
        let may_command = |card: &SubjectCard| (request.account.may_command)(&card.id.ward);
        let body = html! {
            h1 { (heading) }
            (self.form())
            (elsewhere::links(&self.elsewhere, request))
            (self.counts())
            @if !cards.iter().all(may_command) { (controls::how_to_get_them(request)) }
            ul.tiles { @for card in &cards { (card.tile(request, config)) } }
            (self.pager(request))
            (self.firing.render())
            p.note {
                "Those with alerts come first. LF energy is the wavelet energy of the heart rate's slow swings ("
                (config.bands.lf.low_hz) "–" (config.bands.lf.high_hz) " Hz), as a multiple of the subject's own \
                 baseline. The time over " (config.levels.lf) "× is a share of the valid time in the last "
                (roughly(config.stages.fraction_window.as_secs())) ". The small curves reach up to "
                (roughly(sparkline::SPAN_S)) " back from the newest beat, with that level dashed."
            }
        };
        request.page(&title, "ward", body)
    }

    fn skipped(&self) -> usize {
        (self.filter.page - 1) * TILES_PER_PAGE
    }

    fn count(&self, holds: fn(&TriageRank) -> bool) -> usize {
        self.matching.iter().filter(|(rank, _)| holds(rank)).count()
    }

    fn form(&self) -> Markup {
        html! {
            form.search role="search" action="./" {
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
        let firing = self.count(TriageRank::is_firing);
        let others = [
            (
                self.count(|rank| rank.urgency.is_some()) - firing,
                "acknowledged",
            ),
            (self.count(|rank| rank.no_signal), "without signal"),
            (self.count(|rank| rank.irregular), "in irregular rhythm"),
        ];
        let hidden_firing = self.hidden.iter().filter(|rank| rank.is_firing()).count();
        html! {
            p.counts data-key="counts" {
                @if total > 0 {
                    (total) @if total == 1 { " subject: " } @else { " subjects: " }
                    b { (firing) " with an alert firing" }
                    @for (count, words) in others { @if count > 0 { ", " (count) " " (words) } }
                    "."
                } @else if self.elsewhere.iter().any(|it| it.ward == self.filter.ward) {
                    "Another instance serves this ward. Its link is above."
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

    fn pager(&self, request: &PageRequest) -> Markup {
        let Filter { ward, find, page } = &self.filter;
        let pages = self.matching.len().div_ceil(TILES_PER_PAGE);
        let link = |page: usize| {
            request.link(
                "./",
                &[("ward", ward), ("find", find), ("page", &page.to_string())],
            )
        };
        html! {
            nav.pager aria-label="Pages" data-key="pager" { @if pages > 1 {
                @if *page > 1 { a href=(link(page - 1)) rel="prev" { "← Previous" } }
                span { "Page " (page) " of " (pages) }
                @if *page < pages { a href=(link(page + 1)) rel="next" { "Next →" } }
            } }
        }
    }
}
