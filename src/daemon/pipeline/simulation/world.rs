//! Runs a daemon, its disk and its broker in a random order, until all traffic is through.

use std::collections::VecDeque;

use futures_util::FutureExt;

use super::archive::ArchiveDisk;
use super::broker::{InputSession, OutputSession};
use super::disk::{JournalDisk, StateDisk};
use super::faults::{Faults, Outage};
use super::process::Process;
use super::traffic::Sent;
use crate::daemon::pipeline::batcher::IngestBatcher;
use crate::daemon::pipeline::publisher::Publisher;
use crate::daemon::pipeline::state::Environment;

/// Without new faults, everything must be through this long after the last message was sent.
const LONGEST_RECOVERY_MS: u64 = 120_000;

/// How often the schedules did what they are meant to do.
#[derive(Debug, Default)]
pub struct Tally {
    pub crashes: u64,
    pub clean_stops: u64,
    pub cuts: u64,
    pub full_queues: u64,
    pub rejections: u64,
}

struct Daemon {
    process: Process,
    /// `None` while that connection is down.
    batcher: Option<IngestBatcher>,
    publisher: Publisher,
    output_connected: bool,
}

pub struct World<'a> {
    pub journal: JournalDisk,
    pub state: StateDisk,
    pub archive: ArchiveDisk,
    pub output: OutputSession,
    input: InputSession,
    env: &'a Environment,
    faults: Faults,
    daemon: Option<Daemon>,
    tally: &'a mut Tally,
}

impl<'a> World<'a> {
    /// Ends with a clean stop, so that the disk has every subject as it is.
    pub fn run(
        env: &'a Environment,
        faults: Faults,
        mut traffic: Vec<Sent>,
        tally: &'a mut Tally,
    ) -> Self {
        let mut world = Self {
            journal: JournalDisk::default(),
            state: StateDisk::default(),
            archive: ArchiveDisk::default(),
            output: OutputSession::default(),
            input: InputSession::default(),
            env,
            faults,
            daemon: None,
            tally,
        };
        world.journal.keeps_newest_batch = world.faults.random.bool();
        traffic.sort_by_key(|sent| sent.at_ms);
        let mut unsent = VecDeque::from(traffic);
        while let Some(next) = unsent.front() {
            match next.at_ms <= world.faults.elapsed_ms {
                true => world.input.enqueue(unsent.pop_front().unwrap()),
                false => world.step(),
            }
        }
        world.settle_and_stop();
        world.tally.rejections += world.output.rejections;
        world
    }

    fn settle_and_stop(&mut self) {
        self.faults.intensity = 0.0;
        self.faults.always_rejected = None;
        let deadline_ms = self.faults.elapsed_ms + LONGEST_RECOVERY_MS;
        let step_until = |world: &mut Self, is_done: fn(&Self) -> bool| {
            while !is_done(world) {
                assert!(world.faults.elapsed_ms < deadline_ms, "the daemon is stuck");
                world.step();
            }
        };
        step_until(self, Self::has_settled);
        let daemon = self.daemon.as_mut().unwrap();
        let state = daemon.process.ingest.state.clone();
        daemon.process.begin_stop();
        step_until(self, |world| world.daemon.is_none());
        assert_eq!(state.input_load.total() + state.snapshot_load.total(), 0);
    }

    fn has_settled(&self) -> bool {
        let outages = [
            Outage::JournalFails,
            Outage::StateStoreFails,
            Outage::BrokerRejectsTopics,
            Outage::BrokerIsAway,
        ];
        let is_at_rest = |daemon: &Daemon| {
            let state = &daemon.process.ingest.state;
            !daemon.process.is_stopping()
                && state.is_connected()
                && state.is_listening()
                && state.input_load.total() == 0
                && daemon.publisher.has_sent_everything(self.faults.now())
        };
        self.input.is_empty()
            && !outages.into_iter().any(|outage| self.faults.has(outage))
            && self.daemon.as_ref().is_some_and(is_at_rest)
    }

    fn step(&mut self) {
        self.faults.advance();
        if self.daemon.is_none() {
            return self.start_daemon();
        }
        self.archive.step(&self.env.archive, &mut self.faults);
        for _ in 0..4 {
            self.step_one_part();
        }
    }

