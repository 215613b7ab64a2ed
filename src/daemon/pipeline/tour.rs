//! A visit to some of a worker's subjects, made in short steps.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use super::slots::{Key, Slots};
use crate::monitor::{Engine, Subject, SubjectId};

pub(super) trait Visitor: Send {
    fn see(&mut self, subject: &Subject, engine: &Engine);
    fn finish(self: Box<Self>);
}

#[derive(Clone)]
pub(super) enum Scope {
    All,
    One(SubjectId),
    /// The subject whose backlog is being analysed, if any.
    Lent,
}

pub(super) struct Tour {
    visitor: Box<dyn Visitor>,
    remaining: Vec<Key>,
    /// It was lent out when its turn came.
    awaited: Option<Key>,
}

impl Tour {
    pub fn new(visitor: Box<dyn Visitor>, remaining: Vec<Key>) -> Self {
        Self {
            visitor,
            remaining,
            awaited: None,
        }
    }

    pub fn can_advance(&self) -> bool {
        !self.remaining.is_empty()
    }

    /// Must be called after a subject comes back and before the next is lent. Gives the tour
    /// back unless it is over.
    pub fn advance(mut self, slots: &Slots, engine: &Engine, until: Instant) -> Option<Self> {
        let mut step = || {
            if let Some(key) = self.awaited.take() {
                self.visit(key, slots, engine);
            }
            while let Some(key) = self.remaining.pop() {
                self.visit(key, slots, engine);
                if Instant::now() >= until {
                    break;
                }
            }
        };
        // A bug in a page must not stop the analysis.
        catch_unwind(AssertUnwindSafe(&mut step)).ok()?;
        if self.can_advance() || self.awaited.is_some() {
            return Some(self);
        }
        self.visitor.finish();
        None
    }

    fn visit(&mut self, key: Key, slots: &Slots, engine: &Engine) {
        let Some(slot) = slots.get(key) else { return };
        match slot.resident.as_ref().map(|resident| resident.subject()) {
            Some(Some(subject)) => self.visitor.see(subject, engine),
            Some(None) => {}
            None => self.awaited = Some(key),
        }
    }
}
