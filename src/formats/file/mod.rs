//! Recordings on disk. The content decides how a file is read, and doubt is an error.

mod annotations;
mod beat_times;
mod choice;
mod container;
mod error;
mod exported;
mod fit;
mod foreign;
mod guard;
mod heading;
mod marks;
mod messages;
mod options;
mod packets;
mod polar;
mod rdann;
mod rows;
mod sampled;
mod series;
mod signal;
mod stamps;
mod table;
mod tabular;
mod timing;
mod unit;
mod validity;
mod wfdb;

use std::fs::{File, Metadata};
use std::io::Read;
use std::ops::Range;
use std::path::Path;

pub use error::FileError;
pub(crate) use exported::write as write_exported;
pub use options::{FileUnit, ReadOptions};
pub(crate) use rows::for_person;
pub use signal::{EcgBeats, Example, Loss, Showing, read_samples};
pub(crate) use signal::{Kind as SignalKind, SampleRun};

use self::container::{Allowance, GZIP};
use self::guard::without_panic;
use self::signal::Content;
use self::wfdb::{Header, Origin};
use super::text::decode_text;
use super::{LONGEST_INTERVAL_MS, SHORTEST_INTERVAL_MS};
use crate::beats::{Interval, Label};
use crate::config::Profile;
use crate::ecg::Fault;

/// A month of time-stamped beats takes 100 MB.
pub const LARGEST_FILE_BYTES: u64 = 128 << 20;
/// The start of a larger file tells whether it holds signals, which may be of any size.
const TOP_BYTES: usize = 1 << 20;
/// About seven weeks.
pub(crate) const MOST_INTERVALS: usize = 5_000_000;

#[derive(Clone, Debug, PartialEq)]
pub struct Recording {
    /// Never empty. One for each interval of the input, and a lost one for each hole in its times.
    pub intervals: Vec<Interval>,
    /// When the first interval starts, if the file says so in UTC.
    pub start_unix_ms: Option<i64>,
    /// One sentence for the summary.
    pub how_read: String,
    /// One for each interval that is labelled as ectopic. A source that labels no other ectopic
    /// beats than ventricular ones may leave it empty.
    pub(crate) is_ventricular: Vec<bool>,
    /// If the beats were found in an ECG.
    pub(crate) ecg: Option<EcgBeats>,
    /// If the file says whose heart it is.
    pub(crate) profile: Option<Profile>,
}

impl Recording {
    /// Which intervals of `part` end in a ventricular premature beat, counted from its start.
    /// `None` if it has no labels.
    pub(crate) fn ventricular_beats(&self, part: Range<usize>) -> Option<Vec<usize>> {
        let mut labels = self.intervals[part.clone()].iter().map(|it| it.label);
        labels.find(|&label| label != Label::Unknown)?;
        let ectopic = (0..part.end).filter(|&at| self.intervals[at].label == Label::Ectopic);
        let kinds = self.is_ventricular.iter().chain(std::iter::repeat(&true));
        let ventricular = ectopic.zip(kinds).filter(|(_, kind)| **kind);
        Some(
            ventricular
                .filter_map(|(at, _)| at.checked_sub(part.start))
                .collect(),
        )
    }

    /// Why an ECG lost each interval of `part`, if it did. Empty for any other recording.
    pub(crate) fn ecg_faults(&self, part: Range<usize>) -> Vec<Option<Fault>> {
        let Some(ecg) = &self.ecg else {
            return Vec::new();
        };
        // By time, since a hole of over a day is several intervals.
        let mut end_s = ecg.peaks.first().map_or(0.0, |first| first.t_s);
        let faults = self.intervals.iter().map(|interval| {
            end_s += interval.rr_ms / 1000.0;
            let next = ecg.peaks.partition_point(|peak| peak.t_s < end_s - 1e-3);
            ecg.peaks.get(next)?.fault.filter(|_| interval.lost)
        });
        Vec::from_iter(faults).drain(part).collect()
    }
}

/// Whether a WFDB symbol marks a ventricular premature beat, if it marks an ectopic one at all.
fn is_ventricular(symbol: char) -> Option<bool> {
    (Label::from_wfdb(symbol)? == Label::Ectopic).then_some(matches!(symbol, 'V' | 'r'))
}

