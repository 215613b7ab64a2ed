//! The cluster limits that a cohort gives, and how far to trust them.

use maud::{Markup, html};

use super::table::{p_value, wrapped};
use crate::study::Findings;
use crate::study::cluster_limits::{
    ClusterLimits, ClusterSearch, LEAST_IN_CLUSTER, LEVEL, NoLimits,
};

const TITLE: &str = "Cluster limits from this cohort";
const PAPER_PEOPLE: usize = 39;

pub(super) fn text(findings: &Findings) -> String {
    let Some(search) = &findings.cluster_search else {
        return String::new();
    };
    let toml = search.found.iter().flat_map(settings);
    let toml: String = toml.map(|line| format!("    {line}\n")).collect();
    format!("{TITLE}\n{}{toml}\n", wrapped("  ", &account(search)))
}

pub(super) fn section(findings: &Findings) -> Markup {
    html! {
        @if let Some(search) = &findings.cluster_search {
            h2 { (TITLE) }
            p { (account(search)) }
            @if let Some(found) = &search.found { div.scroll tabindex="0" { pre { (settings(found).join("\n")) } } }
        }
    }
}

fn settings(found: &ClusterLimits) -> [String; 2] {
    let limits = format!("clusters = {:?}", found.limits);
    ["[levels]".to_owned(), limits]
}

fn account(search: &ClusterSearch) -> String {
    let people = search.people;
    let Some(found) = &search.found else {
        return match search.withheld {
            Some(NoLimits::TooFewPeople) => format!(
                "None: the search needs {} people with stages A and B, and has {people}.",
                2 * LEAST_IN_CLUSTER
            ),
            _ => format!(
                "None: among {people} people, the weakest and the strongest in K_M(LF) do not \
                 differ in K_LF/HF(B) at p < {LEVEL}, in any two clusters of like size."
            ),
        };
    };
    let [h, m_d, m_p, i] = found.sizes;
    let mut text = format!(
        "Of {people} people, the {h} weakest in K_M(LF) (H) and the {i} strongest (I) are the most \
         that differ in K_LF/HF(B) at p < {LEVEL}. That leaves {m_d} in M_D and {m_p} in M_P. The \
         search tries many sizes, which flatters its p of {}: by shuffling, the chance of clusters \
         this large is {}.",
        p_value(found.p),
        p_value(found.p_search)
    );
    if let Some([[h_least, h_most], _, [i_least, i_most]]) = found.leave_one_out {
        text += &format!(
            " Without any one person, H ends between {h_least} and {h_most}, and I begins between \
             {i_least} and {i_most}."
        );
    }
    if found.leave_one_out_failures > 0 {
        text += &format!(
            " Without any one of {} people, there are no limits at all.",
            found.leave_one_out_failures
        );
    }
    if people < PAPER_PEOPLE {
        text += &format!(" This cohort is smaller than the paper's {PAPER_PEOPLE}.");
    }
    text + " Both figures grow with E_LF in stage B, so their agreement is no sign of illness. \
            Check the limits on other people. To use them, put this in the configuration:"
}
