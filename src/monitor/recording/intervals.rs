//! Intervals as one to three bytes each. tests/stored/formats/archive-chunk.1.txt states the layout.
//!
//! An interval is a number of ticks of one of a few clocks, stored as the difference from the one
//! before. One that no coarse clock fits is rounded to 1 µs, and the next makes up for the rounding.

use serde::{Deserialize, Serialize};

use crate::beats::{Interval, Label};

/// Ticks in a second, in stored order.
const RATES_HZ: [f64; 6] = [1000.0, 128.0, 1024.0, 360.0, 300.0, 1e6];
const MICROSECONDS: u8 = 5;
/// In place of a clock: the interval follows as a float.
const UNROUNDED: u8 = 6;
const GAP: u8 = 7;
/// In stored order.
const LABELS: [Label; 4] = [Label::Unknown, Label::Normal, Label::Ectopic, Label::Paced];
/// A source's own arithmetic may leave a value this many floats beside a whole number of ticks.
const MOST_ULPS: i64 = 3;
const TICKED_MS: std::ops::Range<f64> = 1.0..1e6;

/// What the next interval is written against. Each chunk starts from the default.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Encoder {
    clock: u8,
    label: Label,
    ticks: i64,
    /// What rounding has left out so far.
    carry_ms: f64,
}

fn to_ms(ticks: i64, clock: u8) -> f64 {
    ticks as f64 * 1000.0 / RATES_HZ[usize::from(clock)]
}

/// The clock, its ticks and the ulps beyond them, if they give exactly `rr_ms`.
fn fit(rr_ms: f64, clock: u8) -> Option<(u8, i64, i64)> {
    let ticks = (rr_ms * RATES_HZ.get(usize::from(clock))? / 1000.0).round() as i64;
    let ulps = rr_ms.to_bits() as i64 - to_ms(ticks, clock).to_bits() as i64;
    let most_ulps = if clock == MICROSECONDS { 0 } else { MOST_ULPS };
    (ulps.abs() <= most_ulps).then_some((clock, ticks, ulps))
}

fn marks(label: Label, clock: u8, ulps: i64) -> u8 {
    let label = LABELS.iter().position(|&it| it == label).unwrap_or(0) as u8;
    label | (clock << 2) | (((ulps + MOST_ULPS) as u8) << 5)
}

impl Encoder {
    /// For the next chunk.
    pub fn restart(&mut self) {
        *self = Self {
            carry_ms: self.carry_ms,
            ..Self::default()
        };
    }

    pub fn push(&mut self, Interval { rr_ms, label, lost }: Interval, out: &mut Vec<u8>) {
        if lost || !TICKED_MS.contains(&rr_ms) {
            out.extend([1, marks(label, if lost { GAP } else { UNROUNDED }, 0)]);
            out.extend(rr_ms.to_le_bytes());
            return;
        }
        let mut clocks = [self.clock].into_iter().chain(0..=MICROSECONDS);
        let (clock, ticks, ulps) = (clocks.find_map(|it| fit(rr_ms, it))).unwrap_or_else(|| {
            let wanted_ms = rr_ms + self.carry_ms;
            let ticks = (wanted_ms * 1000.0).round() as i64;
            self.carry_ms = wanted_ms - to_ms(ticks, MICROSECONDS);
            (MICROSECONDS, ticks, 0)
        });
        let has_marks = (clock, label, ulps) != (self.clock, self.label, 0);
        let step = ticks - if clock == self.clock { self.ticks } else { 0 };
        let zigzag = ((step << 1) ^ (step >> 63)) as u64;
        let mut number = (zigzag << 1) | u64::from(has_marks);
        while number >= 0x80 {
            out.push(number as u8 | 0x80);
            number >>= 7;
        }
        out.push(number as u8);
        out.extend(has_marks.then(|| marks(label, clock, ulps)));
        (self.clock, self.label, self.ticks) = (clock, label, ticks);
    }
}

