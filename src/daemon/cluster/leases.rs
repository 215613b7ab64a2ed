//! The key-value bucket that says who is alive, and who holds which ward.
//!
//! A ward's lease names a member, and lasts as long as that member's own key, which it renews. So
//! one write renews all of an instance's leases. Every write is a compare-and-set. A member whose
//! key stands still is removed by whoever has watched it for a whole lease: an expiry run by the
//! server would also strike during NATS's own elections, which take longer than a lease.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Duration;

use async_nats::jetstream::stream;
use serde::{Deserialize, Serialize};

use super::nats::{Nats, Outcome, token};
use crate::daemon::store::WriteError::{Fatal, Unavailable};
use crate::stored::{CLUSTER_LEASE, CLUSTER_MEMBER, CLUSTER_PAGE};

/// One run of an instance, from joining until it leaves or is removed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Holder {
    pub instance: String,
    pub run: u32,
}

/// The key `instance.NAME`, as JSON. It is `null` once the member has gone.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Member {
    pub holder: Holder,
    pub wards: BTreeSet<String>,
    /// Wards that it has lately failed to open.
    pub declined: BTreeSet<String>,
    /// It wants no wards at present.
    pub standing_aside: bool,
    pub has_broker: bool,
}

impl Member {
    pub fn accepts(&self, ward: &str) -> bool {
        !self.standing_aside && self.wards.contains(ward) && !self.declined.contains(ward)
    }
}

/// The key `ward.NAME`, as JSON. It is `null` once the ward is retired.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Lease {
    pub ward: String,
    pub holder: Option<Holder>,
    /// The holder has recovered the ward, and is taking its beats.
    pub serving: bool,
    /// Someone has subscribed, so the MQTT broker queues the ward's beats between owners.
    pub subscribed: bool,
}

/// The key `page.NAME`, as JSON. It is apart from [`Member`] because an older hrvd passes over an
/// unknown key, but stops at a newer version of a known one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Page {
    pub holder: Holder,
    pub url: String,
}

/// A copy of the bucket.
pub(super) struct Leases {
    nats: Nats,
    bucket: String,
    /// By [`token`] of the name, as are `pages` and `silences`.
    members: BTreeMap<String, Member>,
    leases: BTreeMap<String, Lease>,
    pages: BTreeMap<String, Page>,
    silences: HashMap<String, Duration>,
    revisions: HashMap<String, u64>,
    read_through: u64,
}

impl Leases {
    pub fn new(nats: &Nats) -> Self {
        Self {
            nats: nats.clone(),
            bucket: format!("{}_leases", nats.name),
            members: BTreeMap::new(),
            leases: BTreeMap::new(),
            pages: BTreeMap::new(),
            silences: HashMap::new(),
            revisions: HashMap::new(),
            read_through: 0,
        }
    }

    /// Creates the bucket if it is missing, and reads all of it.
    pub async fn open(nats: &Nats) -> Outcome<Self> {
        let mut leases = Self::new(nats);
        let bucket = stream::Config {
            name: leases.stream(),
            subjects: vec![leases.subject(">")],
            max_messages_per_subject: 1,
            allow_rollup: true,
            allow_direct: true,
            deny_delete: true,
            ..Default::default()
        };
        nats.ensure_stream(bucket).await?;
        leases.catch_up(0).await?;
        Ok(leases)
    }

    fn stream(&self) -> String {
        format!("KV_{}", self.bucket)
    }

    fn subject(&self, key: &str) -> String {
        format!("$KV.{}.{key}", self.bucket)
    }

    /// Reads what has changed. Only a copy that has reached a write of our own, `written`, is
    /// known to be fresh.
    pub async fn catch_up(&mut self, written: u64) -> Outcome<()> {
        let (stream, all, prefix) = (self.stream(), self.subject(">"), self.subject(""));
        while let Some(change) = (self.nats.next(&stream, &all, self.read_through + 1)).await? {
            let key = change.subject.strip_prefix(&prefix).unwrap_or_default();
            (self.apply(key, &change.payload))
                .map_err(|why| Fatal(format!("cannot read {}: {why}", change.subject)))?;
            self.revisions.insert(key.to_owned(), change.sequence);
            self.read_through = change.sequence;
        }
        if self.read_through < written {
            return Err(Unavailable("NATS is catching up".into()));
        }
        Ok(())
    }