pub fn read(path: &Path, options: &ReadOptions) -> Result<Recording, FileError> {
    let blame = |path: &Path, cause| FileError {
        path: path.to_owned(),
        cause,
    };
    let may_take_annotations = wfdb::is_header(path) && options.signal.is_none();
    if may_take_annotations && options.keeps_samples {
        let ecg = || {
            signal::read_record(path, options)
                .ok_or_else(String::new)??
                .finish()
        };
        if let Ok(recording) = without_panic(ecg) {
            return Ok(recording);
        }
    }
    let annotations = may_take_annotations
        .then(|| wfdb::annotations_for(path))
        .transpose();
    let path = match &annotations {
        Ok(Some(annotations)) => annotations,
        _ => path,
    };
    let read = || match signal::read_record(path, options).or_else(|| stream(path, options)) {
        Some(reading) => reading?.finish(),
        None => parse(&read_bytes(path)?, Some(path), options),
    };
    without_panic(read).map_err(|cause| match &annotations {
        Err(lack) => blame(path, format!("{lack}, and {cause}")),
        Ok(_) => blame(path, cause),
    })
}

/// Reads a large file of signals without holding it. `None` for any other file.
fn stream(path: &Path, options: &ReadOptions) -> Option<Result<Reading, String>> {
    let is_large = |file: &Metadata| file.is_file() && file.len() > TOP_BYTES as u64;
    path.metadata().ok().filter(is_large)?;
    let content = match Content::Disk(path).top(GZIP.len()).ok()? == GZIP {
        true => Content::Gzipped(path),
        false => Content::Disk(path),
    };
    let top = content.top(TOP_BYTES).ok()?;
    signal::read_edf(&top, content, options).or_else(|| {
        foreign::check_bytes(&top).ok()?;
        let text = decode_text(&top)?;
        let whole_lines = &text.content[..text.content.rfind(['\n', '\r'])?];
        foreign::check_text(whole_lines).ok()?;
        read_intervals(whole_lines, options).err()?;
        signal::read_columns(whole_lines, content, options)
    })
}

/// Reads a file's content. Its path, if any, leads to a WFDB header beside it.
pub fn parse(
    bytes: &[u8],
    path: Option<&Path>,
    options: &ReadOptions,
) -> Result<Recording, String> {
    let origin = Origin {
        path,
        header: Header::OnDisk,
    };
    without_panic(|| read_content(bytes, origin, options, &mut Allowance::default()))
}

/// Reads a file, or what was unpacked from one.
fn read_content(
    bytes: &[u8],
    origin: Origin,
    options: &ReadOptions,
    allowance: &mut Allowance,
) -> Result<Recording, String> {
    if let Some(recording) = container::read(bytes, origin, options, allowance) {
        return recording;
    }
    if let Some(reading) = signal::read_binary(bytes, origin, options) {
        return reading?.finish();
    }
    if let Some(reading) = fit::read(bytes) {
        refuse_signal_flag(options)?;
        return reading?.finish();
    }
    foreign::check_bytes(bytes)?;
    let Some(text) = decode_text(bytes) else {
        refuse_signal_flag(options)?;
        return wfdb::read(bytes, origin, options)?.finish();
    };
    foreign::check_text(&text.content)?;
    let intervals = read_intervals(&text.content, options);
    let mut reading = or_from_ecg(intervals, &text.content, options)?;
    reading.profile = exported::stated_profile(&text.content);
    if text.encoding.starts_with("UTF-16") {
        reading.notes.push("UTF-16".into());
    }
    reading.finish()
}

fn read_intervals(text: &str, options: &ReadOptions) -> Result<Reading, String> {
    refuse_signal_flag(options)?;
    exported::read(text, options)
        .or_else(|| polar::read(text))
        .or_else(|| messages::read(text, options))
        .or_else(|| rdann::read(text, options))
        .unwrap_or_else(|| tabular::read(text, options))
}

/// Text is searched for an ECG only if `--signal` asks for one, or if it gives no `intervals`.
fn or_from_ecg(
    intervals: Result<Reading, String>,
    text: &str,
    options: &ReadOptions,
) -> Result<Reading, String> {
    let content = Content::Memory(text.as_bytes());
    (intervals.and_then(|reading| refuse_signal_flag(options).map(|()| reading)))
        .or_else(|cause| signal::read_columns(text, content, options).unwrap_or(Err(cause)))
}

