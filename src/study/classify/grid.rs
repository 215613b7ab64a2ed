//! The values of C and γ that are tried.
//!
//! `--c 10^0..10^4 --gamma 10^-3..10^-1` holds every pair that the hypertension paper reports. Its
//! best is C = 10000 with γ = 0.1.

use std::ops::RangeInclusive;
use std::str::FromStr;

use serde::Serialize;

const ALLOWED: RangeInclusive<f64> = 1e-12..=1e9;
/// For each of C and γ. Every pair costs 55 fits.
const MOST_VALUES: usize = 64;

/// Rising. The first of equally good points wins, so the smoothest models come first.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct GridValues(Vec<f64>);

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Grid {
    c: GridValues,
    gamma: GridValues,
}

impl Grid {
    /// Either side that is not given has its default.
    pub fn new(c: Option<GridValues>, gamma: Option<GridValues>) -> Self {
        let powers = |exponents: RangeInclusive<i32>| {
            GridValues(exponents.step_by(2).map(|power| 2f64.powi(power)).collect())
        };
        Self {
            c: c.unwrap_or_else(|| powers(-1..=11)),
            gamma: gamma.unwrap_or_else(|| powers(-7..=3)),
        }
    }

    pub(super) fn points(&self) -> Vec<(f64, f64)> {
        let with_each_gamma = |&c: &f64| self.gamma.0.iter().map(move |&gamma| (c, gamma));
        self.c.0.iter().flat_map(with_each_gamma).collect()
    }
}

impl Default for Grid {
    fn default() -> Self {
        Self::new(None, None)
    }
}

impl FromStr for GridValues {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut values = Vec::new();
        for item in text.split(',') {
            values.extend(expand(item).ok_or_else(|| {
                format!(
                    "{item:?} is not a number, a power such as 2^5, or a rising range of powers \
                     of one base such as 10^-3..10^4"
                )
            })?);
        }
        if let Some(value) = values.iter().find(|value| !ALLOWED.contains(value)) {
            let (least, most) = ALLOWED.into_inner();
            return Err(format!("{value:e} is not from {least:e} to {most:e}"));
        }
        values.sort_by(f64::total_cmp);
        values.dedup();
        if values.len() > MOST_VALUES {
            return Err(format!("at most {MOST_VALUES} values can be tried"));
        }
        Ok(Self(values))
    }
}

fn expand(item: &str) -> Option<Vec<f64>> {
    if let Ok(value) = item.trim().parse() {
        return Some(vec![value]);
    }
    let power = |text: &str| {
        let (base, exponent) = text.trim().split_once('^')?;
        Some((base.parse::<u8>().ok()?, exponent.parse::<i8>().ok()?))
    };
    let (from, to) = item.split_once("..").unwrap_or((item, item));
    let ((base, first), (last_base, last)) = (power(from)?, power(to)?);
    let values = (first..=last).map(|exponent| f64::from(base).powi(exponent.into()));
    (base == last_base && first <= last).then(|| values.collect())
}
