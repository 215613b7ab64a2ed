//! The `[bridge]` table: HL7 waveforms in, and alarms out.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::str::FromStr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use super::mqtt::{NAME_RULE, host_and_port, is_topic_level, require_key_pair};
use super::{Hl7Mapping, Http, Priority, Problems, Span};

settings! {
    pub struct Bridge {
        pub listen: SocketAddr = (Ipv4Addr::LOCALHOST, 2575).into(),
        pub state_dir: Option<PathBuf> = None,
        /// Empty for every ward.
        pub wards: Vec<String> = Vec::new(),
        pub cert_file: Option<PathBuf> = None,
        pub key_file: Option<PathBuf> = None,
        pub client_ca_file: Option<PathBuf> = None,
        pub allowed_peers: Vec<Network> = Vec::new(),
        pub allow_unencrypted_network: bool = false,
        pub allow_unauthenticated_network: bool = false,
        pub max_frame_bytes: usize = 1 << 20,
        pub max_connections: usize = 1000,
        pub idle_timeout: Span = Span::minutes(10),
        pub frame_timeout: Span = Span::seconds(30),
        pub broker_timeout: Span = Span::seconds(10),
        pub keep_stays: Span = Span::hours(7 * 24),
        pub hl7: Hl7Mapping = Hl7Mapping::default(),
        pub alarms: AlarmSettings = AlarmSettings::default(),
        pub http: Http = Http {
            listen: (Ipv4Addr::LOCALHOST, 9811).into(),
            ..Http::default()
        },
    }
}

impl Bridge {
    pub(super) fn validate(&self, problems: &mut Problems) {
        require_key_pair("bridge", &self.cert_file, &self.key_file, problems);
        problems.require(
            self.client_ca_file.is_none() || self.cert_file.is_some(),
            "bridge.client_ca_file",
            "needs bridge.cert_file and bridge.key_file too",
        );
        let are_wards = self.wards.iter().all(|ward| is_topic_level(ward));
        problems.require(are_wards, "bridge.wards", NAME_RULE);
        let (bytes, connections) = (self.max_frame_bytes, self.max_connections);
        problems.require_within("bridge.max_frame_bytes", bytes, 1024..=16 << 20);
        problems.require_within("bridge.max_connections", connections, 1..=100_000);
        for (setting, wait) in [
            ("bridge.idle_timeout", self.idle_timeout),
            ("bridge.frame_timeout", self.frame_timeout),
            ("bridge.broker_timeout", self.broker_timeout),
            ("bridge.alarms.ack_timeout", self.alarms.ack_timeout),
            (
                "bridge.alarms.broker_lost_after",
                self.alarms.broker_lost_after,
            ),
        ] {
            problems.require_within(setting, wait, Span::millis(100)..=Span::hours(7 * 24));
        }
        let kept = Span::hours(1)..=Span::hours(365 * 24);
        problems.require_within("bridge.keep_stays", self.keep_stays, kept);
        self.hl7.validate(problems);
        self.alarms.validate(problems);
        self.http.validate("bridge.http", problems);
        problems.require(
            self.http.users_file.is_none()
                && !self.http.allow_commands
                && self.http.public_url.is_none(),
            "bridge.http",
            "has no users_file, allow_commands or public_url; those belong in [http]",
        );
    }
}

settings! {
    pub struct AlarmSettings {
        pub to: Option<ServerAddress> = None,
        pub tls: bool = false,
        pub ca_file: Option<PathBuf> = None,
        pub cert_file: Option<PathBuf> = None,
        pub key_file: Option<PathBuf> = None,
        pub allow_unencrypted_network: bool = false,
        /// Empty for every rule.
        pub rules: Vec<String> = Vec::new(),
        pub skip_rules: Vec<String> = Vec::new(),
        pub priorities: Vec<Priority> = Priority::ALL.into(),
        pub ack_timeout: Span = Span::seconds(5),
        pub broker_lost_after: Span = Span::seconds(10),
        pub sending_facility: String = String::new(),
        pub receiving_application: String = String::new(),
        pub receiving_facility: String = String::new(),
    }
}

impl AlarmSettings {
    fn validate(&self, problems: &mut Problems) {
        require_key_pair("bridge.alarms", &self.cert_file, &self.key_file, problems);
        problems.require(
            self.tls || (self.ca_file.is_none() && self.cert_file.is_none()),
            "bridge.alarms.tls",
            "must be true when certificates are set",
        );
    }

    pub(crate) fn selects(&self, rule: &str, priority: Priority) -> bool {
        let is_in = |rules: &[String]| rules.iter().any(|listed| listed == rule);
        (self.rules.is_empty() || is_in(&self.rules))
            && !is_in(&self.skip_rules)
            && self.priorities.contains(&priority)
    }
}

/// One address, or a block of them such as `10.0.0.0/24`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Network(pub(crate) IpNet);

impl TryFrom<String> for Network {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let single = || text.parse::<IpAddr>().ok().map(IpNet::from);
        (text.parse().ok().or_else(single).map(Self))
            .ok_or_else(|| format!("{text:?} is not an address, or a block such as 10.0.0.0/24"))
    }
}

/// `host:port`. The name is looked up anew for each connection.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct ServerAddress {
    pub host: String,
    pub port: u16,
}

impl ServerAddress {
    pub(crate) fn is_loopback(&self) -> bool {
        let address = self.host.parse::<IpAddr>();
        self.host == "localhost" || address.is_ok_and(|it| it.to_canonical().is_loopback())
    }
}

impl FromStr for ServerAddress {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = host_and_port(text, None);
        let (host, port) = parts.ok_or("must be a host and port, such as alarms.example:2575")?;
        Ok(Self { host, port })
    }
}

impl fmt::Display for ServerAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.host.contains(':') {
            true => write!(f, "[{}]:{}", self.host, self.port),
            false => write!(f, "{}:{}", self.host, self.port),
        }
    }
}

impl TryFrom<String> for ServerAddress {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<ServerAddress> for String {
    fn from(address: ServerAddress) -> Self {
        address.to_string()
    }
}
