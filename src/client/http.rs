//! A daemon's HTTP interface.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use serde::de::DeserializeOwned;
use ureq::tls::{Certificate, PemItem, RootCerts, TlsConfig};

use super::printable;
use crate::mqtt::credentials;

const LARGEST_ANSWER_BYTES: u64 = 1 << 30;

#[derive(Clone)]
pub struct Api {
    agent: ureq::Agent,
    base: String,
    authorization: Option<String>,
}

impl Api {
    /// `authorization` is the value of that header.
    pub fn new(
        base: &str,
        ca_file: Option<&Path>,
        authorization: Option<String>,
        timeout: Duration,
    ) -> Result<Self> {
        let mut agent = ureq::Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false)
            .timeout_connect(Some(timeout.min(Duration::from_secs(30))))
            .timeout_global(Some(timeout));
        if is_encrypted(base) {
            agent = agent.tls_config(tls(ca_file)?);
        }
        Ok(Self {
            agent: agent.build().new_agent(),
            base: base.trim_end_matches('/').to_owned(),
            authorization,
        })
    }

    /// Another instance of the same cluster, with the same credentials.
    pub fn at(&self, base: &str) -> Result<Self> {
        ensure!(
            is_encrypted(base) == is_encrypted(&self.base),
            "only one of {} and {} uses TLS",
            self.base,
            printable(base)
        );
        Ok(Self {
            base: base.trim_end_matches('/').to_owned(),
            ..self.clone()
        })
    }

    pub fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.decode(&self.text(path)?)
    }

    pub fn text(&self, path: &str) -> Result<String> {
        self.answer(
            self.authorized(self.agent.get(format!("{}{path}", self.base)))
                .call(),
        )
    }

    pub fn post<T: DeserializeOwned>(&self, path: &str, body: &serde_json::Value) -> Result<T> {
        let request = self.authorized(self.agent.post(format!("{}{path}", self.base)));
        self.decode(
            &self.answer(
                request
                    .content_type("application/json")
                    .send(body.to_string()),
            )?,
        )
    }

    fn authorized<B>(&self, request: ureq::RequestBuilder<B>) -> ureq::RequestBuilder<B> {
        match &self.authorization {
            Some(value) => request.header("authorization", value),
            None => request,
        }
    }

    fn decode<T: DeserializeOwned>(&self, text: &str) -> Result<T> {
        serde_json::from_str(text)
            .with_context(|| format!("{} does not answer as hrvd does", self.base))
    }

    fn answer(
        &self,
        response: Result<ureq::http::Response<ureq::Body>, ureq::Error>,
    ) -> Result<String> {
        let base = &self.base;
        let explain = |error| credentials::explain_version_1(error, "its certificate");
        let mut response = response.map_err(explain).with_context(|| {
            format!("cannot reach a daemon at {base} (set with --http, and --ca-file for TLS)")
        })?;
        let status = response.status();
        let body = response.body_mut().with_config();
        let text = body.limit(LARGEST_ANSWER_BYTES).read_to_string()?;
        match status.as_u16() {
            200 => Ok(text),
            401 => bail!(
                "{base} needs the right token or login; give it with --token-file, or with \
                 --username and --password-file"
            ),
            404 if text.is_empty() => bail!("{base} answered {status}; is it an older hrvd?"),
            _ => {
                let reason = printable(text.lines().next().unwrap_or_default());
                bail!("{base} answered {status}: {reason:.200}")
            }
        }
    }
}

fn is_encrypted(url: &str) -> bool {
    url.to_ascii_lowercase().starts_with("https:")
}

fn tls(ca_file: Option<&Path>) -> Result<TlsConfig> {
    let authorities: Vec<Certificate> = match ca_file {
        Some(path) => ureq::tls::parse_pem(credentials::read_text(path)?.as_bytes())
            .filter_map(|item| match item {
                Ok(PemItem::Certificate(certificate)) => Some(certificate),
                _ => None,
            })
            .collect(),
        None => (rustls_native_certs::load_native_certs().certs.iter())
            .map(|der| Certificate::from_der(der).to_owned())
            .collect(),
    };
    ensure!(
        !authorities.is_empty(),
        "no certificate authority was found; check --ca-file"
    );
    Ok(TlsConfig::builder()
        .unversioned_rustls_crypto_provider(credentials::provider())
        .root_certs(RootCerts::new_with_certs(&authorities))
        .build())
}
