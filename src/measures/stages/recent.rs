//! The valid values that a late stage mark, or a baseline not yet known, may still need.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::growth::push_in_tiers;
use crate::measures::ByBand;
use crate::packed::Packed;

/// With the default settings: the time for a late mark, and that plus a whole baseline.
const SECONDS_TIERS: [usize; 3] = [64, 896, 2720];
const POWERS_TIERS: [usize; 2] = [16, 184];

/// Values at rising whole seconds, with holes.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(bound = "T: Packed")]
pub struct Seconds<T> {
    #[serde(with = "crate::packed")]
    values: VecDeque<T>,
    /// The seconds that `values` stand for, as unbroken runs.
    runs: VecDeque<Range<i64>>,
}

impl<T: Copy> Seconds<T> {
    pub fn push(&mut self, second: i64, value: T) {
        match self.runs.back_mut() {
            Some(run) if second < run.end => return,
            Some(run) if second == run.end => run.end += 1,
            _ => self.runs.push_back(second..second + 1),
        }
        push_in_tiers(&mut self.values, value, &SECONDS_TIERS);
    }

    pub fn within(&self, seconds: Range<i64>) -> impl Iterator<Item = (i64, T)> {
        let mut first_of_run = 0;
        self.runs.iter().flat_map(move |run| {
            let offset = first_of_run - run.start;
            first_of_run += run.end - run.start;
            let wanted = run.start.max(seconds.start)..run.end.min(seconds.end);
            wanted.filter_map(move |second| {
                Some((second, *self.values.get((second + offset) as usize)?))
            })
        })
    }

    pub fn forget_before(&mut self, second: i64) {
        while let Some(run) = self.runs.front_mut().filter(|run| run.start < second) {
            let count = second.min(run.end) - run.start;
            self.values.drain(..self.values.len().min(count as usize));
            run.start += count;
            if run.is_empty() {
                self.runs.pop_front();
            }
        }
        // A whole baseline's worth is only needed once.
        if self.values.len() < SECONDS_TIERS[1] {
            self.values.shrink_to(SECONDS_TIERS[1]);
        }
    }
}

/// A time-frequency power in ms², each at the centre of its window.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Powers(#[serde(with = "crate::packed")] VecDeque<(f64, f32)>);

impl Powers {
    pub fn push(&mut self, centre_s: f64, power_ms2: f64) {
        if self.0.back().is_none_or(|last| last.0 < centre_s) {
            push_in_tiers(&mut self.0, (centre_s, power_ms2 as f32), &POWERS_TIERS);
        }
    }

    /// Those after `after_s` and before `before_s`.
    pub fn between(&self, after_s: f64, before_s: f64) -> impl Iterator<Item = (f64, f64)> {
        let first = self.0.partition_point(|power| power.0 <= after_s);
        let later = self
            .0
            .range(first..)
            .map(|&(time_s, power)| (time_s, power.into()));
        later.take_while(move |power| power.0 < before_s)
    }

    pub fn forget_through(&mut self, time_s: f64) {
        self.0
            .drain(..self.0.partition_point(|power| power.0 <= time_s));
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Recent {
    /// E_LF and E_HF, with NaN for the one that is withheld.
    pub lf_hf: Seconds<[f32; 2]>,
    pub vlf: Seconds<f32>,
    pub powers: ByBand<Powers>,
}
