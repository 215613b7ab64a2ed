//! The `[mqtt]` table: topics, and how to reach an external broker.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{Problems, Span};

settings! {
    pub struct Mqtt {
        pub prefix: String = "hrv".to_owned(),
        /// Without one, the daemon starts its embedded broker.
        pub broker: Option<BrokerUrl> = None,
        pub version: MqttVersion = MqttVersion::Auto,
        pub client_id: Option<String> = None,
        pub username: Option<String> = None,
        pub password_file: Option<PathBuf> = None,
        pub ca_file: Option<PathBuf> = None,
        pub cert_file: Option<PathBuf> = None,
        pub key_file: Option<PathBuf> = None,
        pub keep_alive: Span = Span::seconds(10),
        pub session_expiry: Span = Span::hours(7 * 24),
        /// For a broker that delivers a dot as a slash, and so hides where a ward's name ends.
        pub dotted_wards: Vec<String> = Vec::new(),
    }
}

impl Mqtt {
    pub(super) fn validate(&self, problems: &mut Problems) {
        problems.require(
            self.prefix.len() <= 128
                && !self.prefix.starts_with('$')
                && self.prefix.split('/').all(is_topic_level),
            "mqtt.prefix",
            "must be topic levels such as \"hrv\" or \"site/hrv\", without wildcards",
        );
        problems.require(
            self.client_id.as_deref().is_none_or(is_topic_level),
            "mqtt.client_id",
            NAME_RULE,
        );
        problems.require(
            self.password_file.is_none() || self.username.is_some(),
            "mqtt.password_file",
            "needs mqtt.username too",
        );
        problems.require(
            self.dotted_wards.iter().all(|ward| is_topic_level(ward)),
            "mqtt.dotted_wards",
            NAME_RULE,
        );
        require_key_pair("mqtt", &self.cert_file, &self.key_file, problems);
        let keep_alive = Span::seconds(2)..=Span::hours(1);
        problems.require_within("mqtt.keep_alive", self.keep_alive, keep_alive);
        let expiry = Span::minutes(1)..=Span::hours(365 * 24);
        problems.require_within("mqtt.session_expiry", self.session_expiry, expiry);
    }
}

pub(super) const NAME_RULE: &str = "must have 1 to 64 bytes, and no /, +, # or control character";

pub(super) fn is_topic_level(name: &str) -> bool {
    (1..=64).contains(&name.len()) && !name.contains(|c: char| c.is_control() || "/+#".contains(c))
}

pub(super) fn require_key_pair(
    table: &str,
    cert_file: &Option<PathBuf>,
    key_file: &Option<PathBuf>,
    problems: &mut Problems,
) {
    problems.require(
        cert_file.is_some() == key_file.is_some(),
        table,
        "cert_file and key_file must be set together",
    );
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "toml::Value")]
pub enum MqttVersion {
    /// 5, or 3.1.1 if the broker turns that down.
    #[serde(rename = "auto")]
    Auto,
    #[serde(rename = "5")]
    V5,
    #[serde(rename = "3.1.1")]
    V311,
}

impl TryFrom<toml::Value> for MqttVersion {
    type Error = &'static str;

    fn try_from(value: toml::Value) -> Result<Self, Self::Error> {
        match (value.as_str(), value.as_integer()) {
            (Some("auto"), _) => Ok(Self::Auto),
            (Some("5"), _) | (_, Some(5)) => Ok(Self::V5),
            (Some("3.1.1"), _) => Ok(Self::V311),
            _ => Err("must be \"auto\", \"5\" or \"3.1.1\""),
        }
    }
}

/// `mqtt://host:1883` or `mqtts://host:8883`. The scheme and the port may be left out.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct BrokerUrl {
    pub tls: bool,
    pub host: String,
    pub port: u16,
}

impl FromStr for BrokerUrl {
    type Err = &'static str;

    /// No error quotes the text, since someone may have put a password in it.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const SHAPE: &str = "a broker URL looks like mqtt://host:1883 or mqtts://host:8883";
        if text.contains('@') {
            return Err(
                "a broker URL cannot hold credentials; set mqtt.username and mqtt.password_file",
            );
        }
        let (tls, address) = match text.split_once("://") {
            None => (false, text),
            Some(("mqtt" | "tcp", address)) => (false, address),
            Some(("mqtts" | "ssl", address)) => (true, address),
            Some(_) => return Err(SHAPE),
        };
        let usual_port = if tls { 8883 } else { 1883 };
        let parts = host_and_port(address.trim_end_matches('/'), Some(usual_port));
        let (host, port) = parts.ok_or(SHAPE)?;
        Ok(Self { tls, host, port })
    }
}

/// An IPv6 address is written in brackets, and given without them.
pub(super) fn host_and_port(address: &str, usual_port: Option<u16>) -> Option<(String, u16)> {
    let (host, port) = match address.rsplit_once(':') {
        Some((host, port)) if !address.ends_with(']') => (host, port.parse().ok()?),
        _ => (address, usual_port?),
    };
    let bracketed = host.strip_prefix('[').and_then(|h| h.strip_suffix(']'));
    let in_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
    let plausible = match bracketed {
        Some(inner) => inner.parse::<std::net::Ipv6Addr>().is_ok(),
        None => !host.is_empty() && host.chars().all(in_name),
    };
    (plausible && port != 0).then(|| (bracketed.unwrap_or(host).to_owned(), port))
}

impl fmt::Display for BrokerUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { tls, host, port } = self;
        let scheme = if *tls { "mqtts" } else { "mqtt" };
        if host.contains(':') {
            write!(f, "{scheme}://[{host}]:{port}")
        } else {
            write!(f, "{scheme}://{host}:{port}")
        }
    }
}

impl TryFrom<String> for BrokerUrl {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<BrokerUrl> for String {
    fn from(url: BrokerUrl) -> Self {
        url.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_take_their_defaults() {
        for (text, full) in [
            ("broker", "mqtt://broker:1883"),
            ("127.0.0.1:99", "mqtt://127.0.0.1:99"),
            ("mqtts://a.example/", "mqtts://a.example:8883"),
            ("mqtt://[::1]", "mqtt://[::1]:1883"),
            ("tcp://[::1]:7", "mqtt://[::1]:7"),
        ] {
            assert_eq!(text.parse::<BrokerUrl>().unwrap().to_string(), full);
        }
    }

    #[test]
    fn bad_urls_are_refused_without_being_quoted() {
        for text in [
            "",
            "ws://hush",
            "hush:x",
            "hush/a",
            "mqtt://u:hush@h",
            "::1",
        ] {
            assert!(!text.parse::<BrokerUrl>().unwrap_err().contains("hush"));
        }
    }
}
