//! Turns what the engine emits into messages.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use bytes::Bytes;
use serde::Serialize;

use super::hub::Hub;
use super::keeper::Draft;
use super::mailbox::{Post, PostKind};
use crate::daemon::store::Letter;
use crate::monitor::{CommandResult, Output, Receipt, Sink, SubjectId, Trace};
use crate::mqtt::{Channel, Topics};

const POSTS_IN_A_FLUSH: usize = 64;
/// With a broker slower than this for each flush, the mailbox fills and metrics are thinned.
const LONGEST_BACKLOG_WAIT: Duration = Duration::from_millis(100);

pub(super) fn to_json(message: &impl Serialize) -> Bytes {
    let json = serde_json::to_vec(message);
    json.expect("our messages serialise").into()
}

pub(super) fn result_letter(topics: &Topics, id: &SubjectId, result: &CommandResult) -> Letter {
    Letter {
        topic: topics.of(id, Channel::Result),
        payload: to_json(result),
        retain: false,
    }
}

/// One thread's posts, gathered so that the mailbox is locked and woken seldom.
pub(super) struct Outlet<'a> {
    pub hub: &'a Hub,
    pub backlog: bool,
    posts: Vec<Post>,
    json: Vec<u8>,
}

impl<'a> Outlet<'a> {
    pub fn new(hub: &'a Hub, backlog: bool) -> Self {
        Self {
            hub,
            backlog,
            posts: Vec::new(),
            json: Vec::new(),
        }
    }

    pub fn flush(&mut self) {
        if !self.posts.is_empty() {
            self.hub.mailbox.add_posts(self.posts.drain(..));
        }
    }

    fn add(&mut self, post: Post) {
        self.posts.push(post);
        if self.posts.len() >= POSTS_IN_A_FLUSH {
            self.flush();
            self.give_way();
        }
    }

    /// A backlog goes at the broker's pace, and so loses no metrics.
    fn give_way(&self) {
        let (hub, until) = (self.hub, Instant::now() + LONGEST_BACKLOG_WAIT);
        while self.backlog
            && hub.mailbox.is_busy()
            && hub.vitals.output_connected.load(Relaxed)
            && Instant::now() < until
        {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

/// The sink for one input to one subject.
pub(super) struct Dispatch<'a, 'hub> {
    pub outlet: &'a mut Outlet<'hub>,
    pub id: &'a SubjectId,
    pub drafts: &'a mut Vec<Draft>,
    pub alerted_rules: &'a mut BTreeSet<String>,
    pub wants_metrics: bool,
    pub arrived_ms: i64,
    /// Whether anyone is waiting for results, receipts and notices.
    pub answering: bool,
    /// False when publishing the current state again, which needs no place in the outbox.
    pub is_news: bool,
    pub published_metrics: bool,
    pub discharged: bool,
}

impl Dispatch<'_, '_> {
    fn topic(&self, channel: Channel<'_>) -> String {
        self.outlet.hub.shared.topics.of(self.id, channel)
    }

    fn retain(&mut self, channel: Channel<'_>, payload: Bytes) {
        let can_wait = self.is_news && matches!(channel, Channel::Report);
        let letter = Letter {
            topic: self.topic(channel),
            payload,
            retain: true,
        };
        let keep = self.is_news;
        self.drafts.push(Draft {
            letter,
            keep,
            can_wait,
        });
    }

    fn post(&mut self, channel: Channel<'_>, payload: Bytes, kind: PostKind) {
        let topic = self.topic(channel);
        self.outlet.add(Post {
            topic,
            payload,
            kind,
        });
    }

    /// A result queues behind the alerts and reports that its command caused.
    pub fn answer(&mut self, result: &CommandResult) {
        if self.answering {
            let letter = result_letter(&self.outlet.hub.shared.topics, self.id, result);
            self.drafts.push(Draft {
                letter,
                keep: false,
                can_wait: false,
            });
        }
    }

    fn receipt(&mut self, receipt: &Receipt) {
        if !self.is_news {
            // Behind any letter that an earlier discharge left in the outbox to clear this topic.
            self.retain(Channel::Receipt, to_json(receipt));
        } else if self.answering {
            self.post(Channel::Receipt, to_json(receipt), PostKind::Receipt);
        }
    }

    fn clear_retained(&mut self) {
        for rule in std::mem::take(self.alerted_rules) {
            self.retain(Channel::Alert { rule: &rule }, Bytes::new());
        }
        self.retain(Channel::Report, Bytes::new());
        self.retain(Channel::Receipt, Bytes::new());
    }
}

impl Sink for Dispatch<'_, '_> {
    fn emit(&mut self, output: Output<'_>) {
        match output {
            Output::Metrics(message) => {
                self.outlet.json.clear();
                message.write_json(&mut self.outlet.json);
                let kind = PostKind::Metrics {
                    beat_arrived_ms: self.arrived_ms,
                    backlog: self.outlet.backlog,
                };
                let payload = Bytes::copy_from_slice(&self.outlet.json);
                self.post(Channel::Metrics, payload, kind);
                self.published_metrics = true;
            }
            Output::Alert(alert) => {
                self.alerted_rules.insert(alert.rule.clone());
                self.retain(Channel::Alert { rule: &alert.rule }, to_json(alert));
            }
            Output::Report(report) => {
                self.retain(Channel::Report, report.as_json().to_owned().into());
            }
            Output::Result(result) => self.answer(result),
            Output::Receipt(receipt) => self.receipt(receipt),
            Output::Notice(notice) if self.answering => {
                self.outlet.hub.refuse(Some(self.id), notice);
            }
            Output::Trace(Trace::Repeat) if self.answering => {
                self.outlet.hub.shared.stats.repeats.inc();
            }
            Output::Discharged => {
                self.clear_retained();
                self.discharged = true;
            }
            Output::Notice(_) | Output::Trace(_) => {}
        }
    }

    fn wants_metrics(&self) -> bool {
        self.wants_metrics
    }
}
