//! Detects fibrillation and sustained ectopy from intervals alone.
//!
//! In both, most intervals differ abruptly from the one before, in a way that breathing does not
//! explain. An isolated ectopic beat makes two or three such jumps.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::breathing;

/// A jump is a change of this share of the mean interval, at [`USUAL_RR_MS`].
const JUMP: f64 = 0.10;
const USUAL_RR_MS: f64 = 800.0;
/// The time constant of the share of jumps.
const MEMORY_BEATS: f64 = 32.0;
/// Fibrillation makes about 0.7 of intervals jump, bigeminy all and trigeminy two thirds or more.
const ONSET_SHARE: f64 = 0.6;
const END_SHARE: f64 = 0.35;
/// After a gap this long, what went before says nothing of the rhythm.
const FORGET_AFTER_MS: f64 = 60_000.0;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct RhythmDetector {
    /// Newest first, back to the last gap at most.
    recent_ms: VecDeque<f64>,
    jump_share: f64,
    irregular: bool,
}

impl RhythmDetector {
    /// Takes the next interval, and says whether the rhythm is irregular as of its end.
    pub fn push(&mut self, rr_ms: f64) -> bool {
        self.recent_ms.truncate(breathing::SPAN - 1);
        self.recent_ms.push_front(rr_ms);
        if let Some(&previous_ms) = self.recent_ms.get(1) {
            let jumped = f64::from(self.is_jump(rr_ms - previous_ms));
            self.jump_share += (jumped - self.jump_share) / MEMORY_BEATS;
            let needed = if self.irregular {
                END_SHARE
            } else {
                ONSET_SHARE
            };
            self.irregular = self.jump_share > needed;
        }
        self.irregular
    }

    /// Takes a gap, and says whether an irregular rhythm is taken to have lasted through it.
    pub fn skip(&mut self, gap_ms: f64) -> bool {
        self.recent_ms.clear();
        if gap_ms > FORGET_AFTER_MS {
            self.jump_share = 0.0;
            self.irregular = false;
        }
        self.irregular
    }

    fn is_jump(&mut self, change_ms: f64) -> bool {
        let mean_ms = self.recent_ms.iter().sum::<f64>() / self.recent_ms.len() as f64;
        change_ms.abs() > JUMP * rate_allowance(mean_ms) * mean_ms
            && !breathing::explains(self.recent_ms.make_contiguous())
    }
}

/// Scales a limit on relative change: the slower a heart, the more vagal tone varies its interval.
pub fn rate_allowance(rr_ms: f64) -> f64 {
    (rr_ms / USUAL_RR_MS).sqrt()
}
