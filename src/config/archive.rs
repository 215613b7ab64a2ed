//! The `[recordings]` and `[audit]` tables.

use std::ops::RangeInclusive;

use super::{Problems, Size, Span};

const KEEP: RangeInclusive<Span> = Span::seconds(1)..=Span::hours(100 * 365 * 24);
const MAX_SIZE: RangeInclusive<Size> = Size::bytes(1000)..=Size::bytes(1_000_000_000_000_000);

settings! {
    pub struct Recordings {
        /// `None` records nothing.
        pub keep: Option<Span> = None,
        pub max_size: Size = Size::bytes(4_000_000_000),
    }
}

settings! {
    pub struct Audit {
        pub keep: Span = Span::hours(365 * 24),
        pub max_size: Size = Size::bytes(500_000_000),
    }
}

impl Recordings {
    pub fn validate(&self, problems: &mut Problems) {
        if let Some(keep) = self.keep {
            problems.require_within("recordings.keep", keep, KEEP);
        }
        problems.require_within("recordings.max_size", self.max_size, MAX_SIZE);
    }
}

impl Audit {
    pub fn validate(&self, problems: &mut Problems) {
        problems.require_within("audit.keep", self.keep, KEEP);
        problems.require_within("audit.max_size", self.max_size, MAX_SIZE);
    }
}
