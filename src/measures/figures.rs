//! Named values that become a JSON object, with the reason for each one that is absent.

use serde_json::{Map, Value as Json};

use super::{Value, Withheld};

/// Names are paths such as `energy.lf.mean`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Figures(Vec<(String, Value)>);

impl Figures {
    pub fn add(&mut self, path: impl Into<String>, value: Value) {
        self.0.push((path.into(), value));
    }

    pub fn get(&self, path: &str) -> Value {
        let found = self.iter().find(|(name, _)| *name == path);
        found.map_or(Err(Withheld::NoStage), |(_, value)| value)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, Value)> {
        self.0.iter().map(|(path, value)| (path.as_str(), *value))
    }

    /// Adds the values to `object`, and the reasons to its `withheld`.
    pub fn write_into(&self, object: &mut Map<String, Json>) {
        let mut withheld = match object.shift_remove("withheld") {
            Some(Json::Object(withheld)) => withheld,
            _ => Map::new(),
        };
        for (path, value) in self.iter() {
            insert_at(object, path, value);
            if let Err(reason) = value {
                withheld.insert(path.replace('.', "_"), reason.name().into());
            }
        }
        object.insert("withheld".to_owned(), withheld.into());
    }
}

/// The objects on the way are made even for an absent value, so that readers can rely on them.
fn insert_at(object: &mut Map<String, Json>, path: &str, value: Value) {
    if let Some((group, rest)) = path.split_once('.') {
        if let Json::Object(inner) = object.entry(group).or_insert_with(|| Map::new().into()) {
            insert_at(inner, rest, value);
        }
    } else if let Ok(number) = value {
        object.insert(path.to_owned(), number.into());
    }
}
