//! Secrets and certificates from files. No error quotes what a file holds.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig};

/// A relative path names a systemd credential, if there is one of that name.
pub fn locate(path: &Path) -> PathBuf {
    std::env::var_os("CREDENTIALS_DIRECTORY")
        .map(|directory| Path::new(&directory).join(path))
        .filter(|credential| credential.exists())
        .unwrap_or_else(|| path.to_owned())
}

pub fn read_text(path: &Path) -> Result<String> {
    std::fs::read_to_string(locate(path)).with_context(|| format!("cannot read {}", path.display()))
}

/// The file's first line.
pub fn read_secret(path: &Path) -> Result<String> {
    let text = read_text(path)?;
    let secret = text.lines().next().unwrap_or_default();
    ensure!(!secret.is_empty(), "{} is empty", path.display());
    Ok(secret.to_owned())
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    CertificateDer::pem_slice_iter(read_text(path)?.as_bytes())
        .collect::<Result<Vec<_>, _>>()
        .ok()
        .filter(|chain| !chain.is_empty())
        .ok_or_else(|| anyhow!("{} holds no certificate in PEM form", path.display()))
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_slice(read_text(path)?.as_bytes())
        .map_err(|_| anyhow!("{} holds no unencrypted key in PEM form", path.display()))
}

/// The one TLS provider of the whole program.
#[allow(deprecated)] // For lacking post-quantum key exchange; the other provider is far heavier to build.
pub fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn unusable_pair(error: rustls::Error, cert_file: &Path, key_file: &Path) -> anyhow::Error {
    let (cert_file, key_file) = (cert_file.display(), key_file.display());
    let pair = format!("{cert_file} and {key_file} are not a usable pair");
    explain_version_1(error, cert_file).context(pair)
}

/// Puts the TLS library's refusal of an X.509 v1 certificate in words, and leaves other errors as
/// they are.
pub(crate) fn explain_version_1(
    error: impl Into<anyhow::Error>,
    certificate: impl Display,
) -> anyhow::Error {
    let error = error.into();
    // By its text, since the NATS and HTTP clients do not pass the error's type on.
    if !format!("{error:#}").contains("UnsupportedCertVersion") {
        return error;
    }
    anyhow!(
        "{certificate} is X.509 version 1, and hrvd takes only version 3. OpenSSL \
         before 3.2 makes version 1 unless it is given an extension, so sign the request again, \
         with its holder's name (IP:ADDRESS for an address): `echo subjectAltName=DNS:HOST > \
         v3.ext; openssl x509 -req -in NAME.csr -CA ca.crt -CAkey ca.key -days 365 -extfile \
         v3.ext -out NAME.crt`"
    )
}

fn authorities(ca_file: Option<&Path>) -> Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match ca_file {
        Some(path) => certificates(path)?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    ensure!(
        !roots.is_empty(),
        "no usable certificate authority was found; check ca_file"
    );
    Ok(roots)
}

/// Trusts `ca_file` alone, or else the system's authorities. `identity` is a certificate and key.
pub fn client_tls(
    ca_file: Option<&Path>,
    identity: Option<(&Path, &Path)>,
) -> Result<ClientConfig> {
    let builder = ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(authorities(ca_file)?);
    let Some((cert_file, key_file)) = identity else {
        return Ok(builder.with_no_client_auth());
    };
    builder
        .with_client_auth_cert(certificates(cert_file)?, private_key(key_file)?)
        .map_err(|error| unusable_pair(error, cert_file, key_file))
}

pub(crate) fn server_tls(
    cert_file: &Path,
    key_file: &Path,
    client_ca_file: Option<&Path>,
) -> Result<ServerConfig> {
    let verifier = match client_ca_file {
        Some(_) => {
            let roots = authorities(client_ca_file)?.into();
            WebPkiClientVerifier::builder_with_provider(roots, provider()).build()?
        }
        None => WebPkiClientVerifier::no_client_auth(),
    };
    ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(verifier)
        .with_single_cert(certificates(cert_file)?, private_key(key_file)?)
        .map_err(|error| unusable_pair(error, cert_file, key_file))
}
