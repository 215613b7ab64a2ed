//! The users of the embedded broker and of HTTP, and what each role may do.

use std::collections::BTreeMap;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use mqtt5::broker::PasswordAuthProvider;
use serde::{Deserialize, Serialize};

use crate::monitor::SubjectId;
use crate::mqtt::{Inbound, Topics, credentials};
use crate::stored::USERS;

/// Stands for every ward, as in a topic filter. No ward can have this name.
pub const EVERY_WARD: &str = "+";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// Writes `beats`, and reads `receipt` and `errors`
    Gateway,
    /// Writes `command`, and reads the ward's topics
    Operator,
    /// Only reads the ward's topics
    Consumer,
    /// Writes `beats` and `command`, and reads `alerts`, `errors` and `result`
    Bridge,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct User {
    pub role: Role,
    pub wards: Vec<String>,
    /// Argon2id, in PHC form.
    password_hash: String,
}

impl User {
    pub fn new(role: Role, wards: Vec<String>, password: &str) -> Result<Self> {
        let password_hash = PasswordAuthProvider::hash_password(password)?;
        let user = Self {
            role,
            wards,
            password_hash,
        };
        user.validate().map(|()| user)
    }

    fn validate(&self) -> Result<()> {
        ensure!(!self.wards.is_empty(), "a user needs at least one ward");
        for ward in self.wards.iter().filter(|ward| *ward != EVERY_WARD) {
            SubjectId::check_name("ward", ward).map_err(anyhow::Error::msg)?;
        }
        let is_hash = self.password_hash.starts_with("$argon2");
        ensure!(is_hash, "password_hash must come from `hrvd user add`");
        Ok(())
    }

    /// Slow by design.
    pub fn has_password(&self, password: &str) -> bool {
        PasswordAuthProvider::verify_password(password, &self.password_hash)
    }

    pub(crate) fn may_use_http(&self) -> bool {
        matches!(self.role, Role::Operator | Role::Consumer)
    }

    pub(crate) fn serves(&self, ward: &str) -> bool {
        (self.wards.iter()).any(|own| own == ward || (own == EVERY_WARD))
    }

    pub fn may_publish(&self, topics: &Topics, topic: &str) -> bool {
        match (self.role, topics.inbound(topic)) {
            (Role::Gateway | Role::Bridge, Some(Inbound::Beats { ward, .. }))
            | (Role::Operator | Role::Bridge, Some(Inbound::Command { ward, .. })) => {
                self.serves(ward)
            }
            _ => false,
        }
    }

    /// Whether the user may read everything that `filter` can match.
    pub fn may_subscribe(&self, topics: &Topics, filter: &str) -> bool {
        let filter = mqtt5::strip_shared_subscription_prefix(filter);
        let levels = topics.below_prefix(filter).map(|rest| rest.split('/'));
        match (
            self.role,
            Vec::from_iter(levels.into_iter().flatten()).as_slice(),
        ) {
            // With `#` it would also match a ward that is named "status".
            (_, ["status", instance]) if *instance != "#" => true,
            (Role::Gateway, [ward, _, "receipt" | "errors"])
            | (Role::Bridge, [ward, _, "errors" | "result"] | [ward, _, "alerts", _])
            | (Role::Operator | Role::Consumer, [ward, ..]) => self.serves(ward),
            _ => false,
        }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Users {
    #[serde(default)]
    pub users: BTreeMap<String, User>,
}

impl Users {
    pub fn read(path: &Path) -> Result<Self> {
        // TOML's full error would quote the line, and so perhaps a hash.
        let tree = toml::from_str(&credentials::read_text(path)?)
            .map_err(|error| anyhow!("{} is no users file: {}", path.display(), error.message()))?;
        let file: Self = (USERS.decode(tree))
            .map_err(|error| anyhow!("{} is no users file: {error}", path.display()))?;
        for (name, user) in &file.users {
            (user.validate()).with_context(|| format!("user {name:?} in {}", path.display()))?;
        }
        Ok(file)
    }

    /// In the oldest version that can hold these users, so that an older hrvd can share the file.
    fn to_tree(&self) -> serde_json::Value {
        match self.users.values().any(|user| user.role == Role::Bridge) {
            true => USERS.encode(self),
            false => serde_json::json!(self),
        }
    }

    /// Replaces the file in one step. A new one is private; an old one keeps its owner and mode.
    pub fn write(&self, path: &Path) -> Result<()> {
        let write = || -> Result<()> {
            let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
            let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
            if let Ok(old) = path.metadata() {
                std::os::unix::fs::fchown(&file, Some(old.uid()), Some(old.gid()))?;
                file.as_file().set_permissions(old.permissions())?;
            }
            file.write_all(toml::to_string(&self.to_tree())?.as_bytes())?;
            file.as_file().sync_all()?;
            file.persist(&path)?;
            Ok(())
        };
        write().with_context(|| format!("cannot write {}", path.display()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_role_keeps_to_its_topics_and_its_ward() {
        let topics = Topics::new("hrv");
        let roles = [Role::Gateway, Role::Operator, Role::Consumer];
        let users = roles.map(|role| User {
            role,
            wards: vec!["w".to_owned(), "x".to_owned()],
            password_hash: String::new(),
        });
        for (topic, allowed) in [
            ("hrv/w/s/beats", [true, false, false]),
            ("hrv/x/s/beats/ble", [true, false, false]),
            ("hrv/w/s/command", [false, true, false]),
            ("hrv/other/s/beats", [false; 3]),
            ("hrv/other/s/command", [false; 3]),
            ("hrv/w/s/alerts/lf_burden", [false; 3]),
            ("hrv/status/main", [false; 3]),
            ("elsewhere", [false; 3]),
        ] {
            let may = users.each_ref().map(|u| u.may_publish(&topics, topic));
            assert_eq!(may, allowed, "{topic}");
        }
        for (filter, allowed) in [
            ("hrv/w/+/receipt", [true; 3]),
            ("hrv/status/+", [true; 3]),
            ("hrv/w/#", [false, true, true]),
            ("$share/g/hrv/w/+/alerts/+", [false, true, true]),
            ("hrv/status/#", [false; 3]),
            ("hrv/+/+/receipt", [false; 3]),
            ("$share/g/hrv/#", [false; 3]),
            ("+/w/s/receipt", [false; 3]),
            ("#", [false; 3]),
        ] {
            let may = users.each_ref().map(|u| u.may_subscribe(&topics, filter));
            assert_eq!(may, allowed, "{filter}");
        }
    }

    #[test]
    fn only_a_bridge_raises_the_version_of_the_file() {
        let directory = tempfile::TempDir::new().unwrap();
        let path = directory.path().join("users.toml");
        for (role, version) in [(Role::Gateway, None), (Role::Bridge, Some(2))] {
            let user = User {
                role,
                wards: vec!["w".to_owned()],
                password_hash: "$argon2".to_owned(),
            };
            let users = BTreeMap::from([("name".to_owned(), user)]);
            Users { users }.write(&path).unwrap();
            let table: toml::Table = std::fs::read_to_string(&path).unwrap().parse().unwrap();
            assert_eq!(table.get("v").and_then(toml::Value::as_integer), version);
            assert_eq!(Users::read(&path).unwrap().users["name"].role, role);
        }
    }
}
