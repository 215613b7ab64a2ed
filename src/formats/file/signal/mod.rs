//! Files of sampled signals. An ECG among them streams through the detector.

mod beats;
mod columns;
mod content;
mod edf;
mod leads;
mod names;
mod row_clock;
mod strips;
mod wfdb_header;
mod wfdb_record;
mod wfdb_samples;

use std::fmt;
use std::path::Path;

pub(crate) use beats::SampleRun;
pub use beats::{EcgBeats, Loss};
pub(super) use content::Content;
pub(crate) use names::Kind;
pub use strips::{Example, Showing};

use self::beats::BeatFinder;
use self::columns::Columns;
use self::edf::Edf;
use self::wfdb_record::Record;
use super::timing::split_long_holes;
use super::wfdb::Origin;
use super::{ReadOptions, Reading};
use crate::formats::values::quoted;

/// How many samples a reader hands over at once, at most.
const BLOCK_SAMPLES: usize = 4096;

/// What a file says of one of its signals.
#[derive(Clone, Debug)]
struct Signal {
    /// `signal` or `column`.
    noun: &'static str,
    /// Counted from 1.
    number: usize,
    name: String,
    kind: Kind,
    rate_hz: f64,
    /// Why it cannot be read. Completes "signal 1 ...".
    obstacle: Option<String>,
}

impl Signal {
    fn new(number: usize, name: &str, rate_hz: f64) -> Self {
        Self {
            noun: "signal",
            number,
            name: name.to_owned(),
            kind: Kind::of(name),
            rate_hz,
            obstacle: None,
        }
    }
}

impl fmt::Display for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.noun, self.number)?;
        match self.name.as_str() {
            "" => Ok(()),
            name => write!(f, " {}", quoted(name)),
        }
    }
}

trait Source {
    /// Such as "a WFDB record".
    fn format(&self) -> &'static str;

    fn signals(&self) -> Vec<Signal>;

    /// Reads the signals at these places to their end. Gives what the summary should note.
    fn stream(&self, wanted: &[usize], sink: &mut dyn Sink) -> Result<Vec<String>, String>;

    /// The time of the first sample, if the file gives it in UTC.
    fn start_unix_ms(&self) -> Option<f64> {
        None
    }
}

trait Sink {
    /// `slot` is the signal's place among the wanted ones. The samples are in the file's physical
    /// unit, with NaN for an invalid one.
    fn take(&mut self, slot: usize, samples: &[f64]) -> Result<(), String>;

    /// After a hole, all signals go on at this time from the first sample.
    fn resume_at(&mut self, t_s: f64);
}

/// A WFDB record, given by its header or a signal file. `None` for any other file.
pub(super) fn read_record(path: &Path, options: &ReadOptions) -> Option<Result<Reading, String>> {
    Some(Record::on_disk(path)?.and_then(|record| find_beats(&record, options)))
}

/// An EDF or BDF file, or a WFDB signal file that was unpacked. `None` for any other file.
pub(super) fn read_binary(
    bytes: &[u8],
    origin: Origin,
    options: &ReadOptions,
) -> Option<Result<Reading, String>> {
    let record = || Some(find_beats(&Record::unpacked(bytes, origin)?, options));
    read_edf(bytes, Content::Memory(bytes), options).or_else(record)
}

/// `top` is the start of `content`. `None` if that is no EDF or BDF file.
pub(super) fn read_edf(
    top: &[u8],
    content: Content,
    options: &ReadOptions,
) -> Option<Result<Reading, String>> {
    edf::is_edf(top).then(|| find_beats(&Edf::open(content)?, options))
}

