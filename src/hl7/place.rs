//! Gives each place in PV1-3 a ward and a subject that no other place has.
//!
//! The ward is the unit. The subject is `[room:]bed[@facility[:building[:floor]]]`. Each part is
//! escaped, so a name can be read back. A name that is too long, or that the settings give to
//! another place, ends in `~` and a hash, and no other name holds a `~`.

use std::collections::{HashMap, HashSet};

use super::charset::raw_byte;
use super::digest;
use super::syntax::{Syntax, Value};
use crate::config::Hl7Mapping;
use crate::monitor::SubjectId;

const LONGEST_NAME_BYTES: usize = 64;
const HASH_DIGITS: usize = 24;

/// Each part is escaped.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Place {
    unit: String,
    room: String,
    bed: String,
    /// The facility, building and floor.
    site: String,
}

impl Place {
    pub fn read(location: Value) -> Self {
        let part = |number| escaped(&location.component(number).text());
        let site = [4, 7, 8].map(part).join(":");
        Self {
            unit: part(1),
            room: part(2),
            bed: part(3),
            site: site.trim_end_matches(':').to_owned(),
        }
    }

    fn has_bed(&self) -> bool {
        !self.room.is_empty() || !self.bed.is_empty()
    }

    /// For a sender that writes the bed's name where the unit belongs.
    pub fn with_unit_as_bed(mut self) -> Self {
        if !self.has_bed() {
            self.bed = std::mem::take(&mut self.unit);
        }
        self
    }

    fn subject(&self) -> String {
        let after_room = if self.room.is_empty() { "" } else { ":" };
        let before_site = if self.site.is_empty() { "" } else { "@" };
        [&self.room, after_room, &self.bed, before_site, &self.site].concat()
    }
}

pub(super) struct Places {
    /// By unit. The empty unit has the default ward.
    wards: HashMap<String, String>,
    beds: HashMap<Place, SubjectId>,
    given_wards: HashSet<String>,
    given_beds: HashSet<SubjectId>,
}

impl Places {
    /// `mapping` is valid.
    pub fn new(mapping: &Hl7Mapping) -> Result<Self, String> {
        let units = mapping.units.iter();
        let wards: HashMap<_, _> = (units.map(|(unit, ward)| (escaped(unit), ward.clone())))
            .chain([(String::new(), mapping.default_ward.clone())])
            .collect();
        let mut beds = HashMap::new();
        for (written, bed) in &mapping.places {
            let (ward, subject) = bed.split_once('/').unwrap_or_default();
            let place = Place::read(Syntax::STANDARD.value(written));
            if beds.insert(place, SubjectId::new(ward, subject)?).is_some() {
                return Err(format!(
                    "bridge.hl7.places: {written:?} is another spelling of a place in the table"
                ));
            }
        }
        Ok(Self {
            given_wards: wards.values().cloned().collect(),
            given_beds: beds.values().cloned().collect(),
            wards,
            beds,
        })
    }

    /// `None` if the place has no room and no bed, and the settings do not name it.
    pub fn bed(&self, place: &Place) -> Option<SubjectId> {
        if let Some(bed) = self.beds.get(place) {
            return Some(bed.clone());
        }
        if !place.has_bed() {
            return None;
        }
        let unit = &place.unit;
        let ward = match self.wards.get(unit) {
            Some(ward) => ward.clone(),
            None if unit.len() > LONGEST_NAME_BYTES || self.given_wards.contains(unit) => {
                hashed(unit)
            }
            None => unit.clone(),
        };
        let subject = place.subject();
        let mut bed = SubjectId { ward, subject };
        if bed.subject.len() > LONGEST_NAME_BYTES || self.given_beds.contains(&bed) {
            bed.subject = hashed(&bed.subject);
        }
        Some(bed)
    }
}

/// `%` goes before each UTF-8 byte of an unsafe character, and `=` before a raw byte.
fn escaped(text: &str) -> String {
    let mut name = String::with_capacity(text.len());
    for c in text.chars() {
        match raw_byte(c) {
            Some(b'&') => name.push('&'),
            Some(byte) => name.push_str(&format!("={byte:02X}")),
            None if c.is_alphanumeric() || "-_()".contains(c) => name.push(c),
            None => {
                for byte in c.encode_utf8(&mut [0; 4]).bytes() {
                    name.push_str(&format!("%{byte:02X}"));
                }
            }
        }
    }
    name
}

fn hashed(name: &str) -> String {
    let room = name.len().min(LONGEST_NAME_BYTES - 1 - HASH_DIGITS);
    let start = (0..=room).rev().find_map(|end| name.get(..end));
    format!(
        "{}~{}",
        start.unwrap_or_default(),
        digest(name, HASH_DIGITS)
    )
}
