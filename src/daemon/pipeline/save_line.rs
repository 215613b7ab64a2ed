//! The order in which a worker's subjects are saved.

use std::collections::VecDeque;

use super::slots::Key;

/// Subjects that start together end their baselines together. Saved at full speed, 10,000 reports
/// take half a core from the live beats for several seconds.
const REPORTS_IN_A_SWEEP: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Urgency {
    /// Only a report that nobody asked for is waiting. These are rationed.
    Report,
    Routine,
    /// An alert, or the result of a command, is waiting.
    Prompt,
}

/// A subject whose urgency rises stands in line twice, so a key that comes out may be saved already.
pub(super) struct SaveLine {
    prompt: VecDeque<Key>,
    routine: VecDeque<Key>,
    reports: VecDeque<Key>,
    reports_allowed: usize,
}

impl SaveLine {
    pub fn new() -> Self {
        Self {
            prompt: VecDeque::new(),
            routine: VecDeque::new(),
            reports: VecDeque::new(),
            reports_allowed: REPORTS_IN_A_SWEEP,
        }
    }

    pub fn push(&mut self, key: Key, urgency: Urgency) {
        match urgency {
            Urgency::Prompt => self.prompt.push_back(key),
            Urgency::Routine => self.routine.push_back(key),
            Urgency::Report => self.reports.push_back(key),
        }
    }

    pub fn renew_ration(&mut self) {
        self.reports_allowed = REPORTS_IN_A_SWEEP;
    }

    pub fn has_next(&self) -> bool {
        !self.prompt.is_empty() || !self.routine.is_empty() || self.has_report()
    }

    /// Reports go before routine saves, which could otherwise keep them waiting for good.
    pub fn pop(&mut self) -> Option<Key> {
        if self.prompt.is_empty() && self.has_report() {
            self.reports_allowed -= 1;
            return self.reports.pop_front();
        }
        (self.prompt.pop_front()).or_else(|| self.routine.pop_front())
    }

    fn has_report(&self) -> bool {
        self.reports_allowed > 0 && !self.reports.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drain(line: &mut SaveLine) -> Vec<Key> {
        let keys = Vec::from_iter(std::iter::from_fn(|| line.pop()));
        assert!(!line.has_next());
        keys
    }

    #[test]
    fn a_crowd_of_reports_is_rationed_and_holds_up_nothing_else() {
        let (mut line, crowd) = (SaveLine::new(), REPORTS_IN_A_SWEEP + 10);
        (0..crowd).for_each(|key| line.push(key, Urgency::Report));
        line.push(1001, Urgency::Routine);
        line.push(1002, Urgency::Prompt);
        let first_sweep = [1002].into_iter().chain(0..REPORTS_IN_A_SWEEP);
        assert_eq!(drain(&mut line), Vec::from_iter(first_sweep.chain([1001])));

        line.push(1003, Urgency::Prompt);
        assert_eq!(drain(&mut line), [1003]);
        line.renew_ration();
        assert!(line.has_next());
        assert_eq!(drain(&mut line), Vec::from_iter(REPORTS_IN_A_SWEEP..crowd));
    }
}