    fn apply(&mut self, key: &str, value: &[u8]) -> anyhow::Result<()> {
        // NATS's own tools delete a key by writing nothing.
        let value = if value.is_empty() { b"null" } else { value };
        let json = || serde_json::from_slice(value);
        match key.split_once('.') {
            Some(("instance", name)) => {
                self.silences.remove(name);
                set(&mut self.members, name, CLUSTER_MEMBER.decode(json()?)?);
            }
            Some(("ward", name)) => set(&mut self.leases, name, CLUSTER_LEASE.decode(json()?)?),
            Some(("page", name)) => set(&mut self.pages, name, CLUSTER_PAGE.decode(json()?)?),
            _ => {}
        }
        Ok(())
    }

    pub fn members(&self) -> impl Iterator<Item = &Member> {
        self.members.values()
    }

    pub fn member(&self, instance: &str) -> Option<&Member> {
        self.members.get(&token(instance))
    }

    /// `None` if this run has announced none.
    pub fn page_url(&self, holder: &Holder) -> Option<&str> {
        let page = self.pages.get(&token(&holder.instance))?;
        (page.holder == *holder).then_some(&page.url)
    }

    pub fn lease(&self, ward: &str) -> Option<&Lease> {
        self.leases.get(&token(ward))
    }

    /// `None` if the ward is free, or its holder has gone.
    pub fn holder(&self, ward: &str) -> Option<&Holder> {
        let holder = self.lease(ward)?.holder.as_ref()?;
        (self.member(&holder.instance)?.holder == *holder).then_some(holder)
    }

    /// Those that a member lists, and those that ever had an owner and are not retired.
    pub fn wards(&self) -> BTreeSet<&str> {
        let leased = self.leases.values().map(|lease| &lease.ward);
        let listed = self.members().flat_map(|member| &member.wards);
        leased.chain(listed).map(String::as_str).collect()
    }

    /// Notes that we have watched the bucket for this much longer.
    pub fn add_silence(&mut self, watched: Duration) {
        for name in self.members.keys() {
            // One that has just been heard starts from nothing.
            let silence = self.silences.entry(name.clone());
            silence.and_modify(|sum| *sum += watched).or_default();
        }
    }

    /// For how long the member's key is known to have stood still.
    pub fn silence(&self, instance: &str) -> Duration {
        (self.silences.get(&token(instance)).copied()).unwrap_or_default()
    }

    /// Gives the new revision, or `None` if the key has changed since it was read.
    pub async fn put_member(
        &self,
        instance: &str,
        member: Option<&Member>,
    ) -> Outcome<Option<u64>> {
        let key = format!("instance.{}", token(instance));
        self.put(key, CLUSTER_MEMBER.encode(&member)).await
    }

    pub async fn put_lease(&self, ward: &str, lease: Option<&Lease>) -> Outcome<Option<u64>> {
        let key = format!("ward.{}", token(ward));
        self.put(key, CLUSTER_LEASE.encode(&lease)).await
    }

    pub async fn put_page(&self, page: &Page) -> Outcome<Option<u64>> {
        let key = format!("page.{}", token(&page.holder.instance));
        self.put(key, CLUSTER_PAGE.encode(page)).await
    }

    async fn put(&self, key: String, value: serde_json::Value) -> Outcome<Option<u64>> {
        let revision = self.revisions.get(&key).copied().unwrap_or(0);
        let json = value.to_string();
        (self.nats.put_if(&self.subject(&key), revision, json.into())).await
    }
}

fn set<T>(map: &mut BTreeMap<String, T>, name: &str, value: Option<T>) {
    match value {
        Some(value) => map.insert(name.to_owned(), value),
        None => map.remove(name),
    };
}

#[test]
fn the_formats_are_as_stated() {
    crate::stored::statement::check::<Member, _>(&CLUSTER_MEMBER);
    crate::stored::statement::check::<Lease, _>(&CLUSTER_LEASE);
    crate::stored::statement::check::<Page, _>(&CLUSTER_PAGE);
}
