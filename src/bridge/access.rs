//! Reads the certificates that the settings name, and refuses to expose patient data unasked.

use std::sync::Arc;

use tokio_rustls::TlsAcceptor;

use super::alarms::AlarmServer;
use crate::config::{AlarmSettings, Bridge, Problems};
use crate::hl7::Reader;
use crate::mqtt::credentials;
use crate::service::http::HttpAccess;
use crate::service::port::{is_loopback, require_loopback, server_tls};

pub struct Access {
    pub tls: Option<TlsAcceptor>,
    pub reader: Reader,
    pub alarm_server: Option<AlarmServer>,
    pub http: HttpAccess,
}

impl Access {
    /// Reports every mistake at once.
    pub fn load(settings: &Bridge) -> Result<Self, Problems> {
        let mut problems = Problems::default();
        let tls = listener_tls(settings, &mut problems);
        let reader = Reader::new(&settings.hl7).map_err(anyhow::Error::msg);
        let reader = problems.note("bridge.hl7", Some(reader));
        let alarm_server = alarm_server(&settings.alarms, &mut problems);
        let http = HttpAccess::load("bridge.http", &settings.http, &mut problems);
        problems.into_result().map(|()| Self {
            tls,
            reader: reader.expect("its absence is among the problems"),
            alarm_server,
            http,
        })
    }
}

fn listener_tls(settings: &Bridge, problems: &mut Problems) -> Option<TlsAcceptor> {
    let (address, client_ca_file) = (settings.listen, settings.client_ca_file.as_deref());
    problems.require(
        is_loopback(address) || settings.cert_file.is_some() || settings.allow_unencrypted_network,
        "bridge.listen",
        format_args!(
            "{address} is beyond loopback and has no TLS; set bridge.cert_file and \
             bridge.key_file, or bridge.allow_unencrypted_network = true to take patients' names \
             in clear"
        ),
    );
    let chooses_peers = client_ca_file.is_some() || !settings.allowed_peers.is_empty();
    if !chooses_peers && !settings.allow_unauthenticated_network {
        let remedy = "client_ca_file or bridge.allowed_peers";
        require_loopback("bridge", address, remedy, problems);
    }
    let (cert_file, key_file) = (&settings.cert_file, &settings.key_file);
    server_tls("bridge", cert_file, key_file, client_ca_file, problems)
}

fn alarm_server(settings: &AlarmSettings, problems: &mut Problems) -> Option<AlarmServer> {
    let address = settings.to.clone()?;
    problems.require(
        address.is_loopback() || settings.tls || settings.allow_unencrypted_network,
        "bridge.alarms.to",
        format_args!(
            "{address} is beyond loopback and has no TLS; set bridge.alarms.tls = true, or \
             bridge.alarms.allow_unencrypted_network = true to send patients' names in clear"
        ),
    );
    let identity = (settings.cert_file.as_deref()).zip(settings.key_file.as_deref());
    let tls = || credentials::client_tls(settings.ca_file.as_deref(), identity);
    let tls = problems.note("bridge.alarms", settings.tls.then(tls));
    let tls = tls.map(|tls| Arc::new(tls).into());
    Some(AlarmServer { address, tls })
}
