//! The loop that keeps this instance's wards in line with the bucket and the plan.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use futures_util::future::try_join_all;
use tokio_util::sync::CancellationToken;

use super::leases::{Lease, Member};
use super::membership::{Membership, RENEWALS_IN_A_LEASE};
use super::nats::Outcome;
use super::running_wards::RunningWards;
use super::ward::Resources;
use super::{plan, unlisted_wards};
use crate::daemon::cluster_status::LeaseView;
use crate::daemon::external;
use crate::daemon::store::WriteError::{Fatal, Unavailable};
use crate::service::task::Task;

/// The time between rounds while wards are changing hands.
const HANDOVER_PERIOD: Duration = Duration::from_millis(200);
/// So that a round never takes long enough to cost the lease.
const MOST_WRITES_IN_A_ROUND: usize = 32;

pub(super) struct Reconciler {
    resources: Resources,
    membership: Membership,
    wards: RunningWards,
    /// The status topic and the check for unlisted wards. They wait until the name is ours.
    side_tasks: Option<[Task; 2]>,
    last_error: Option<String>,
}

impl Reconciler {
    pub fn new(resources: Resources) -> Self {
        Self {
            membership: Membership::new(&resources),
            wards: RunningWards::default(),
            side_tasks: None,
            last_error: None,
            resources,
        }
    }

    /// Until stopped, or until something happens that trying again would not mend.
    pub async fn run(mut self, stop: &CancellationToken) -> Result<(), String> {
        let period = self.resources.shared.config.cluster.lease.duration() / RENEWALS_IN_A_LEASE;
        let outcome = loop {
            let leaving = stop.is_cancelled();
            if leaving && self.wards.is_empty() {
                break Ok(());
            }
            let pause = match self.round(leaving).await {
                Ok(true) => period,
                Ok(false) => period.min(HANDOVER_PERIOD),
                Err(Fatal(why)) => break Err(why),
                Err(Unavailable(why)) => {
                    self.note_renewal_failure(why, leaving);
                    period.min(HANDOVER_PERIOD)
                }
            };
            tokio::select! {
                () = tokio::time::sleep(pause) => {}
                () = self.wards.next_end() => {}
                () = stop.cancelled(), if !leaving => {}
            }
        };
        self.leave().await;
        outcome
    }

    /// Whether everything is as planned.
    async fn round(&mut self, leaving: bool) -> Outcome<bool> {
        let began = Instant::now();
        (self.membership.renew(self.wards.declined(), leaving)).await?;
        if self.last_error.take().is_some() {
            tracing::info!("the lease is renewed");
        }
        let Resources { shared, broker, .. } = &self.resources;
        self.side_tasks.get_or_insert_with(|| {
            let status_topic = external::publish_status(shared, broker.clone());
            [status_topic, unlisted_wards::start(self.resources.clone())]
        });
        let (mine, is_shared_out) = self.planned();
        let Membership { leases, me, .. } = &self.membership;
        let is_kept = |ward: &str| mine.contains(ward) && leases.holder(ward) == Some(me);
        self.wards.stop_unless(is_kept);
        for ward in mine.iter().filter(|ward| is_kept(ward)) {
            self.wards.keep(&self.resources, ward, began);
        }
        let has_share = self.has_share(&mine);
        self.resources
            .status
            .note_renewal(self.lease_view(began), has_share);

        let wards = leases.wards().into_iter();
        let changes = wards.filter_map(|ward| self.change(ward, mine.contains(ward)));
        let changes = Vec::from_iter(changes.take(MOST_WRITES_IN_A_ROUND));
        let writes = (changes.iter()).map(|lease| leases.put_lease(&lease.ward, Some(lease)));
        try_join_all(writes).await?;
        Ok(is_shared_out && has_share && changes.is_empty())
    }

