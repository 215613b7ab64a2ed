//! Bozhokin's search for the limits of the response clusters.
//!
//! People are ranked by K_M(LF). H is the lowest of them and I the highest, each as large as it can
//! be while the two still differ in K_LF/HF(B). The paper does not say how it traded one size
//! against the other. Its own are 10 and 11, and here they differ by at most one.
//!
//! The outer limits lie halfway between neighbouring people, so all three are equal if H and I take
//! everybody. The paper also uses its outer limits as `levels.lf` and `levels.lf_high`. Both
//! figures grow with E_LF in stage B, so they can agree without any test: stages of 500 and 400 s,
//! two hours into each of 27 healthy days, also give clusters.

use serde::Serialize;

use super::Cohort;
use super::statistics::{MannWhitney, mean};

/// The paper's error probability.
pub(crate) const LEVEL: f64 = 0.01;
/// Two clusters of four cannot reach [`LEVEL`], even in K_M(LF), which parts them wholly.
pub(crate) const LEAST_IN_CLUSTER: usize = 5;
const SHUFFLES: usize = 199;

#[derive(Serialize)]
pub(crate) struct ClusterSearch {
    /// Those who have both K_M(LF) and K_LF/HF(B).
    pub people: usize,
    #[serde(flatten)]
    pub found: Option<ClusterLimits>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub withheld: Option<NoLimits>,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum NoLimits {
    TooFewPeople,
    NoDifference,
}

#[derive(Serialize)]
pub(crate) struct ClusterLimits {
    /// As `levels.clusters` takes them.
    pub limits: [f64; 3],
    /// People in H, M_D, M_P and I.
    pub sizes: [usize; 4],
    /// Of K_LF/HF(B), H against I. The search picked it for being small.
    pub p: f64,
    /// The share of shuffles of K_LF/HF(B) among the people that give clusters at least as large.
    pub p_search: f64,
    /// The least and the most of each limit, when the search lacks one person at a time.
    pub leave_one_out: Option<[[f64; 2]; 3]>,
    /// How many of those searches found no limits.
    pub leave_one_out_failures: usize,
}

/// Everybody's two figures, by rising K_M(LF).
#[derive(Clone)]
struct Ranking {
    k_m: Vec<f64>,
    k_lf_hf: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Split {
    weak: usize,
    strong: usize,
    p: f64,
}

impl ClusterSearch {
    /// `None` if nobody has a response in stage B.
    pub(super) fn of(cohort: &Cohort) -> Option<Self> {
        let k_m = &cohort.parameter("k_m.lf")?.by_row;
        let k_lf_hf = &cohort.parameter("stages.B.ratios.lf_hf")?.by_row;
        let participants = &cohort.participants;
        let mut by_person = vec![(Vec::new(), Vec::new()); participants.person_count];
        for (row, (&k_m, &k_lf_hf)) in k_m.iter().zip(k_lf_hf).enumerate() {
            by_person[participants.member(row).person].extend(k_m.zip(k_lf_hf));
        }
        let means = (by_person.iter()).filter_map(|(k_m, k_lf_hf)| mean(k_m).zip(mean(k_lf_hf)));
        Some(Self::among(means.collect()))
    }

    fn among(mut people: Vec<(f64, f64)>) -> Self {
        people.sort_by(|a, b| a.0.total_cmp(&b.0));
        let count = people.len();
        let (k_m, k_lf_hf) = people.into_iter().unzip();
        let ranking = Ranking { k_m, k_lf_hf };
        let split = ranking.largest_split(2 * LEAST_IN_CLUSTER);
        let reason = if count < 2 * LEAST_IN_CLUSTER {
            NoLimits::TooFewPeople
        } else {
            NoLimits::NoDifference
        };
        Self {
            people: count,
            found: split.map(|split| ranking.examine(split)),
            withheld: split.is_none().then_some(reason),
        }
    }
}

impl Ranking {
    /// With at least `least` people in H and I together. Among equals the smaller p wins.
    fn largest_split(&self, least: usize) -> Option<Split> {
        (least..=self.k_m.len()).rev().find_map(|total| {
            let sizes = total / 2..=total.div_ceil(2);
            let splits = sizes.filter_map(|weak| self.split(weak, total - weak));
            splits.min_by(|a, b| a.p.total_cmp(&b.p))
        })
    }

