//! Collects the mistakes in a configuration, so that all are reported at once.

use std::fmt;
use std::ops::RangeInclusive;

#[derive(Debug, Default)]
pub struct Problems(Vec<String>);

impl Problems {
    /// What was loaded for `setting`, or else `None` and a problem.
    pub(crate) fn note<T>(
        &mut self,
        setting: &str,
        loaded: Option<anyhow::Result<T>>,
    ) -> Option<T> {
        let complain = |error| self.add(setting, format_args!("{error:#}"));
        loaded?.map_err(complain).ok()
    }

    pub fn add(&mut self, setting: &str, problem: impl fmt::Display) {
        self.0.push(format!("{setting}: {problem}"));
    }

    pub fn require(&mut self, holds: bool, setting: &str, problem: impl fmt::Display) {
        if !holds {
            self.add(setting, problem);
        }
    }

    pub fn require_within<T>(&mut self, setting: &str, value: T, range: RangeInclusive<T>)
    where
        T: PartialOrd + fmt::Display,
    {
        let (least, most) = (range.start(), range.end());
        self.require(
            range.contains(&value),
            setting,
            format_args!("must be from {least} to {most}, but is {value}"),
        );
    }

    pub fn into_result(self) -> Result<(), Self> {
        if self.0.is_empty() { Ok(()) } else { Err(self) }
    }
}

impl fmt::Display for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let [only] = self.0.as_slice() {
            return f.write_str(only);
        }
        write!(f, "the configuration has {} mistakes:", self.0.len())?;
        self.0.iter().try_for_each(|line| write!(f, "\n  {line}"))
    }
}

impl std::error::Error for Problems {}

/// The known name that `misspelt` was most likely meant to be, if any comes close.
pub fn nearest_name<'a>(
    misspelt: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let misspelt = misspelt.to_lowercase();
    let likeness = |name: &str| {
        let last_part = name.rsplit('.').next().unwrap_or(name);
        let whole = strsim::normalized_damerau_levenshtein(&misspelt, name);
        whole.max(0.9 * strsim::normalized_damerau_levenshtein(&misspelt, last_part))
    };
    known
        .into_iter()
        .map(|name| (likeness(name), name))
        .filter(|(likeness, _)| *likeness >= 0.55)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|(_, name)| name)
}
