//! Who a message is about.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::syntax::{Segment, Syntax, Value};

/// Further ids or names of one patient are left out.
const MOST_REPETITIONS: usize = 32;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Patient {
    pub ids: Vec<PatientId>,
    /// The segment with only the fields that an alarm repeats, in standard delimiters. Empty if
    /// the message had no such segment.
    pub pid: String,
    pub pv1: String,
}

/// One repetition of PID-3.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PatientId {
    /// Never empty.
    pub number: String,
    pub authority: String,
}

impl Patient {
    pub(super) fn read(pid: Option<Segment>, pv1: Option<Segment>) -> Self {
        let ids = pid.into_iter().flat_map(numbered_ids).map(|id| PatientId {
            number: id.component(1).text().into_owned(),
            authority: id.component(4).text().into_owned(),
        });
        let pid = pid.map(|pid| {
            let names = pid.field(5).repetitions().take(MOST_REPETITIONS);
            let fields = [
                (3, &*standardized(numbered_ids(pid))),
                (5, &standardized(names)),
                (7, &pid.field(7).component(1).standardized()),
                (8, &pid.field(8).component(1).standardized()),
            ];
            Syntax::STANDARD.line("PID", &fields)
        });
        let pv1 = pv1.map(|pv1| {
            let fields = [
                (2, &*pv1.field(2).component(1).standardized()),
                (3, &pv1.field(3).standardized()),
                (19, &pv1.field(19).standardized()),
            ];
            Syntax::STANDARD.line("PV1", &fields)
        });
        Self {
            ids: ids.collect(),
            pid: pid.unwrap_or_default(),
            pv1: pv1.unwrap_or_default(),
        }
    }
}

fn numbered_ids(pid: Segment<'_>) -> impl Iterator<Item = Value<'_>> {
    let ids = pid.field(3).repetitions();
    ids.filter(|id| !id.component(1).is_empty())
        .take(MOST_REPETITIONS)
}

fn standardized<'a>(repetitions: impl Iterator<Item = Value<'a>>) -> String {
    let written = repetitions.map(Value::standardized);
    Vec::from_iter(written.filter(|it| !it.is_empty())).join("~")
}

// These show nothing, so that no log can.
impl fmt::Debug for Patient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Patient").finish_non_exhaustive()
    }
}

impl fmt::Debug for PatientId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PatientId").finish_non_exhaustive()
    }
}
