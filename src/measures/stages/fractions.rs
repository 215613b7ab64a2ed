//! Counts the valid seconds that are over each threshold.

use serde::{Deserialize, Serialize};

use crate::compact::RunLengths;
use crate::config::{Levels, named_enum};
use crate::measures::{Value, Withheld};

named_enum! {
    pub enum Condition {
        Lf = "lf",
        LfHigh = "lf_high",
        LfHf = "lf_hf",
        Joint = "joint",
    }
}

impl Condition {
    fn validity_bit(self) -> usize {
        match self {
            Self::Lf | Self::LfHigh => LF_VALID,
            Self::LfHf | Self::Joint => RATIO_VALID,
        }
    }
}

named_enum! {
    /// The stretch of time that a fraction is of.
    pub enum Extent {
        Window = "window",
        Stage = "stage",
        Staged = "staged",
        Recording = "recording",
    }
}

const LF_VALID: usize = 4;
const RATIO_VALID: usize = 5;

/// One second: a bit for each [`Condition`], then the two bits of validity.
#[derive(Clone, Copy, Debug)]
pub struct Judgement(u8);

impl Judgement {
    pub fn new(d_lf: f64, d_lf_hf: Option<f64>, levels: &Levels) -> Self {
        let lf = d_lf > levels.lf;
        let lf_hf = d_lf_hf.is_some_and(|ratio| ratio > levels.lf_hf);
        let bits = [
            lf,
            d_lf > levels.lf_high,
            lf_hf,
            lf && lf_hf,
            true,
            d_lf_hf.is_some(),
        ];
        Self(bits.iter().rfold(0, |byte, &bit| byte << 1 | u8::from(bit)))
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Counts([i64; 6]);

impl Counts {
    pub fn add(&mut self, second: Judgement) {
        self.change(second, 1);
    }

    fn change(&mut self, second: Judgement, by: i64) {
        for (bit, count) in self.0.iter_mut().enumerate() {
            *count += by * i64::from(second.0 >> bit & 1);
        }
    }

    pub fn valid_s(&self, condition: Condition) -> i64 {
        self.0[condition.validity_bit()]
    }

    pub fn fraction(&self, condition: Condition, least_valid_s: i64) -> Value {
        let valid_s = self.valid_s(condition);
        if valid_s < least_valid_s.max(1) {
            return Err(Withheld::TooFewValidSeconds);
        }
        Ok(self.0[condition as usize] as f64 / valid_s as f64)
    }
}

/// The counts of the newest seconds.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SlidingCounts {
    seconds: RunLengths<u8>,
    /// The second after the newest.
    end: i64,
    counts: Counts,
}

impl SlidingCounts {
    pub fn counts(&self) -> &Counts {
        &self.counts
    }

    pub fn add(&mut self, second: i64, judgement: Judgement, length_s: i64) {
        self.advance_to(second, length_s);
        self.push(judgement, length_s);
        self.end = second + 1;
    }

    /// Lets the seconds before `end` pass as invalid.
    pub fn advance_to(&mut self, end: i64, length_s: i64) {
        if self.seconds.len() > 0 {
            for _ in 0..(end - self.end).min(length_s) {
                self.push(Judgement(0), length_s);
            }
        }
        self.end = self.end.max(end);
    }

    fn push(&mut self, judgement: Judgement, length_s: i64) {
        while self.seconds.len() as i64 >= length_s
            && let Some(oldest) = self.seconds.pop_front()
        {
            self.counts.change(Judgement(oldest), -1);
        }
        self.seconds.push_back(judgement.0);
        self.counts.add(judgement);
    }
}
