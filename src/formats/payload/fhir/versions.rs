//! Keeps one version of each Observation, so that an amended beat counts once.
//!
//! Observations with one `id`, `identifier` or `fullUrl` are versions of one beat, unless different
//! beats share that name. The latest is found by `meta`, then by status, then by order.

use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::values::Effective;
use super::{Entry, is_void};
use crate::formats::payload::stamp::read_rfc3339;

/// The Observations, each in its latest version and in the place of its first.
pub(super) fn latest<'e, 'a: 'e>(entries: impl Iterator<Item = &'e Entry<'a>>) -> Vec<&'a Value> {
    let named: Vec<_> = entries
        .map(|entry| (name_of(entry), entry.resource))
        .collect();
    let reused = reused_names(&named);
    let named = named.iter().map(|(name, observation)| {
        let name = name.as_deref().filter(|name| !reused.contains(name));
        (name, *observation)
    });
    amend_by_time(keep_latest(named))
}

fn name_of(entry: &Entry) -> Option<String> {
    let identifier = &entry.resource["identifier"][0];
    let by_identifier = || {
        let value = identifier["value"].as_str()?;
        Some(format!("{}|{value}", identifier["system"]))
    };
    let id = entry.resource["id"].as_str().map(str::to_owned);
    (id.or_else(by_identifier)).or(entry.full_url.map(str::to_owned))
}

/// Some gateways give every beat the same name, which then says nothing of versions.
fn reused_names<'a>(named: &'a [(Option<String>, &Value)]) -> HashSet<&'a str> {
    let is_only_name = named.windows(2).all(|pair| pair[0].0 == pair[1].0);
    let mut firsts = HashMap::new();
    let mut reused = HashSet::new();
    for &(ref name, observation) in named {
        let Some(name) = name.as_deref() else {
            continue;
        };
        let version = observation["meta"]["versionId"].as_str();
        let key = (name, stage(observation), version);
        let first = *firsts.entry(key).or_insert(observation);
        let is_another_beat =
            time_ms(first) != time_ms(observation) || (is_only_name && first != observation);
        if is_another_beat && !is_amended(observation) {
            reused.insert(name);
        }
    }
    reused
}

/// An amendment under no name, or a new one, replaces the Observation that has its time. That is
/// safe only where beats do not otherwise share their times.
fn amend_by_time(observations: Vec<&Value>) -> Vec<&Value> {
    let mut seen = HashSet::new();
    let times_are_shared = (observations.iter())
        .filter_map(|found| Some((time_ms(found)?, is_amended(found))))
        .any(|key| !seen.insert(key));
    if times_are_shared {
        return observations;
    }
    let by_time = |found| (time_ms(found), found);
    keep_latest(observations.into_iter().map(by_time))
}

fn keep_latest<'a, K: Eq + std::hash::Hash>(
    keyed: impl Iterator<Item = (Option<K>, &'a Value)>,
) -> Vec<&'a Value> {
    let mut kept: Vec<&Value> = Vec::new();
    let mut places = HashMap::new();
    for (key, observation) in keyed {
        let at = key.map_or(kept.len(), |key| *places.entry(key).or_insert(kept.len()));
        match kept.get_mut(at) {
            None => kept.push(observation),
            Some(other) if compare_versions(observation, other).is_ge() => *other = observation,
            Some(_) => {}
        }
    }
    kept
}

fn compare_versions(a: &Value, b: &Value) -> Ordering {
    let by = |number: fn(&Value) -> Option<i64>| {
        let both = number(&a["meta"]).zip(number(&b["meta"]));
        both.map_or(Ordering::Equal, |(a, b)| a.cmp(&b))
    };
    by(|meta| meta["versionId"].as_str()?.parse().ok())
        .then(by(|meta| read_rfc3339(meta["lastUpdated"].as_str()?).ok()))
        .then(stage(a).cmp(&stage(b)))
}

/// How far an Observation has come in its life.
fn stage(observation: &Value) -> u8 {
    match observation["status"].as_str() {
        _ if is_void(observation) => 4,
        _ if is_amended(observation) => 3,
        Some("preliminary") => 1,
        Some("registered") => 0,
        _ => 2,
    }
}

fn is_amended(observation: &Value) -> bool {
    let status = observation["status"].as_str();
    matches!(status, Some("amended" | "corrected"))
}

/// `None` for one that is void, which says nothing of another beat at its time.
fn time_ms(observation: &Value) -> Option<i64> {
    let effective = Effective::of(observation).ok()?;
    Some(effective.last_ms().filter(|_| !is_void(observation))? as i64)
}