fn refuse_signal_flag(options: &ReadOptions) -> Result<(), String> {
    let cause = "the file holds no signals: leave out --signal, or give a WFDB header, an EDF or \
                 BDF file, or text with an ECG";
    options
        .signal
        .as_ref()
        .map_or(Ok(()), |_| Err(cause.into()))
}

/// The whole of a file, or of a pipe, up to [`LARGEST_FILE_BYTES`].
pub fn read_bytes(path: &Path) -> Result<Vec<u8>, String> {
    let unreadable = |error| format!("cannot read the file: {error}");
    let too_large = || {
        format!(
            "the file is over the limit of {} MiB",
            LARGEST_FILE_BYTES >> 20
        )
    };
    let file = File::open(path).map_err(unreadable)?;
    let stated_bytes = file.metadata().map_err(unreadable)?.len();
    if stated_bytes > LARGEST_FILE_BYTES {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(stated_bytes as usize);
    let mut limited = file.take(LARGEST_FILE_BYTES + 1);
    limited.read_to_end(&mut bytes).map_err(unreadable)?;
    if limited.limit() == 0 {
        return Err(too_large());
    }
    Ok(bytes)
}

/// What a reader found, before the checks that all kinds of file share.
struct Reading {
    intervals: Vec<Interval>,
    is_ventricular: Vec<bool>,
    start_unix_ms: Option<i64>,
    /// Completes "Read as ...".
    kind: String,
    notes: Vec<String>,
    ecg: Option<EcgBeats>,
    profile: Option<Profile>,
    /// The intervals are those that an analysis has had, so none is joined to the next.
    is_exact: bool,
}

impl Reading {
    fn new(intervals: Vec<Interval>, kind: String) -> Self {
        Self {
            intervals,
            is_ventricular: Vec::new(),
            start_unix_ms: None,
            kind,
            notes: Vec::new(),
            ecg: None,
            profile: None,
            is_exact: false,
        }
    }

    fn finish(mut self) -> Result<Recording, String> {
        if !self.is_exact {
            self.join_double_counts()?;
        }
        if self.intervals.is_empty() {
            return Err("the file holds no intervals: it takes two beats to make one".into());
        }
        if self.intervals.len() > MOST_INTERVALS {
            return Err(too_many_intervals());
        }
        let is_possible = |interval: &Interval| interval.rr_ms <= LONGEST_INTERVAL_MS;
        if let Some(before) = self.intervals.iter().position(|i| !is_possible(i)) {
            return Err(format!("interval {} lasts more than a day", before + 1));
        }
        let mut how_read = format!("Read as {}", self.kind);
        if !self.notes.is_empty() {
            how_read += &format!(" ({})", self.notes.join("; "));
        }
        Ok(Recording {
            intervals: self.intervals,
            is_ventricular: self.is_ventricular,
            start_unix_ms: self.start_unix_ms,
            how_read: how_read + ".",
            ecg: self.ecg,
            profile: self.profile,
        })
    }

    /// Marks a few ms apart are one beat. The daemon refuses such intervals, so they are joined
    /// here for `replay` and `analyze` alike.
    fn join_double_counts(&mut self) -> Result<(), String> {
        let before = self.intervals.len();
        let mut carried_ms = 0.0;
        let mut kinds = std::mem::take(&mut self.is_ventricular).into_iter();
        self.intervals.retain_mut(|interval| {
            interval.rr_ms += std::mem::take(&mut carried_ms);
            let is_double = interval.rr_ms < SHORTEST_INTERVAL_MS;
            if is_double {
                carried_ms = interval.rr_ms;
            }
            if interval.label == Label::Ectopic {
                self.is_ventricular
                    .extend(kinds.next().filter(|_| !is_double));
            }
            !is_double
        });
        let joined = before - self.intervals.len();
        let found = format!(
            "{} under {SHORTEST_INTERVAL_MS} ms",
            counted(joined, "interval")
        );
        if joined > 1 + before / 20 || joined >= self.intervals.len().max(1) {
            return Err(format!(
                "the file has {found}, out of {before}: it seems to mix units"
            ));
        }
        if joined > 0 {
            self.notes.push(format!("{found} joined to the next"));
        }
        Ok(())
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn too_many_intervals() -> String {
    format!("the file is over the limit of {MOST_INTERVALS} intervals")
}