/// Text that starts with `top`, and that `--signal` is given for or that holds no intervals.
/// `None` if nothing suggests that it holds a waveform.
pub(super) fn read_columns(
    top: &str,
    content: Content,
    options: &ReadOptions,
) -> Option<Result<Reading, String>> {
    let is_asked_for = options.signal.is_some();
    if options.unit.is_some() && !is_asked_for {
        return None;
    }
    let table = match columns::top_rows(top) {
        Ok(table) => table,
        Err(cause) => return is_asked_for.then_some(Err(cause)),
    };
    let is_meant = is_asked_for || columns::show_a_waveform(&table);
    let options = &ReadOptions {
        signal: options.signal.clone().or(options.column.clone()),
        ..options.clone()
    };
    let columns = Columns::new(table, top, content, options);
    let reading = columns.and_then(|columns| find_beats(&columns, options));
    (is_meant || reading.is_ok()).then_some(reading)
}

/// Whether the detector finds an ECG in most of these values, whatever their rate is.
pub(super) fn pass_for_an_ecg(values: &[f64]) -> bool {
    // A heart at half or twice its speed is still found.
    [250.0, 700.0].into_iter().any(|rate_hz| {
        let signal = Signal::new(1, "", rate_hz);
        BeatFinder::new(&signal).is_ok_and(|mut finder| {
            finder.push(values);
            let beats = finder.finish();
            beats.trusted() >= 8
                && 2.0 * beats.usable_s() > beats.duration_s
                && leads::flaw(&signal, &beats).is_none()
        })
    })
}

fn find_beats(source: &dyn Source, options: &ReadOptions) -> Result<Reading, String> {
    let signals = source.signals();
    let wanted = leads::candidates(&signals, options.signal.as_deref())?;
    let stated_hz = signals[wanted[0]].rate_hz;
    if let Some(flag_hz) = options.sample_rate_hz
        && (flag_hz / stated_hz - 1.0).abs() > row_clock::RATE_TOLERANCE
    {
        return Err(format!(
            "the file gives a rate of {stated_hz} Hz: leave out --sample-rate {flag_hz}"
        ));
    }
    let finders = wanted.iter().map(|&at| BeatFinder::new(&signals[at]));
    let mut finders = finders.collect::<Result<Vec<_>, _>>()?;
    if options.keeps_samples {
        finders.iter_mut().for_each(BeatFinder::keep_samples);
    }
    let notes = source.stream(&wanted, &mut finders)?;
    let found = wanted.iter().zip(finders);
    let (signal, beats) = leads::best(found.map(|(&at, it)| (&signals[at], it.finish())))?;

    let kind = format!(
        "an ECG at {} Hz from {signal} of {}",
        (signal.rate_hz * 1000.0).round() / 1000.0,
        source.format()
    );
    let mut reading = Reading::new(split_long_holes(beats.intervals().collect())?, kind);
    if options.signal.is_none() && signals.iter().filter(|it| it.obstacle.is_none()).count() > 1 {
        reading.notes.push(match wanted.len() {
            1 => "the only ECG, by the names".to_owned(),
            count => format!("the best of {count} by its trusted beats; --signal takes another"),
        });
    }
    reading.notes.extend(notes);
    let first_beat = source.start_unix_ms().zip(beats.peaks.first());
    reading.start_unix_ms = first_beat.map(|(ms, peak)| (ms + 1000.0 * peak.t_s).round() as i64);
    reading.ecg = Some(beats);
    Ok(reading)
}

/// The samples of one signal of a WFDB record, or of an EDF or BDF file, as the detector gets
/// them. `number` counts from 1. This lets the readers be compared with other tools.
pub fn read_samples(path: &Path, number: usize) -> Result<Vec<f64>, String> {
    let source: Box<dyn Source> = match Record::on_disk(path) {
        Some(record) => Box::new(record?),
        None => Box::new(Edf::open(Content::Disk(path))?),
    };
    let signals = source.signals();
    let at = leads::named(&signals, &number.to_string())?;
    if let Some(obstacle) = &signals[at].obstacle {
        return Err(format!("{} {obstacle}", signals[at]));
    }
    let mut samples = Vec::new();
    source.stream(&[at], &mut samples)?;
    Ok(samples)
}

impl Sink for Vec<f64> {
    fn take(&mut self, _: usize, samples: &[f64]) -> Result<(), String> {
        self.extend(samples);
        Ok(())
    }

    fn resume_at(&mut self, _: f64) {}
}
