//! Topic names, built and taken apart in one place.

use crate::monitor::SubjectId;

/// What follows `{prefix}/{ward}/{subject}/`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channel<'a> {
    Beats,
    Command,
    Metrics,
    Alert { rule: &'a str },
    Report,
    Result,
    Receipt,
    Errors,
}

/// A topic that the daemon takes input from. The names are not checked yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inbound<'a> {
    Beats {
        ward: &'a str,
        subject: &'a str,
        /// Whatever follows `beats/`.
        format: Option<&'a str>,
    },
    Command {
        ward: &'a str,
        subject: &'a str,
    },
}

#[derive(Clone, Debug)]
pub struct Topics {
    prefix: String,
}

impl Topics {
    pub fn new(prefix: &str) -> Self {
        Self {
            prefix: prefix.to_owned(),
        }
    }

    pub fn of(&self, id: &SubjectId, channel: Channel<'_>) -> String {
        let (name, rule) = match channel {
            Channel::Beats => ("beats", ""),
            Channel::Command => ("command", ""),
            Channel::Metrics => ("metrics", ""),
            Channel::Alert { rule } => ("alerts/", rule),
            Channel::Report => ("report", ""),
            Channel::Result => ("result", ""),
            Channel::Receipt => ("receipt", ""),
            Channel::Errors => ("errors", ""),
        };
        [
            &self.prefix,
            "/",
            &id.ward,
            "/",
            &id.subject,
            "/",
            name,
            rule,
        ]
        .concat()
    }

    pub fn status(&self, instance: &str) -> String {
        format!("{}/status/{instance}", self.prefix)
    }

    /// The filters for every input of one ward, or of all.
    pub fn input_filters(&self, ward: Option<&str>) -> Vec<String> {
        let ward = ward.unwrap_or("+");
        ["beats/#", "command"]
            .map(|channel| format!("{}/{ward}/+/{channel}", self.prefix))
            .into()
    }

    /// What follows the prefix, in a topic or filter that is under it.
    pub fn below_prefix<'a>(&self, topic: &'a str) -> Option<&'a str> {
        topic.strip_prefix(&self.prefix)?.strip_prefix('/')
    }

    /// Whether only the daemon should publish here.
    pub fn is_output(&self, topic: &str) -> bool {
        let mut levels = self.below_prefix(topic).unwrap_or_default().split('/');
        matches!(
            (levels.next(), levels.next(), levels.next()),
            (Some("status"), Some(_), None)
                | (
                    _,
                    _,
                    Some("metrics" | "alerts" | "report" | "result" | "receipt" | "errors")
                )
        )
    }

    pub fn inbound<'a>(&self, topic: &'a str) -> Option<Inbound<'a>> {
        let mut levels = self.below_prefix(topic)?.splitn(4, '/');
        let (ward, subject) = (levels.next()?, levels.next()?);
        match (levels.next()?, levels.next()) {
            ("beats", format) => Some(Inbound::Beats {
                ward,
                subject,
                format,
            }),
            ("command", None) => Some(Inbound::Command { ward, subject }),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_inputs_under_the_prefix_are_inbound() {
        let topics = Topics::new("site/hrv");
        let beats = |format| Inbound::Beats {
            ward: "w",
            subject: "s",
            format,
        };
        assert_eq!(topics.inbound("site/hrv/w/s/beats"), Some(beats(None)));
        let ble = topics.inbound("site/hrv/w/s/beats/ble");
        assert_eq!(ble, Some(beats(Some("ble"))));
        for other in ["site/hrvx/w/s/beats", "site/hrv/w/s/metrics", "site/hrv/w"] {
            assert_eq!(topics.inbound(other), None);
        }
    }
}
