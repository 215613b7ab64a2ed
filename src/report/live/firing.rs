//! The firing alerts that a page's sound covers, which are more than it shows.

use std::hash::{DefaultHasher, Hash, Hasher};

use maud::{Markup, html};

use crate::monitor::{AlertState, Subject};

/// A short hash of each episode, since a ward may have thousands.
#[derive(Default)]
pub(crate) struct FiringAlerts(Vec<u32>);

impl FiringAlerts {
    pub fn add(&mut self, subject: &Subject) {
        let firing = (subject.alerts()).filter(|alert| alert.state == AlertState::Firing);
        self.0.extend(firing.map(|alert| {
            let mut hasher = DefaultHasher::new();
            (subject.id(), &alert.rule, &alert.id).hash(&mut hasher);
            hasher.finish() as u32
        }));
    }

    pub fn join(parts: Vec<Self>) -> Self {
        Self(parts.into_iter().flat_map(|part| part.0).collect())
    }

    pub(super) fn count(&self) -> usize {
        self.0.len()
    }

    /// For `sound.js`.
    pub(super) fn render(&self) -> Markup {
        let hashes = Vec::from_iter(self.0.iter().map(|hash| format!("{hash:x}")));
        html! { div hidden data-key="firing" data-firing=(hashes.join(" ")) {} }
    }
}
