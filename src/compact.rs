//! Queues that take less memory than their items would, and lose nothing. They are stored as plain
//! [`packed`] lists.

use std::collections::VecDeque;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::growth::{push_in_tiers, shrink_if_roomy};
use crate::packed::{self, Packed};

/// For items that mostly repeat the one before.
#[derive(Clone, Debug)]
pub struct RunLengths<T> {
    runs: VecDeque<(T, u8)>,
    length: usize,
}

impl<T> Default for RunLengths<T> {
    fn default() -> Self {
        Self {
            runs: VecDeque::new(),
            length: 0,
        }
    }
}

impl<T: Copy + PartialEq> RunLengths<T> {
    pub fn len(&self) -> usize {
        self.length
    }

    pub fn push_back(&mut self, item: T) {
        self.length += 1;
        match self.runs.back_mut() {
            Some((last, count)) if *last == item && *count < u8::MAX => *count += 1,
            _ => push_in_tiers(&mut self.runs, (item, 1), &[64, 256]),
        }
    }

    pub fn pop_front(&mut self) -> Option<T> {
        let (item, count) = self.runs.front_mut()?;
        let item = *item;
        *count -= 1;
        if *count == 0 {
            self.runs.pop_front();
            shrink_if_roomy(&mut self.runs, 256);
        }
        self.length -= 1;
        Some(item)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = T> {
        (self.runs.iter()).flat_map(|&(item, count)| std::iter::repeat_n(item, count.into()))
    }
}

impl<T: Copy + PartialEq + Packed> Serialize for RunLengths<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        packed::serialize(&Vec::from_iter(self.iter()), serializer)
    }
}

impl<'de, T: Copy + PartialEq + Packed> Deserialize<'de> for RunLengths<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (items, mut list): (Vec<T>, _) = (packed::deserialize(deserializer)?, Self::default());
        items.into_iter().for_each(|item| list.push_back(item));
        Ok(list)
    }
}

/// Whole milliseconds and 128ths of a second are both multiples of this.
const STEP_MS: f32 = 1.0 / 16.0;
/// Marks the first half of an `f32`, in place of its sign.
const IS_FLOAT: u16 = 1 << 15;
/// An hour of beats at one word each with a few floats among them, and at two.
const WORDS_TIERS: [usize; 3] = [128, 4160, 8192];

/// Positive intervals. One that is a whole number of steps takes one word, and any other two.
#[derive(Clone, Debug, Default)]
pub struct Intervals(VecDeque<u16>);

impl Intervals {
    pub fn push_back(&mut self, rr_ms: f32) {
        let mut push = |word| push_in_tiers(&mut self.0, word, &WORDS_TIERS);
        let steps = (rr_ms / STEP_MS) as u16;
        if steps < IS_FLOAT && f32::from(steps) * STEP_MS == rr_ms {
            push(steps);
        } else {
            push((rr_ms.to_bits() >> 16) as u16 | IS_FLOAT);
            push(rr_ms.to_bits() as u16);
        }
    }

    pub fn pop_front(&mut self) -> Option<f32> {
        let oldest_ms = decode(|| self.0.pop_front());
        shrink_if_roomy(&mut self.0, WORDS_TIERS[1]);
        oldest_ms
    }

    pub fn to_vec(&self) -> Vec<f32> {
        let mut words = self.0.iter().copied();
        std::iter::from_fn(|| decode(|| words.next())).collect()
    }
}

fn decode(mut next_word: impl FnMut() -> Option<u16>) -> Option<f32> {
    Some(match next_word()? {
        steps @ ..IS_FLOAT => f32::from(steps) * STEP_MS,
        high => f32::from_bits(u32::from(high & !IS_FLOAT) << 16 | u32::from(next_word()?)),
    })
}

impl Serialize for Intervals {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        packed::serialize(&self.to_vec(), serializer)
    }
}

impl<'de> Deserialize<'de> for Intervals {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (all_ms, mut list): (Vec<f32>, _) =
            (packed::deserialize(deserializer)?, Self::default());
        all_ms.into_iter().for_each(|rr_ms| list.push_back(rr_ms));
        Ok(list)
    }
}

#[test]
fn both_behave_as_plain_queues() {
    let mut random = fastrand::Rng::with_seed(1);
    let (mut runs, mut intervals) = (RunLengths::default(), Intervals::default());
    let (mut plain, mut rr_ms) = (VecDeque::new(), 800.0);
    for turn in 0..20_000 {
        if random.u16(..if turn < 10_000 { 2 } else { 400 }) == 0 {
            let step_ms = [1.0, 7.8125, 0.001][random.usize(..3)];
            rr_ms = step_ms * random.u16(..5000) as f32;
        }
        plain.push_back(rr_ms);
        runs.push_back(rr_ms);
        intervals.push_back(rr_ms);
        if plain.len() > 3000 {
            let oldest = plain.pop_front();
            assert_eq!([runs.pop_front(), intervals.pop_front()], [oldest; 2]);
        }
    }
    assert_eq!(runs.len(), plain.len());
    assert_eq!(plain, Vec::from_iter(runs.iter()));
    assert_eq!(plain, intervals.to_vec());
}
