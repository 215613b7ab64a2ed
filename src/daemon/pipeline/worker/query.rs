//! Reads some of a worker's subjects for a page or a scrape, a few in each step.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::subject::DurableSubject;
use super::table::{Key, SubjectTable};
use crate::monitor::{Engine, SubjectId};

/// About a millisecond of a scrape.
const VISITS_IN_A_STEP: usize = 64;

pub trait Visitor: Send {
    fn visit(&mut self, subject: &DurableSubject, engine: &Engine);
    fn finish(self: Box<Self>);
}

#[derive(Clone)]
pub enum Scope {
    All,
    One(SubjectId),
    /// The subject that the backlog thread has, if any.
    InBacklog,
}

pub struct Query {
    visitor: Box<dyn Visitor>,
    remaining: Vec<Key>,
    /// The backlog thread had it when it was to be visited.
    awaited: Option<Key>,
}

impl Query {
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

    /// Must be called after a backlog task ends and before the next starts. Gives the query back
    /// unless it is over.
    pub fn advance(mut self, table: &SubjectTable, engine: &Engine) -> Option<Self> {
        let rest = self.remaining.len().saturating_sub(VISITS_IN_A_STEP);
        let keys = (self.awaited.take().into_iter()).chain(self.remaining.drain(rest..));
        let visit = || {
            for (key, slot) in keys.filter_map(|key| Some((key, table.get(key)?))) {
                match &slot.subject {
                    Some(subject) => self.visitor.visit(subject, engine),
                    None => self.awaited = Some(key),
                }
            }
        };
        // A bug in a page must not stop the analysis.
        catch_unwind(AssertUnwindSafe(visit)).ok()?;
        if self.can_advance() || self.awaited.is_some() {
            return Some(self);
        }
        self.visitor.finish();
        None
    }
}
