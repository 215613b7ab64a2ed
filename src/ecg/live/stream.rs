//! Puts one subject's messages of samples in order, and runs a detector over each unbroken run.

use super::findings::{Appended, Event, Findings, Summary};
use super::run::{RecentEcg, Run};
use super::stamp_check::StampCheck;
use crate::beats::{Clock, Disorder, Header, Join, Message, Timeline, believable_stamp};
use crate::config::TimelineSettings;
use crate::ecg::SampleBatch;

/// This long after the next message was due, the last beats stop waiting for it.
const FLUSH_AFTER_MS: i64 = 3000;
/// And this long after, the detector is freed.
const FREE_AFTER_MS: i64 = 60_000;
/// A pause between messages sets when the next is due, for this long and up to this length.
const PAUSE_MEMORY_MS: i64 = 60_000;

#[derive(Debug, Default)]
pub struct SampleStream {
    timeline: Timeline<Samples>,
    detection: Detection,
    pace: Pace,
}

#[derive(Clone, Debug, Default)]
struct Samples {
    summary: Summary,
    values_uv: Vec<f64>,
}

#[derive(Debug, Default)]
struct Detection {
    stamps: StampCheck,
    run: Option<Box<Run>>,
    events: Vec<Event>,
}

/// When the gateway's next message is due.
#[derive(Debug, Default)]
struct Pace {
    heard_ms: Option<i64>,
    longest_pause_ms: i64,
    pause_ended_ms: i64,
}

impl SampleStream {
    /// Carries on from the messages whose findings a subject's timeline has had.
    pub(crate) fn after(timeline: &Timeline) -> Self {
        Self {
            timeline: timeline.without_held(),
            ..Self::default()
        }
    }

    /// The batch's rate must be within [`RATES_HZ`](crate::ecg::RATES_HZ).
    pub fn take(
        &mut self,
        batch: SampleBatch,
        now_ms: i64,
        settings: &TimelineSettings,
    ) -> Findings {
        let samples = Samples {
            summary: Summary::of(&batch),
            values_uv: batch.samples_uv,
        };
        let dropped = (self.timeline).order(
            &samples,
            now_ms,
            settings,
            &mut |clock, samples, at_ms, join| {
                self.detection.append(clock, samples, at_ms, join, settings)
            },
        );
        match dropped {
            Some(Disorder::Repeat) => self.detection.events.push(Event::Repeat),
            Some(_) => self.detection.events.push(Event::Late),
            None if samples.values_uv.is_empty() => {}
            None => self.pace.note_message(now_ms),
        }
        self.findings()
    }

    /// Does what the wall clock has made due: gives up on holes, and ends the wait for samples.
    pub fn run_timers(&mut self, now_ms: i64, settings: &TimelineSettings) -> Option<Findings> {
        (self.timeline).release(now_ms, settings, &mut |clock, samples, at_ms, join| {
            self.detection.append(clock, samples, at_ms, join, settings)
        });
        let Detection { run, events, .. } = &mut self.detection;
        let overdue_ms = self.pace.overdue_ms(now_ms);
        if !events.is_empty() {
            // More may follow the messages that were held.
            self.pace.heard_ms = Some(now_ms);
        } else if overdue_ms >= FLUSH_AFTER_MS && !self.timeline.has_hole() {
            run.iter_mut().for_each(|run| run.flush(events));
            run.take_if(|_| overdue_ms >= FREE_AFTER_MS);
        }
        self.new_findings()
    }

    /// Gives out the last beats and frees the detector. Later samples start a new run.
    pub fn end_run(&mut self) -> Option<Findings> {
        self.detection.end_run();
        self.new_findings()
    }

    /// The same, once the messages that wait behind a hole have been through the detector.
    pub fn finish(&mut self, settings: &TimelineSettings) -> Option<Findings> {
        (self.timeline).release(i64::MAX, settings, &mut |clock, samples, at_ms, join| {
            self.detection.append(clock, samples, at_ms, join, settings)
        });
        self.end_run()
    }

    /// Frees the detector, after a panic has left it half updated.
    pub(crate) fn drop_run(&mut self) {
        self.detection = Detection::default();
    }

    /// The daemon could not listen for a while, so the silence until now is not the gateway's.
    pub fn restart_waits(&mut self, now_ms: i64) {
        self.timeline.restart_wait(now_ms);
        self.pace.heard_ms = Some(now_ms);
    }

    /// `None` while there is no detector.
    pub fn recent(&self) -> Option<RecentEcg> {
        self.detection.run.as_ref().map(|run| run.recent())
    }

    fn findings(&mut self) -> Findings {
        Findings {
            events: std::mem::take(&mut self.detection.events),
            missing: self.timeline.has_hole(),
        }
    }

    fn new_findings(&mut self) -> Option<Findings> {
        (!self.detection.events.is_empty()).then(|| self.findings())
    }
}

impl Detection {
    /// Runs the next message through the detector, and returns the gap before it.
    fn append(
        &mut self,
        clock: &mut Clock,
        samples: &Samples,
        at_ms: i64,
        join: Join,
        settings: &TimelineSettings,
    ) -> Option<f64> {
        let appended = Appended {
            message: samples.summary.clone(),
            at_ms,
            join,
            after_break: self.finds_break(&samples.header(), at_ms, join),
        };
        let placement = appended.place(clock, settings);
        let has_samples = placement.is_some();
        let gap_ms = placement.and_then(|placement| placement.gap_ms);
        let rate_hz = samples.summary.rate_hz;
        let is_new_rate =
            has_samples && self.run.as_ref().is_some_and(|run| run.rate_hz != rate_hz);
        if appended.after_break || gap_ms.is_some() || is_new_rate {
            self.end_run();
        }
        self.events.push(Event::Samples(appended));
        if has_samples {
            self.run = self.run.take().or_else(|| Run::new(rate_hz).map(Box::new));
            if let Some(run) = &mut self.run {
                run.push(&samples.values_uv, &mut self.events);
            }
        }
        gap_ms
    }

    fn finds_break(&mut self, header: &Header, at_ms: i64, join: Join) -> bool {
        match (join, believable_stamp(header, at_ms)) {
            (Join::Next, _) => false,
            (Join::Restart | Join::AfterHole(_), _) => true,
            (Join::Unnumbered, Some(stamp_ms)) if header.length > 0 => {
                self.stamps.finds_break(stamp_ms, header.duration_ms)
            }
            (Join::Unnumbered, _) => {
                self.stamps.skip(header.duration_ms);
                false
            }
        }
    }

    fn end_run(&mut self) {
        if let Some(mut run) = self.run.take() {
            run.flush(&mut self.events);
        }
    }
}

impl Pace {
    fn note_message(&mut self, now_ms: i64) {
        let pause_ms = now_ms - self.heard_ms.replace(now_ms).unwrap_or(now_ms);
        if pause_ms >= self.longest_pause_ms || now_ms - self.pause_ended_ms > PAUSE_MEMORY_MS {
            self.longest_pause_ms = if pause_ms > PAUSE_MEMORY_MS {
                0
            } else {
                pause_ms.max(0)
            };
            self.pause_ended_ms = now_ms;
        }
    }

    fn overdue_ms(&self, now_ms: i64) -> i64 {
        now_ms - self.heard_ms.unwrap_or(now_ms) - self.longest_pause_ms
    }
}

impl Message for Samples {
    fn header(&self) -> Header<'_> {
        self.summary.header()
    }

    fn content_hash(&self) -> u32 {
        self.summary.content_hash()
    }
}
