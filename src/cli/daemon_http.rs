//! The flags by which a client finds the daemon's HTTP interface and logs in.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use clap::Args;

use super::ConfigArg;
use super::broker::reachable;
use crate::client::Api;
use crate::mqtt::credentials::read_secret;

#[derive(Args)]
#[command(next_help_heading = "Reaching the daemon")]
pub(super) struct HttpArgs {
    /// The daemon's HTTP address or URL [default: the configuration's, or 127.0.0.1:9810]
    #[arg(long, env = "HRVD_HTTP", value_name = "ADDR")]
    http: Option<String>,
    #[command(flatten)]
    config: ConfigArg,
    /// A file whose first line is the token [default: http.token_file]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Log in as this user, in place of a token
    #[arg(
        long,
        value_name = "NAME",
        requires = "password_file",
        conflicts_with = "token_file"
    )]
    username: Option<String>,
    /// A file whose first line is that user's password
    #[arg(long, value_name = "FILE", requires = "username")]
    password_file: Option<PathBuf>,
    /// Use TLS, and trust these authorities instead of the system's
    #[arg(long, value_name = "PEM")]
    ca_file: Option<PathBuf>,
}

impl HttpArgs {
    /// `timeout` is for each request.
    pub fn api(&self, timeout: Duration) -> Result<Api> {
        let settings = self.config.load()?.http;
        let configured = || reachable(settings.listen).to_string();
        let address = self.http.clone().unwrap_or_else(configured);
        ensure!(
            !address.contains('@'),
            "give the token with --token-file, not in the address"
        );
        let base = match (self.ca_file.as_ref()).or(settings.cert_file.as_ref()) {
            _ if address.contains("://") => address,
            Some(_) => format!("https://{address}"),
            None => format!("http://{address}"),
        };
        let token_file = (self.token_file.as_deref()).or(settings.token_file.as_deref());
        let authorization = match (&self.username, &self.password_file, token_file) {
            (Some(name), Some(path), _) => {
                let login = format!("{name}:{}", read_secret(path)?);
                Some(format!("Basic {}", BASE64_STANDARD.encode(login)))
            }
            (_, _, Some(path)) => Some(format!("Bearer {}", read_secret(path)?)),
            _ => None,
        };
        Api::new(&base, self.ca_file.as_deref(), authorization, timeout)
    }
}
