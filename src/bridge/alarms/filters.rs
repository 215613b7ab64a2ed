//! Which filters one connection has still to ask for. It does no I/O.

use std::collections::{BTreeSet, VecDeque};

use anyhow::{Result, bail};

use crate::config::Bridge;
use crate::mqtt::Topics;

#[derive(Clone, Copy, PartialEq)]
enum Need {
    Required,
    /// A login for some wards only is refused this, and then asks for each ward that it feeds.
    EveryWard,
    FedWard,
}

pub struct Filters<'a> {
    topics: &'a Topics,
    unanswered: VecDeque<(String, Need)>,
    /// `None` unless wards are asked for as they are fed.
    asked_wards: Option<BTreeSet<String>>,
}

impl<'a> Filters<'a> {
    /// With no alarm server, the status alone shows that the broker can be reached.
    pub fn new(topics: &'a Topics, settings: &Bridge) -> Self {
        let mut filters = Self {
            topics,
            unanswered: VecDeque::new(),
            asked_wards: None,
        };
        match settings.wards.as_slice() {
            _ if settings.alarms.to.is_none() => {}
            [] => filters.add_alerts(None, Need::EveryWard),
            wards => (wards.iter()).for_each(|ward| filters.add_alerts(Some(ward), Need::Required)),
        }
        (filters.unanswered).push_back((topics.status("+"), Need::Required));
        filters
    }

    /// One at a time, since a broker may limit the filters in a packet.
    pub fn next(&mut self, fed_wards: &BTreeSet<String>) -> Option<&String> {
        let asked = self.asked_wards.as_mut();
        if let Some(ward) = asked.and_then(|it| fed_wards.iter().find(|&w| it.insert(w.clone()))) {
            self.add_alerts(Some(ward), Need::FedWard);
        }
        self.unanswered.front().map(|(filter, _)| filter)
    }

    /// Takes the broker's answer to the filter that [`Self::next`] gave.
    pub fn note_answer(&mut self, refusal: Option<&String>) -> Result<()> {
        match self.unanswered.pop_front().zip(refusal) {
            None => {}
            Some(((_, Need::EveryWard), _)) => self.asked_wards = Some(BTreeSet::new()),
            Some(((filter, Need::FedWard), why)) => {
                tracing::warn!(
                    filter,
                    why,
                    "the broker refuses a ward's alerts to this login"
                );
            }
            Some(((filter, Need::Required), why)) => {
                bail!(
                    "it refuses the subscription to {filter}: {why}; give this login the bridge role"
                )
            }
        }
        Ok(())
    }

    fn add_alerts(&mut self, ward: Option<&str>, need: Need) {
        let filter = self.topics.ward_stem(ward) + "+/alerts/+";
        self.unanswered.push_back((filter, need));
    }
}

#[test]
fn a_login_for_some_wards_asks_for_each_that_it_feeds() {
    let (topics, mut settings) = (Topics::new("hrv"), Bridge::default());
    settings.alarms.to = "localhost:1".parse().ok();
    let mut filters = Filters::new(&topics, &settings);
    let mut asked = |wards: &[&str]| {
        let wards = wards.iter().map(|&ward| ward.to_owned()).collect();
        Vec::from_iter(std::iter::from_fn(|| {
            let filter = filters.next(&wards)?.clone();
            let refusal = filter.starts_with("hrv/+").then(String::new);
            filters.note_answer(refusal.as_ref()).unwrap();
            Some(filter)
        }))
    };
    let first = ["hrv/+/+/alerts/+", "hrv/status/+", "hrv/a/+/alerts/+"];
    assert_eq!(asked(&["a"]), first);
    assert_eq!(asked(&["a", "b"]), ["hrv/b/+/alerts/+"]);
}
