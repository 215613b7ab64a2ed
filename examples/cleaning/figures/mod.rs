//! Measures the cleaner on public recordings. The `cleaning` tests assert on the same figures.

pub mod ectopics;
pub mod engine;
pub mod rhythm;

use std::fmt;
use std::iter::Sum;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use hrvd::beats::{Beat, Cleaner, Interval};
use hrvd::config::{CleanMethod, Cleaning};
use hrvd::formats::file::{self, ReadOptions};

/// A part of a whole, in any one unit.
#[derive(Clone, Copy, Debug, Default)]
pub struct Share {
    part: f64,
    whole: f64,
}

impl Share {
    pub fn counting(is_part: bool, weight: f64) -> Self {
        Self {
            part: f64::from(is_part) * weight,
            whole: weight,
        }
    }

    pub fn percent(self) -> f64 {
        100.0 * self.part / self.whole
    }
}

impl Sum for Share {
    fn sum<I: Iterator<Item = Self>>(shares: I) -> Self {
        shares.fold(Self::default(), |sum, share| Self {
            part: sum.part + share.part,
            whole: sum.whole + share.whole,
        })
    }
}

impl fmt::Display for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.whole > 0.0 {
            write!(f, "{:.2}%", self.percent())
        } else {
            f.write_str("none")
        }
    }
}

pub fn name_of(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default();
    name.to_string_lossy().into_owned()
}

/// The files of `folder` whose name is `wanted`, in order. There must be one.
pub fn files(folder: &Path, wanted: impl Fn(&str) -> bool) -> anyhow::Result<Vec<PathBuf>> {
    let entries = folder.read_dir();
    let mut paths = Vec::new();
    for entry in entries.with_context(|| format!("cannot list {}", folder.display()))? {
        paths.push(entry?.path());
    }
    paths.retain(|path| wanted(&name_of(path)));
    paths.sort();
    ensure!(!paths.is_empty(), "no recordings in {}", folder.display());
    Ok(paths)
}

pub fn read(path: &Path) -> anyhow::Result<Vec<Interval>> {
    Ok(file::read(path, &ReadOptions::default())?.intervals)
}

pub fn clean(intervals: impl IntoIterator<Item = Interval>, settings: &Cleaning) -> Vec<Beat> {
    let mut beats = Vec::new();
    let mut cleaner = Cleaner::new(settings);
    for interval in intervals {
        cleaner.push(interval, settings, &mut |beat| beats.push(beat));
    }
    cleaner.finish(settings, &mut |beat| beats.push(beat));
    beats
}

/// The beats of a file, judged by their timing alone.
pub fn clean_file(path: &Path, method: CleanMethod) -> anyhow::Result<Vec<Beat>> {
    let settings = Cleaning {
        method,
        ignore_labels: true,
        ..Cleaning::default()
    };
    Ok(clean(read(path)?, &settings))
}
