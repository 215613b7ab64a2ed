//! Who a subject is.

use std::fmt;

use serde::{Deserialize, Serialize};

const LONGEST_NAME_BYTES: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct SubjectId {
    pub ward: String,
    pub subject: String,
}

impl SubjectId {
    pub fn new(ward: &str, subject: &str) -> Result<Self, String> {
        Self::check_name("ward", ward)?;
        Self::check_name("subject", subject)?;
        Ok(Self {
            ward: ward.to_owned(),
            subject: subject.to_owned(),
        })
    }

    /// A subject named after a recording's file, as far as a topic allows. `ward` is a valid name.
    pub fn for_file(ward: &str, path: &std::path::Path) -> Self {
        let stem = path
            .file_stem()
            .unwrap_or("recording".as_ref())
            .to_string_lossy();
        let mut subject = stem.replace(is_forbidden, "_");
        while subject.len() > LONGEST_NAME_BYTES {
            subject.pop();
        }
        Self {
            ward: ward.to_owned(),
            subject,
        }
    }

    /// Whether `name` can be one level of a topic. `what` names it in the error.
    pub fn check_name(what: &str, name: &str) -> Result<(), String> {
        if name.is_empty() || name.len() > LONGEST_NAME_BYTES {
            return Err(format!(
                "a {what} name must have 1 to {LONGEST_NAME_BYTES} bytes"
            ));
        }
        match name.chars().find(|&c| is_forbidden(c)) {
            Some(bad) => Err(format!("a {what} name cannot hold {bad:?}")),
            None => Ok(()),
        }
    }
}

fn is_forbidden(c: char) -> bool {
    c.is_control() || "/+#".contains(c)
}

impl fmt::Display for SubjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.ward, self.subject)
    }
}
