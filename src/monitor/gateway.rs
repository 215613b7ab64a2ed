//! What a subject knows of its gateway: the order of its messages, its receipts and its silences.

use serde::{Deserialize, Serialize};

use super::analysis::Analysis;
use super::ecg_intake::EcgIntake;
use super::messages::{MESSAGE_VERSION, Receipt};
use super::output::{Context, Output};
use crate::beats::{BeatBatch, Disorder, Placed, Timeline};
use crate::config::Config;
use crate::ecg::live::{Event, Findings, SampleStream};
use crate::formats::{Reason, Refusal};

/// Beats older than this on arrival are a backlog.
const BACKLOG_MS: i64 = 60_000;
/// A gateway that is catching up or resending waits on its receipt, and gets it this soon.
const SOON_MS: i64 = 1000;
/// No gateway should have to keep more messages than this, however fast it sends.
const MOST_UNRECEIPTED: u64 = 200;
/// The longest that a gateway is taken to collect beats before it sends them.
const LONGEST_BATCHING_MS: i64 = 300_000;
/// For this long after samples, intervals would cover the same time again.
const ECG_PRECEDENCE_MS: i64 = 30_000;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct GatewayState {
    timeline: Timeline,
    receipts: Receipts,
    silence: Silence,
    ecg: Option<EcgIntake>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Receipts {
    latest: Option<Receipt>,
    due_ms: Option<i64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Silence {
    /// When new beats or samples last came, or the wait for them began.
    #[serde(rename = "heard_ms")]
    since_ms: Option<i64>,
    /// How long this gateway has been collecting beats before sending them.
    batching_ms: i64,
}

impl Receipts {
    /// After a message with this stamp, which may have been a repeat.
    fn schedule(&mut self, repeated: bool, t_unix_ms: Option<i64>, cx: &Context) {
        let mut wait_ms = cx.engine.config().timeline.receipt_every.as_millis();
        if repeated || t_unix_ms.is_some_and(|t| t < cx.now_ms - BACKLOG_MS) {
            wait_ms = wait_ms.min(SOON_MS);
        }
        self.due_ms = Some(self.due_ms.unwrap_or(i64::MAX).min(cx.now_ms + wait_ms));
    }
}

impl Silence {
    /// After a message that spans `duration_ms`.
    fn note_heard(&mut self, duration_ms: f64, now_ms: i64) {
        let waited_ms = now_ms - self.since_ms.replace(now_ms).unwrap_or(now_ms);
        self.batching_ms = (waited_ms.min(duration_ms as i64)).clamp(0, LONGEST_BATCHING_MS);
    }
}

impl GatewayState {
    /// Puts a message on the timeline, and passes on the intervals that are then in order.
    pub fn take(&mut self, batch: &BeatBatch, analysis: &mut Analysis, cx: &mut Context) {
        let settings = &cx.engine.config().timeline;
        let now_ms = cx.now_ms;
        if let Some(ecg) = &mut self.ecg {
            if now_ms - ecg.heard_ms < ECG_PRECEDENCE_MS + self.silence.batching_ms {
                let detail = "this subject's beats are being found in its ECG, so these intervals \
                              were dropped; send one of the two, or use two subjects";
                cx.out
                    .emit(Output::Notice(&Refusal::new(Reason::Late, detail)));
                return;
            }
            ecg.missing = false;
            ecg.lose_rest(self.timeline.clock_mut(), analysis, cx);
        }
        let mut repeated = false;
        let beats_before = analysis.evaluator().beats();
        self.timeline.take(batch, now_ms, settings, &mut |placed| {
            repeated |= placed == Placed::Disorder(Disorder::Repeat);
            analysis.take(placed, cx);
        });
        if analysis.evaluator().beats() > beats_before {
            self.silence.note_heard(batch.duration_ms(), now_ms);
        }
        if batch.seq.is_some() {
            self.receipts.schedule(repeated, batch.t_unix_ms, cx);
        }
    }

    /// Passes on the intervals that were found in messages of samples, which are in order already.
    pub fn take_ecg(&mut self, findings: &Findings, analysis: &mut Analysis, cx: &mut Context) {
        // Intervals that still wait behind a hole came before these samples.
        self.release_held(analysis, cx);
        let ecg = self.ecg.get_or_insert_default();
        ecg.take(findings, &mut self.timeline, analysis, cx);
        let duration_ms = findings.duration_ms();
        if duration_ms > 0.0 {
            ecg.heard_ms = cx.now_ms;
            self.silence.note_heard(duration_ms, cx.now_ms);
        }
        let repeated = findings.events.contains(&Event::Repeat);
        let numbered = findings.messages().filter(|it| it.seq.is_some()).last();
        if numbered.is_some() || (self.timeline.position().is_some() && (repeated || ecg.missing)) {
            (self.receipts).schedule(repeated, numbered.and_then(|it| it.t_unix_ms), cx);
        }
    }

    /// Passes on the intervals that wait behind a hole.
    pub fn release_held(&mut self, analysis: &mut Analysis, cx: &mut Context) {
        let settings = &cx.engine.config().timeline;
        (self.timeline).expire(i64::MAX, settings, &mut |placed| analysis.take(placed, cx));
    }

    pub fn resume_samples(&self) -> Option<SampleStream> {
        (self.ecg.is_some()).then(|| SampleStream::after(&self.timeline))
    }

    /// Does what the wall clock has made due: gives up on holes, and sends a receipt.
    pub fn run_timers(&mut self, analysis: &mut Analysis, cx: &mut Context) {
        let settings = &cx.engine.config().timeline;
        let beats_before = analysis.evaluator().beats();
        self.timeline
            .expire(cx.now_ms, settings, &mut |placed| analysis.take(placed, cx));
        if analysis.evaluator().beats() > beats_before {
            self.silence.since_ms = Some(cx.now_ms);
        }
        self.send_receipt_if_due(cx);
    }

    /// When [`Self::run_timers`] next has something to do.
    pub fn deadline_ms(&self, config: &Config) -> Option<i64> {
        let hole_ms = self.timeline.deadline_ms(&config.timeline);
        hole_ms.into_iter().chain(self.receipts.due_ms).min()
    }

    /// When the subject has no signal, unless beats come first.
    pub fn silence_deadline_ms(&self, config: &Config) -> Option<i64> {
        let allowed_ms = self.silence.batching_ms + config.alerts.no_signal.delay.as_millis();
        Some(self.silence.since_ms? + allowed_ms)
    }

    /// For how long the daemon has listened without new beats or samples.
    pub fn silent_ms(&self, now_ms: i64) -> i64 {
        self.silence
            .since_ms
            .map_or(0, |since_ms| now_ms - since_ms)
    }

    /// Starts the wait for the first beats, unless it has started.
    pub fn start_wait(&mut self, now_ms: i64) {
        self.silence.since_ms.get_or_insert(now_ms);
    }

    pub fn restart_waits(&mut self, now_ms: i64) {
        self.timeline.restart_wait(now_ms);
        // If samples came last, they keep their precedence over intervals.
        if let (Some(ecg), Some(since_ms)) = (&mut self.ecg, self.silence.since_ms)
            && ecg.heard_ms == since_ms
        {
            ecg.heard_ms = now_ms;
        }
        self.silence.since_ms = Some(now_ms);
    }

    pub fn receipt(&self) -> Option<&Receipt> {
        self.receipts.latest.as_ref()
    }

    fn send_receipt_if_due(&mut self, cx: &mut Context) {
        let Some((stream, seq)) = self.timeline.position() else {
            return;
        };
        let missing = self.timeline.has_hole() || self.ecg.as_ref().is_some_and(|ecg| ecg.missing);
        let Receipts { latest, due_ms } = &mut self.receipts;
        let has_changed = latest.as_ref().is_none_or(|last| {
            let moved = seq.checked_sub(last.seq);
            let far = if missing { 1 } else { MOST_UNRECEIPTED };
            last.stream.as_deref() != stream
                || last.missing != missing
                || moved.is_none_or(|by| by >= far)
        });
        if has_changed || due_ms.is_some_and(|due_ms| due_ms <= cx.now_ms) {
            *due_ms = None;
            cx.out.emit(Output::Receipt(latest.insert(Receipt {
                v: MESSAGE_VERSION,
                stream: stream.map(str::to_owned),
                seq,
                missing,
            })));
        }
    }
}
