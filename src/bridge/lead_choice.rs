//! Keeps a bed on one lead when its gateway sends each lead in a message of its own.

use crate::hl7::{LeadRank, Waveform};

/// A lead gives way to a lesser one once it has been missing for this long.
const MISSING_MS: f64 = 3000.0;
/// Stamps that are further apart than this come from a clock that was set.
const FURTHEST_MS: f64 = 60_000.0;
const ROUNDING_MS: f64 = 10.0;

/// Each lead comes with the time at which its samples end.
#[derive(Default)]
pub struct LeadChoice {
    best: Option<(LeadRank, f64)>,
    taken: Option<(LeadRank, f64)>,
}

impl LeadChoice {
    pub fn takes(&mut self, waveform: &Waveform) -> bool {
        let (lead, first_ms) = (&waveform.lead, waveform.first_sample_ms);
        let reaches = |end_ms: f64| (0.0..FURTHEST_MS).contains(&(end_ms - first_ms - ROUNDING_MS));
        if matches!(&self.best, Some((best, end_ms)) if best < lead && reaches(end_ms + MISSING_MS))
        {
            return false;
        }
        self.best = Some((lead.clone(), first_ms + waveform.duration_ms()));
        if matches!(&self.taken, Some((taken, end_ms)) if taken != lead && reaches(*end_ms)) {
            return false;
        }
        self.taken.clone_from(&self.best);
        true
    }
}

#[test]
fn each_second_comes_from_one_lead_and_the_best_is_found_and_replaced() {
    let mut choice = LeadChoice::default();
    let mut taken = |second: u8, leads: &[&'static str]| {
        let takes = |lead: &&str| choice.takes(&Waveform::example(lead, second.into(), 100));
        Vec::from_iter(leads.iter().copied().filter(takes))
    };
    assert_eq!(taken(0, &["I", "II", "III"]), ["I"]);
    assert_eq!(taken(1, &["I", "II", "III"]), ["II"]);
    assert_eq!(taken(2, &["III", "II", "I"]), ["II"]);
    assert!(taken(5, &["I", "III"]).is_empty());
    assert_eq!(taken(6, &["I", "III"]), ["I"]);
}
