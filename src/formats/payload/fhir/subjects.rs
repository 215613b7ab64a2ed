//! Refuses a Bundle whose values are of more than one heart.
//!
//! Subjects may differ by reference, identifier, display name or `focus`. A Patient in the Bundle
//! ties its names together.

use std::collections::HashMap;

use serde_json::Value;

use super::{Entry, items};
use crate::formats::Refusal;
use crate::formats::payload::malformed;

/// One of the ways in which a Reference says whom it means.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Name<'a> {
    kind: Kind,
    /// The server of a reference, or the system of an identifier.
    scope: Option<&'a str>,
    value: &'a str,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Reference,
    Identifier,
    Display,
}

impl<'a> Name<'a> {
    fn new(kind: Kind, scope: Option<&'a str>, value: &'a str) -> Self {
        Self { kind, scope, value }
    }

    /// From `[server/]Patient/id[/_history/version]`, or any other URI.
    fn of_url(url: &'a str) -> Self {
        let url = url.split("/_history/").next().unwrap_or(url);
        match url.rsplit_once("Patient/") {
            Some((server, id)) => {
                Self::new(Kind::Reference, Some(server).filter(|s| !s.is_empty()), id)
            }
            None => Self::new(Kind::Reference, None, url),
        }
    }

    fn of_identifier(identifier: &'a Value) -> Option<Self> {
        let (system, value) = (identifier["system"].as_str(), identifier["value"].as_str()?);
        Some(Self::new(Kind::Identifier, system, value))
    }

    /// The surest name that a Reference gives.
    fn of(reference: &'a Value, observation: &'a Value) -> Option<Self> {
        let url = reference["reference"].as_str();
        // Each Observation numbers the resources that it contains for itself.
        let contained = url.and_then(|url| url.strip_prefix('#')).and_then(|id| {
            let patient = items(&observation["contained"]).find(|found| found["id"] == id)?;
            Self::of_identifier(&patient["identifier"][0])
        });
        let display = reference["display"].as_str();
        contained
            .or(url.map(Self::of_url))
            .or(Self::of_identifier(&reference["identifier"]))
            .or(display.map(|text| Self::new(Kind::Display, None, text)))
    }
}

/// For each other name of a patient, the reference that the Bundle ties it to.
fn aliases<'a>(entries: &[Entry<'a>]) -> HashMap<Name<'a>, Name<'a>> {
    let mut aliases = HashMap::new();
    for &Entry { resource, full_url } in entries {
        let subject = &resource["subject"];
        let url = subject["reference"]
            .as_str()
            .filter(|u| !u.starts_with('#'));
        aliases.extend(Name::of_identifier(&subject["identifier"]).zip(url.map(Name::of_url)));
        if resource["resourceType"] == "Patient" {
            let id = resource["id"].as_str();
            let id = id.map(|id| Name::new(Kind::Reference, None, id));
            let url = full_url.map(Name::of_url);
            let names = items(&resource["identifier"]).filter_map(Name::of_identifier);
            aliases.extend(names.chain(id).filter_map(|n| Some((n, url.or(id)?))));
        }
    }
    aliases
}

pub(super) fn check_one<'a>(
    observations: impl Iterator<Item = &'a Value>,
    entries: &[Entry<'a>],
) -> Result<(), Refusal> {
    let aliases = aliases(entries);
    let mut seen: HashMap<Kind, Name> = HashMap::new();
    let mut identifiers = HashMap::new();
    let mut first_focus = None;
    for observation in observations {
        let name_of = |reference: &'a Value| {
            let name = Name::of(reference, observation)?;
            Some(*aliases.get(&name).unwrap_or(&name))
        };
        let subject = name_of(&observation["subject"]);
        // A fetus is the focus of an Observation whose subject is the mother.
        let focus = name_of(&observation["focus"][0]).filter(|&focus| Some(focus) != subject);
        let mut differs = *first_focus.get_or_insert(focus) != focus;
        // Both as written and as resolved, since the Bundle may tie up only one of two names.
        let written = Name::of(&observation["subject"], observation);
        let is_resolved = written != subject;
        if let Some(name) = subject {
            let first = seen.entry(name.kind).or_insert(name);
            first.scope = first.scope.or(name.scope);
            differs |= first.value != name.value || name.scope.or(first.scope) != first.scope;
        }
        if let Some(name) = written.filter(|name| name.kind == Kind::Identifier) {
            let first = identifiers
                .entry(name.scope)
                .or_insert((name.value, is_resolved));
            differs |= first.0 != name.value && !(first.1 && is_resolved);
        }
        if differs {
            return Err(malformed(
                "the Bundle holds the values of more than one subject",
            ));
        }
    }
    Ok(())
}