/// Appends to `out`. `None` if the bytes are not what an [`Encoder`] writes.
pub fn decode(mut bytes: &[u8], out: &mut Vec<Interval>) -> Option<()> {
    let mut last = Encoder::default();
    while !bytes.is_empty() {
        let length = 1 + bytes.iter().take(9).position(|byte| *byte < 0x80)?;
        let digits = bytes.split_off(..length)?.iter().rev();
        let number = digits.fold(0, |sum, byte| (sum << 7) | i64::from(byte & 0x7f));
        let marks = match number & 1 {
            1 => *bytes.split_off_first()?,
            _ => marks(last.label, last.clock, 0),
        };
        let (label, clock) = (LABELS[usize::from(marks & 3)], (marks >> 2) & 7);
        let rr_ms = if clock >= UNROUNDED {
            f64::from_le_bytes(bytes.split_off(..8)?.try_into().ok()?)
        } else {
            let step = (number >> 2) ^ -((number >> 1) & 1);
            let ticks = step.checked_add(if clock == last.clock { last.ticks } else { 0 })?;
            (last.clock, last.label, last.ticks) = (clock, label, ticks);
            let ulps = i64::from(marks >> 5) - MOST_ULPS;
            f64::from_bits(to_ms(ticks, clock).to_bits().checked_add_signed(ulps)?)
        };
        let lost = clock == GAP;
        out.push(Interval { rr_ms, label, lost });
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encode(intervals: &[Interval]) -> Vec<u8> {
        let (mut encoder, mut bytes) = (Encoder::default(), Vec::new());
        (intervals.iter()).for_each(|interval| encoder.push(*interval, &mut bytes));
        bytes
    }

    fn read_back(intervals: &[Interval]) -> Vec<Interval> {
        let mut read = Vec::new();
        decode(&encode(intervals), &mut read).unwrap();
        read
    }

    #[test]
    fn the_bytes_are_as_stated() {
        let ectopic = Interval {
            label: Label::Ectopic,
            ..Interval::unlabelled(507.8125)
        };
        let [first, second] = [800.0, 799.0].map(Interval::unlabelled);
        // 800 * 4; -1 as zigzag 1, * 2; 65 ticks of 1/128 s * 4 + 1, and marks; a gap of 2.0.
        let stated = [
            0x80, 0x19, 0x02, 0x85, 0x02, 0x66, 0x01, 0x7c, 0, 0, 0, 0, 0, 0, 0, 0x40,
        ];
        assert_eq!(
            encode(&[first, second, ectopic, Interval::lost(2.0)]),
            stated
        );
    }

    #[test]
    fn intervals_with_a_quantum_come_back_bit_for_bit() {
        let mut random = fastrand::Rng::with_seed(1);
        for rate_hz in [1000.0, 128.0, 250.0, 256.0, 300.0, 360.0, 1024.0] {
            let intervals = Vec::from_iter((0..2000).map(|_| Interval {
                rr_ms: f64::from(random.u32(1..3000)) / rate_hz * 1000.0,
                label: LABELS[random.usize(..4)],
                lost: random.u8(..20) == 0,
            }));
            assert_eq!(read_back(&intervals), intervals, "{rate_hz} Hz");
        }
    }

    #[test]
    fn rounding_never_moves_a_beat_by_over_half_a_microsecond() {
        let mut random = fastrand::Rng::with_seed(2);
        // Each of these would be rounded down by itself.
        let rr_ms = |_| f64::from(random.u32(300_000..1_500_000)) / 1000.0 + 0.0004;
        let intervals = Vec::from_iter((0..10_000).map(rr_ms).map(Interval::unlabelled));
        let mut drift_ms = 0.0;
        for (read, given) in read_back(&intervals).iter().zip(&intervals) {
            drift_ms += read.rr_ms - given.rr_ms;
            assert!(drift_ms.abs() < 0.000_501, "{drift_ms}");
        }
    }

    #[test]
    fn no_bytes_cause_a_panic() {
        let mut random = fastrand::Rng::with_seed(3);
        for length in (0..5000).map(|it| it % 40) {
            let bytes = Vec::from_iter((0..length).map(|_| random.u8(..)));
            let _ = decode(&bytes, &mut Vec::new());
        }
        assert_eq!(decode(&[0x80], &mut Vec::new()), None);
    }
}
