//! This instance's own key in the bucket: joining, renewing, and removing the silent.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::leases::{Holder, Leases, Member, Page};
use super::nats::Outcome;
use super::ward::Resources;
use crate::daemon::store::WriteError::{Fatal, Unavailable};

/// A lease survives the loss of a few renewals.
pub(super) const RENEWALS_IN_A_LEASE: u32 = 5;
/// After this many leases without a renewal the bucket is opened afresh: it may have been lost.
const REOPEN_AFTER_LEASES: u32 = 3;
/// A dead run's last renewal may still have been on its way, but not this many.
const MOST_RENEWALS_UNDER_OUR_NAME: u32 = 3;

pub(super) struct Membership {
    resources: Resources,
    lease: Duration,
    pub me: Holder,
    pub leases: Leases,
    /// When the bucket was last known to be sound.
    sound_at: Option<Instant>,
    pub has_joined: bool,
    read_at: Instant,
    renewals_under_our_name: u32,
    has_had_broker: bool,
    /// Since when another member has had the MQTT broker while this one has not.
    alone_without_broker_since: Option<Instant>,
}

impl Membership {
    pub fn new(resources: &Resources) -> Self {
        let config = &resources.shared.config;
        Self {
            resources: resources.clone(),
            lease: config.cluster.lease.duration(),
            me: Holder {
                instance: config.daemon.instance.clone(),
                run: fastrand::u32(..),
            },
            leases: Leases::new(&resources.nats),
            sound_at: None,
            has_joined: false,
            read_at: Instant::now(),
            renewals_under_our_name: 0,
            has_had_broker: false,
            alone_without_broker_since: None,
        }
    }

    /// On success, `leases` is at least as new as this call.
    pub async fn renew(&mut self, declined: BTreeSet<String>, leaving: bool) -> Outcome<()> {
        if (self.sound_at).is_none_or(|at| at.elapsed() > REOPEN_AFTER_LEASES * self.lease) {
            self.leases = Leases::open(&self.resources.nats).await?;
            self.sound_at = Some(Instant::now());
        }
        // The second try follows a renewal whose answer was lost, or our removal.
        for _ in 0..2 {
            self.check_name().await?;
            let member = self.describe(declined.clone(), leaving);
            let written = (self.leases.put_member(&self.me.instance, Some(&member))).await?;
            self.leases.catch_up(written.unwrap_or(0)).await?;
            if written.is_some() {
                self.note_renewal();
                self.announce_page().await;
                return self.remove_the_silent().await;
            }
        }
        Err(Unavailable("NATS is catching up".into()))
    }

    /// A failure must not cost the lease. The next renewal tries again.
    async fn announce_page(&self) {
        if let Some(url) = self.resources.status.page_url.get()
            && self.leases.page_url(&self.me).is_none()
        {
            let (holder, url) = (self.me.clone(), url.clone());
            let _ = self.leases.put_page(&Page { holder, url }).await;
        }
    }

    fn note_renewal(&mut self) {
        self.note_watching();
        if !std::mem::replace(&mut self.has_joined, true) {
            self.renewals_under_our_name = 0;
            tracing::info!(instance = self.me.instance, "joined the cluster");
        }
    }

    /// Time in which we could not reach the bucket does not count, as others may not have either.
    fn note_watching(&mut self) {
        let since_last = std::mem::replace(&mut self.read_at, Instant::now()).elapsed();
        let period = self.lease / RENEWALS_IN_A_LEASE;
        self.leases.add_silence(since_last.min(period * 3 / 2));
        self.sound_at = Some(self.read_at);
    }

    /// Fails while the key of our name is another run's.
    async fn check_name(&mut self) -> Outcome<()> {
        let holder = (self.leases.member(&self.me.instance)).map(|member| &member.holder);
        if holder == Some(&self.me) {
            return Ok(());
        }
        if std::mem::take(&mut self.has_joined) {
            tracing::warn!("this instance was silent for too long, and has lost its wards");
            self.me.run = self.me.run.wrapping_add(1);
        }
        if holder.is_none() {
            return Ok(());
        }
        self.leases.catch_up(0).await?;
        self.note_watching();
        let name = &self.me.instance;
        let silence = self.leases.silence(name);
        self.renewals_under_our_name += u32::from(silence.is_zero());
        if self.renewals_under_our_name > MOST_RENEWALS_UNDER_OUR_NAME {
            return Err(Fatal(format!(
                "an instance named {name:?} is running already; give each its own --instance"
            )));
        } else if silence >= self.lease {
            self.leases.put_member(name, None).await?;
            self.leases.catch_up(0).await?;
        }
        match self.leases.member(name) {
            Some(_) => Err(Unavailable(format!(
                "waiting for the lease of an earlier {name:?} to run out"
            ))),
            None => Ok(()),
        }
    }

    /// An instance that alone has lost the MQTT broker leaves its wards to the others.
    fn describe(&mut self, declined: BTreeSet<String>, leaving: bool) -> Member {
        let has_broker = self.resources.shared.reaches_broker();
        self.has_had_broker |= has_broker;
        let is_better = |other: &Member| other.has_broker && other.holder != self.me;
        let is_alone_without_broker = !has_broker && self.leases.members().any(is_better);
        self.alone_without_broker_since = is_alone_without_broker
            .then(|| self.alone_without_broker_since.unwrap_or_else(Instant::now));
        let is_cut_off =
            (self.alone_without_broker_since).is_some_and(|since| since.elapsed() > self.lease);
        Member {
            holder: self.me.clone(),
            wards: self.resources.shared.config.cluster.wards.clone(),
            declined,
            standing_aside: leaving || is_cut_off || !self.has_had_broker,
            has_broker,
        }
    }

    async fn remove_the_silent(&mut self) -> Outcome<()> {
        let names = self.leases.members().map(|member| &member.holder.instance);
        let mut silent = names.filter(|name| self.leases.silence(name) >= self.lease);
        let Some(instance) = silent.next().cloned() else {
            return Ok(());
        };
        drop(silent);
        if self.leases.put_member(&instance, None).await?.is_some() {
            tracing::warn!(instance, "an instance has gone silent; its wards are free");
        }
        self.leases.catch_up(0).await
    }

    /// Frees whatever is still in our name. If this fails, the lease runs out instead.
    pub async fn resign(&mut self) {
        if self.has_joined && self.leases.catch_up(0).await.is_ok() {
            let member = self.leases.member(&self.me.instance);
            if member.is_some_and(|member| member.holder == self.me) {
                let _ = self.leases.put_member(&self.me.instance, None).await;
            }
        }
    }
}