    fn split(&self, weak: usize, strong: usize) -> Option<Split> {
        let first_strong = self.k_m.len() - strong;
        // No limit can part equal values.
        if [weak, first_strong]
            .iter()
            .any(|&at| self.k_m[at - 1] == self.k_m[at])
        {
            return None;
        }
        let p = MannWhitney::p_under(LEVEL, &self.k_lf_hf[..weak], &self.k_lf_hf[first_strong..])?;
        Some(Split { weak, strong, p })
    }

    /// The middle limit is halfway between the others, as the paper's 7.5 is.
    fn limits(&self, split: Split) -> [f64; 3] {
        let [low, high] = [split.weak, self.k_m.len() - split.strong]
            .map(|at| round_between(self.k_m[at - 1], self.k_m[at]));
        [low, round_between(low, high), high]
    }

    fn examine(&self, split: Split) -> ClusterLimits {
        let count = self.k_m.len();
        let limits = self.limits(split);
        let [h, m_d, m_p] = limits.map(|limit| self.k_m.partition_point(|&k_m| k_m < limit));
        let others: Vec<[f64; 3]> = (0..count)
            .filter_map(|at| self.limits_without(at))
            .collect();
        let range = |limit: usize| {
            let values = others.iter().map(|limits| limits[limit]);
            [f64::min, f64::max].map(|pick| values.clone().fold(f64::NAN, pick))
        };
        ClusterLimits {
            limits,
            sizes: [h, m_d - h, m_p - m_d, count - m_p],
            p: split.p,
            p_search: self.chance_of(split),
            leave_one_out: (!others.is_empty()).then(|| [0, 1, 2].map(range)),
            leave_one_out_failures: count - others.len(),
        }
    }

    fn limits_without(&self, person: usize) -> Option<[f64; 3]> {
        let mut rest = self.clone();
        rest.k_m.remove(person);
        rest.k_lf_hf.remove(person);
        Some(rest.limits(rest.largest_split(2 * LEAST_IN_CLUSTER)?))
    }

    /// The cohort's own order counts as one of the shuffles, so this is never zero.
    fn chance_of(&self, split: Split) -> f64 {
        let mut random = fastrand::Rng::with_seed(1);
        let mut shuffled = self.clone();
        let as_large = (0..SHUFFLES).filter(|_| {
            random.shuffle(&mut shuffled.k_lf_hf);
            shuffled.largest_split(split.weak + split.strong).is_some()
        });
        (as_large.count() + 1) as f64 / (SHUFFLES + 1) as f64
    }
}

/// Halfway, to three digits, or to as many more as keep it between the two.
fn round_between(low: f64, high: f64) -> f64 {
    let middle = low.midpoint(high);
    let mut rounded = (2..16).flat_map(|decimals| format!("{middle:.decimals$e}").parse());
    (rounded.find(|&value| low < value && value < high)).unwrap_or(high)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn search(k_lf_hf: impl IntoIterator<Item = i32>) -> ClusterSearch {
        let people = (1..).zip(k_lf_hf);
        ClusterSearch::among(people.map(|(k_m, k)| (k_m.into(), k.into())).collect())
    }

    #[test]
    fn the_clusters_stop_where_the_difference_would_be_lost() {
        // Five against five, wholly apart, is 2 of the 252 ways to deal ten. The four between them
        // lie at the wrong extremes.
        let found = search([1, 2, 3, 4, 5, 99, 98, -1, -2, 6, 7, 8, 9, 10]).found;
        let found = found.unwrap();
        assert_eq!((found.limits, found.sizes), ([5.5, 7.5, 9.5], [5, 2, 2, 5]));
        assert!((found.p - 2.0 / 252.0).abs() < 1e-12);
        assert_eq!(found.leave_one_out_failures, 10);
    }

    #[test]
    fn nine_people_or_no_difference_give_no_limits() {
        assert!(matches!(
            search(0..9).withheld,
            Some(NoLimits::TooFewPeople)
        ));
        let alternating = search((0..20).map(|at| at % 2));
        assert!(matches!(alternating.withheld, Some(NoLimits::NoDifference)));
    }
}
