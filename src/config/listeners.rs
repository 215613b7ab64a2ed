//! The `[embedded_broker]` and `[http]` tables: the two ports that the daemon opens.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use super::Problems;
use super::mqtt::require_key_pair;

settings! {
    pub struct EmbeddedBroker {
        pub listen: SocketAddr = (Ipv4Addr::LOCALHOST, 1883).into(),
        pub users_file: Option<PathBuf> = None,
        pub cert_file: Option<PathBuf> = None,
        pub key_file: Option<PathBuf> = None,
        pub allow_unauthenticated_network: bool = false,
        pub max_connections: usize = 20_000,
        pub max_packet_bytes: usize = 8 << 20,
    }
}

impl EmbeddedBroker {
    pub(super) fn validate(&self, problems: &mut Problems) {
        require_key_pair("embedded_broker", &self.cert_file, &self.key_file, problems);
        let bytes = self.max_packet_bytes;
        problems.require_within(
            "embedded_broker.max_connections",
            self.max_connections,
            1..=1_000_000,
        );
        problems.require_within("embedded_broker.max_packet_bytes", bytes, 1024..=128 << 20);
    }
}

settings! {
    pub struct Http {
        pub listen: SocketAddr = (Ipv4Addr::LOCALHOST, 9810).into(),
        pub token_file: Option<PathBuf> = None,
        pub cert_file: Option<PathBuf> = None,
        pub key_file: Option<PathBuf> = None,
        pub allow_unauthenticated_network: bool = false,
        /// The names, besides `localhost` and IP addresses, that a request without a token may use.
        pub hosts: Vec<String> = Vec::new(),
        pub users_file: Option<PathBuf> = None,
        pub allow_commands: bool = false,
        pub public_url: Option<String> = None,
    }
}

impl Http {
    pub(super) fn validate(&self, table: &str, problems: &mut Problems) {
        require_key_pair(table, &self.cert_file, &self.key_file, problems);
        problems.require(
            (self.hosts.iter()).all(|host| !host.is_empty() && !host.contains([':', '/', '*'])),
            &format!("{table}.hosts"),
            "must be plain host names, without scheme, port or wildcard",
        );
        problems.require(
            self.public_url.as_deref().is_none_or(is_base_url),
            &format!("{table}.public_url"),
            "must look like https://host[:port][/path], without a login, query or fragment",
        );
    }
}

fn is_base_url(url: &str) -> bool {
    let is_web = |uri: hyper::Uri| {
        matches!(uri.scheme_str(), Some("http" | "https"))
            && uri.host().is_some_and(|host| !host.is_empty())
    };
    url.is_ascii() && !url.contains(['@', '?', '#']) && url.parse().is_ok_and(is_web)
}
