//! SenML packs in JSON (RFC 8428), with the secondary unit `ms` of RFC 8798.

use serde::Deserialize;
use serde_json::{Map, Value};

use super::timed::{self, Origin, Timed, unit_ms};
use super::{malformed, parse_json};
use crate::beats::BeatBatch;
use crate::formats::values::{SUSTAINED_MS, quoted, tidy_ms};
use crate::formats::{Reason, Refusal};

/// Smaller times are relative to now.
const FIRST_ABSOLUTE_S: f64 = (1 << 28) as f64;
/// RFC 9100 makes the version a set of bits: 10 is the base, and 16 adds secondary units.
const VERSION_BITS: u64 = 0b1_1111;
/// Each record repeats the base name, so its length multiplies the work.
const LONGEST_NAME_BYTES: usize = 256;
/// Without case, digits or punctuation.
const INTERVAL_NAMES: &str =
    "rr rri rrs rrms rrinterval rrintervals ibi interbeatinterval nn nni ppi";

#[derive(Deserialize)]
#[serde(expecting = "a SenML record")]
struct Record {
    bn: Option<String>,
    bt: Option<f64>,
    bu: Option<String>,
    bv: Option<f64>,
    bver: Option<u64>,
    n: Option<String>,
    t: Option<f64>,
    u: Option<String>,
    v: Option<f64>,
    #[serde(flatten)]
    others: Map<String, Value>,
}

/// The base fields in force, which last until a record replaces them.
#[derive(Default)]
struct Base {
    name: String,
    time_s: f64,
    unit: Option<String>,
    value: f64,
}

/// A record with its base fields applied.
struct Resolved {
    name: String,
    is_named_interval: bool,
    has_unit: bool,
    /// If it has a value in a unit of time.
    value_ms: Option<f64>,
    time_s: f64,
}

pub(super) fn decode(payload: &[u8]) -> Result<Vec<BeatBatch>, Refusal> {
    let mut base = Base::default();
    let mut records = Vec::new();
    for record in parse_json::<Vec<Record>>(payload)? {
        records.extend(base.resolve(record)?);
    }
    let intervals = intervals_among(&records)?;
    let is_absolute = |record: &&Resolved| record.time_s >= FIRST_ABSOLUTE_S;
    let origin = match intervals.iter().copied().filter(is_absolute).count() {
        0 => Origin::Now,
        count if count == intervals.len() => Origin::Unix,
        _ => return Err(malformed("the pack mixes absolute and relative times")),
    };
    let timed = |record: &&Resolved| {
        let end_ms = Some(record.time_s * 1000.0);
        record.value_ms.map(|rr_ms| Timed { rr_ms, end_ms })
    };
    Ok(timed::into_batches(
        intervals.iter().filter_map(timed).collect(),
        origin,
    ))
}

impl Base {
    /// `None` for a record without a number.
    fn resolve(&mut self, record: Record) -> Result<Option<Resolved>, Refusal> {
        record.check()?;
        self.name = record.bn.unwrap_or(std::mem::take(&mut self.name));
        self.unit = record.bu.or(self.unit.take());
        self.time_s = record.bt.unwrap_or(self.time_s);
        self.value = record.bv.unwrap_or(self.value);

        let own_name = record.n.unwrap_or_default();
        let name = format!("{}{own_name}", self.name);
        let is_named_interval = names_interval(&name) || names_interval(&own_name);
        let Some(value) = record.v else {
            if is_named_interval
                && ["vs", "vb", "vd"]
                    .iter()
                    .any(|v| record.others.contains_key(*v))
            {
                return Err(malformed(format!(
                    "{} needs a number in `v`",
                    quoted(&name)
                )));
            }
            return Ok(None);
        };
        let unit = record.u.as_deref().or(self.unit.as_deref());
        Ok(Some(Resolved {
            name,
            is_named_interval,
            has_unit: unit.is_some(),
            value_ms: unit
                .and_then(unit_ms)
                .map(|ms| tidy_ms((self.value + value) * ms)),
            time_s: self.time_s + record.t.unwrap_or(0.0),
        }))
    }
}

impl Record {
    fn check(&self) -> Result<(), Refusal> {
        if let Some(field) = self.others.keys().find(|field| field.ends_with('_')) {
            let detail = format!("the field {} must be understood, and is not", quoted(field));
            return Err(malformed(detail));
        }
        if let Some(version) = self.bver.filter(|version| version & !VERSION_BITS != 0) {
            return Err(malformed(format!("SenML version {version} is not known")));
        }
        if [&self.bn, &self.n]
            .into_iter()
            .flatten()
            .any(|name| name.len() > LONGEST_NAME_BYTES)
        {
            return Err(malformed(format!(
                "a name has more than {LONGEST_NAME_BYTES} bytes"
            )));
        }
        Ok(())
    }
}

fn names_interval(name: &str) -> bool {
    let letters = |part: &str| part.replace(|c: char| !c.is_ascii_alphabetic(), "");
    let last_word = name
        .rsplit([':', '/', '.'])
        .map(letters)
        .find(|word| !word.is_empty());
    last_word.is_some_and(|word| {
        INTERVAL_NAMES
            .split(' ')
            .any(|known| known.eq_ignore_ascii_case(&word))
    })
}

/// The records named as intervals, or else the pack's only series of heartbeat-sized durations.
fn intervals_among(records: &[Resolved]) -> Result<Vec<&Resolved>, Refusal> {
    let mut durations: Vec<_> = records.iter().filter(|r| r.value_ms.is_some()).collect();
    let named = || records.iter().filter(|record| record.is_named_interval);
    // An `rr` in 1/min beside real intervals is a rate of breathing.
    let none_in_time = named().all(|record| record.value_ms.is_none());
    if let Some(record) = named().find(|record| none_in_time || !record.has_unit) {
        let detail = format!("{} needs the unit \"s\" or \"ms\"", quoted(&record.name));
        return Err(Refusal::new(Reason::WrongUnit, detail));
    }
    let is_beat_sized =
        |record: &&Resolved| record.value_ms.is_some_and(|ms| SUSTAINED_MS.contains(&ms));
    if named().next().is_some() {
        durations.retain(|record| record.is_named_interval);
    } else if !durations.iter().any(is_beat_sized) {
        return Err(malformed(
            "the pack has no intervals: name them `rr`, in \"s\" or \"ms\"",
        ));
    }
    let series = |record: &&Resolved| {
        record
            .name
            .trim_end_matches(|c: char| c.is_ascii_digit())
            .to_owned()
    };
    let first = series(&durations[0]);
    match durations.iter().map(series).find(|name| *name != first) {
        None => Ok(durations),
        Some(second) => Err(malformed(format!(
            "both {} and {} could be the intervals: send one series, named `rr`",
            quoted(&first),
            quoted(&second)
        ))),
    }
}
