//! When to tell a gateway how far its messages have been taken.

use serde::{Deserialize, Serialize};

use super::output::Turn;
use super::{MESSAGE_VERSION, Output, Receipt};
use crate::beats::Timeline;

/// A gateway that is catching up or resending waits on its receipt, and gets it this soon.
const SOON_MS: i64 = 1000;
/// No gateway should have to keep more messages than this, however fast it sends.
const MOST_UNRECEIPTED: u64 = 200;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Receipts {
    latest: Option<Receipt>,
    due_ms: Option<i64>,
}

impl Receipts {
    pub fn latest(&self) -> Option<&Receipt> {
        self.latest.as_ref()
    }

    pub fn due_ms(&self) -> Option<i64> {
        self.due_ms
    }

    /// Notes that a message with a `seq` came.
    pub fn owe(&mut self, soon: bool, turn: &Turn) {
        let every_ms = turn.engine.config().timeline.receipt_every.as_millis();
        let due_ms = turn.now_ms
            + if soon {
                SOON_MS.min(every_ms)
            } else {
                every_ms
            };
        self.due_ms = Some(
            self.due_ms
                .map_or(due_ms, |earlier_ms| earlier_ms.min(due_ms)),
        );
    }

    pub fn send_if_due(&mut self, timeline: &Timeline, turn: &mut Turn) {
        let Some((stream, seq)) = timeline.position() else {
            return;
        };
        let missing = timeline.has_hole();
        let has_news = self.latest.as_ref().is_none_or(|last| {
            let moved = seq.checked_sub(last.seq);
            let far = if missing { 1 } else { MOST_UNRECEIPTED };
            last.stream.as_deref() != stream
                || last.missing != missing
                || moved.is_none_or(|by| by >= far)
        });
        if has_news || self.due_ms.is_some_and(|due_ms| due_ms <= turn.now_ms) {
            self.due_ms = None;
            turn.out.emit(Output::Receipt(self.latest.insert(Receipt {
                v: MESSAGE_VERSION,
                stream: stream.map(str::to_owned),
                seq,
                missing,
            })));
        }
    }
}
