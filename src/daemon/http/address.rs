//! The address under which others reach this daemon's pages.

use std::net::SocketAddr;

use axum::http::Uri;

use crate::config::Config;

/// The first is hidden from a service with systemd's `ProcSubset=pid`.
const HOST_NAME_FILES: [&str; 2] = ["/proc/sys/kernel/hostname", "/etc/hostname"];

/// Of the ward page, with a slash at its end. Only a cluster's instance has one by default.
pub fn page_url(config: &Config, address: SocketAddr) -> Option<String> {
    if let Some(url) = &config.http.public_url {
        return Some(format!("{}/", url.trim_end_matches('/')));
    }
    if !config.cluster.is_enabled() {
        return None;
    }
    let authority = match address.ip().is_unspecified() {
        true => format!("{}:{}", host_name()?, address.port()),
        false => address.to_string(),
    };
    let secure = if config.http.cert_file.is_some() {
        "s"
    } else {
        ""
    };
    Some(format!("http{secure}://{authority}/")).filter(|url| host_of(url).is_some())
}

pub fn host_of(url: &str) -> Option<String> {
    url.parse::<Uri>().ok()?.host().map(str::to_owned)
}

fn host_name() -> Option<String> {
    let mut texts = (HOST_NAME_FILES.iter()).filter_map(|path| std::fs::read_to_string(path).ok());
    texts.find_map(|text| text.split_whitespace().next().map(str::to_owned))
}