    fn start_daemon(&mut self) {
        self.env.archive.take();
        let process = Process::start(
            self.env,
            &mut self.journal,
            &mut self.state,
            &mut self.faults,
        );
        self.daemon = process.map(|process| Daemon {
            publisher: Publisher::new(process.output_handle.clone()),
            process,
            batcher: None,
            output_connected: false,
        });
    }

    fn step_one_part(&mut self) {
        let (Some(daemon), faults) = (&mut self.daemon, &mut self.faults) else {
            return;
        };
        let output_is_done = !daemon.output_connected || daemon.publisher.is_idle();
        let has_stopped = daemon.process.step_stop(&mut self.journal, output_is_done);
        if has_stopped || faults.strikes(0.0003) {
            self.tally.crashes += u64::from(!has_stopped);
            self.daemon = None;
            self.input.disconnect();
            return self.output.disconnect();
        }
        if faults.strikes(0.0001) {
            self.tally.clean_stops += 1;
            daemon.process.begin_stop();
        }
        match faults.random.u8(..5) {
            0 => daemon.process.step_journal(&mut self.journal, faults),
            1 => daemon.process.step_checkpointer(&mut self.state, faults),
            2 => daemon.process.step_a_worker(faults),
            3 => self.step_input_connection(),
            _ => self.step_output_connection(),
        }
    }

    fn step_input_connection(&mut self) {
        let Some(daemon) = &mut self.daemon else {
            return;
        };
        let ingest = &daemon.process.ingest;
        let is_away = self.faults.has(Outage::BrokerIsAway);
        let Some(batcher) = &mut daemon.batcher else {
            if !is_away && !daemon.process.is_stopping() {
                daemon.batcher = Some(IngestBatcher::default());
                ingest.set_connected(true);
            }
            return;
        };
        self.input.receive_ack();
        let mut is_cut = is_away || self.faults.strikes(0.003);
        while let Some(durable) = batcher.next_durable().now_or_never().flatten() {
            is_cut |= durable.is_err();
            for packet_id in durable.into_iter().flatten() {
                let sent = self.input.acknowledge(packet_id);
                let mut synced = self.journal.history.iter().rev();
                let is_synced = sent.rr_ms.is_empty() || synced.any(|e| sent.has_beats_of(e));
                assert!(
                    is_synced,
                    "beats were acknowledged before the disk had them"
                );
            }
        }
        let is_full = ingest.state.queue_fill() >= 1.0;
        self.tally.full_queues += u64::from(is_full);
        if !is_full && !daemon.process.is_stopping() {
            let now_ms = self.faults.now().unix_ms;
            let messages = std::iter::from_fn(|| self.input.deliver());
            for message in messages.take(self.faults.random.usize(..6)) {
                batcher.add_message(ingest, &message, now_ms);
            }
        }
        if is_cut || self.faults.random.bool() {
            batcher.submit_batch(ingest);
        }
        if is_cut {
            self.tally.cuts += 1;
            ingest.set_connected(false);
            daemon.batcher = None;
            self.input.disconnect();
        }
    }

    fn step_output_connection(&mut self) {
        let Some(daemon) = &mut self.daemon else {
            return;
        };
        let now = self.faults.now();
        let is_away = self.faults.has(Outage::BrokerIsAway);
        if !daemon.output_connected {
            // Like the real link, which does not connect again once it is told to stop.
            if !is_away && !daemon.process.is_stopping() {
                let is_present = std::mem::replace(&mut self.output.is_present, true);
                daemon.publisher.note_connected(is_present, now);
                daemon.output_connected = true;
            }
            return;
        }
        let is_cut = is_away || self.faults.strikes(0.005);
        let cause = (is_cut || self.output.has_hung_up).then_some("closed");
        if cause.is_none() {
            (daemon.publisher).note_pubacks(self.output.take_pubacks().into_iter(), now);
            if !daemon.publisher.give_up_on_overdue(now) {
                self.output.receive_some(&mut self.faults);
                return daemon.publisher.send(&mut self.output, now);
            }
        }
        self.tally.cuts += u64::from(is_cut);
        daemon.publisher.note_disconnected(cause, now);
        daemon.output_connected = false;
        self.output.disconnect();
        if is_cut && self.faults.strikes(0.1) {
            self.output.lose_state();
        }
    }
}