    /// The wards that should be ours, and whether every ward is served by whoever should.
    fn planned(&self) -> (BTreeSet<String>, bool) {
        let leases = &self.membership.leases;
        let owner = |ward| leases.holder(ward).map(|holder| holder.instance.as_str());
        let owners = BTreeMap::from_iter(leases.wards().into_iter().map(|w| (w, owner(w))));
        let plan = plan::share(&Vec::from_iter(leases.members()), &owners);
        let is_shared_out = (plan.iter()).all(|(ward, to)| self.server_of(ward) == Some(to));
        let me = &self.membership.me.instance;
        let mine = plan.into_iter().filter(|(_, instance)| instance == me);
        let mine = mine.map(|(ward, _)| ward.to_owned()).collect();
        (mine, is_shared_out)
    }

    /// The instance that is taking the ward's beats.
    fn server_of(&self, ward: &str) -> Option<&str> {
        let leases = &self.membership.leases;
        let is_served = leases.lease(ward)?.serving;
        is_served.then_some(&leases.holder(ward)?.instance)
    }

    /// Whether we serve our share, and a beat for any other ward of ours would at least be queued.
    fn has_share(&self, mine: &BTreeSet<String>) -> bool {
        let Membership { leases, me, .. } = &self.membership;
        let Some(member) = leases.member(&me.instance) else {
            return false;
        };
        let is_subscribed = |ward: &String| leases.lease(ward).is_some_and(|l| l.subscribed);
        !member.standing_aside
            && mine.iter().all(|w| self.server_of(w) == Some(&me.instance))
            && member.wards.difference(&member.declined).all(is_subscribed)
    }

    /// What the ward's lease should become, if it is ours to change.
    fn change(&self, ward: &str, is_mine: bool) -> Option<Lease> {
        let Membership { leases, me, .. } = &self.membership;
        let present = leases.lease(ward);
        let is_running = self.wards.has(ward);
        let holder = match leases.holder(ward) {
            Some(holder) if holder == me => (is_mine || is_running).then(|| me.clone()),
            None if is_mine && !is_running => Some(me.clone()),
            _ => return None,
        };
        let serving = self.wards.is_serving(ward);
        let wanted = Lease {
            ward: ward.to_owned(),
            holder,
            serving,
            subscribed: serving || present.is_some_and(|lease| lease.subscribed),
        };
        (present != Some(&wanted)).then_some(wanted)
    }

    fn lease_view(&self, at: Instant) -> LeaseView {
        let leases = &self.membership.leases;
        let owner = |ward: &str| (ward.to_owned(), self.server_of(ward).map(str::to_owned));
        let page_url = |member: &Member| {
            let url = leases.page_url(&member.holder)?;
            Some((member.holder.instance.clone(), url.to_owned()))
        };
        LeaseView {
            at,
            page_urls: leases.members().filter_map(page_url).collect(),
            instances: (leases.members().map(|m| m.holder.instance.clone())).collect(),
            listed: leases.members().flat_map(|m| m.wards.clone()).collect(),
            owners: leases.wards().into_iter().map(owner).collect(),
        }
    }

    /// While NATS is away the wards stay: nobody else can have them either, unless it is away
    /// only for us. The sign of that is a ward's MQTT session being taken from us.
    fn note_renewal_failure(&mut self, why: String, leaving: bool) {
        if self.resources.nats.is_full() {
            self.resources.status.note_full_store();
        }
        if self.last_error.as_ref() != Some(&why) {
            tracing::warn!("cannot renew the lease: {why}; trying again");
            self.last_error = Some(why);
        }
        let is_member = self.membership.has_joined;
        let has_lease = self.resources.status.has_lease();
        let wards = &self.wards;
        wards.stop_unless(|ward| !leaving && is_member && (has_lease || wards.is_serving(ward)));
    }

    async fn leave(mut self) {
        self.wards.stop_unless(|_| false);
        while !self.wards.is_empty() {
            self.wards.next_end().await;
        }
        self.membership.resign().await;
        for task in self.side_tasks.into_iter().flatten() {
            task.stop().await;
        }
    }
}
