//! What the engine alone makes of the synced entries, with no pipeline and no faults.

use std::collections::{BTreeMap, BTreeSet};

use crate::beats::Interval;
use crate::daemon::pipeline::entry::Entry;
use crate::monitor::{Alert, Engine, Output, Sink, Subject, SubjectId};

#[derive(Default)]
pub struct Expected {
    pub subjects: BTreeMap<SubjectId, Subject>,
    pub alerts: Vec<Alert>,
    pub intervals: BTreeMap<SubjectId, Vec<Interval>>,
}

#[derive(Default)]
struct Collector {
    alerts: Vec<Alert>,
    intervals: Vec<Interval>,
    discharged: bool,
}

impl Sink for Collector {
    fn emit(&mut self, output: Output<'_>) {
        match output {
            Output::Alert(alert) => self.alerts.push(alert.clone()),
            Output::Discharged => self.discharged = true,
            _ => {}
        }
    }

    fn note_interval(&mut self, interval: Interval) {
        self.intervals.push(interval);
    }

    fn wants_metrics(&self) -> bool {
        false
    }
}

impl Expected {
    pub fn of(history: &[Entry], engine: &Engine) -> Self {
        let mut expected = Self::default();
        // The traffic discharges a subject once, so any later discharge is a repeat.
        let mut discharged = BTreeSet::new();
        for entry in history {
            if let Some(id) = entry.id.as_ref().filter(|_| entry.creates_subject()) {
                let new = || Subject::new(id.clone(), engine);
                expected.subjects.entry(id.clone()).or_insert_with(new);
            }
            let is_command = matches!(entry.input, crate::monitor::Input::Command(_));
            expected.subjects.retain(|id, subject| {
                let mut out = Collector::default();
                let is_addressed = entry.id.as_ref().is_none_or(|to| to == id);
                if is_addressed && !(is_command && discharged.contains(id)) {
                    subject.apply(engine, &entry.input, entry.at, &mut out);
                }
                expected.alerts.extend(out.alerts);
                expected
                    .intervals
                    .entry(id.clone())
                    .or_default()
                    .extend(out.intervals);
                if out.discharged {
                    discharged.insert(id.clone());
                }
                !out.discharged
            });
        }
        expected
    }
}
