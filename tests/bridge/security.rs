//! Who may connect, and where names go.

use std::io::BufReader;
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use hrvd::config::Mqtt;
use hrvd::mqtt::Endpoint;
use rustls::StreamOwned;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{ClientConfig, ClientConnection, RootCertStore, ServerConfig, ServerConnection};
use tempfile::TempDir;

use crate::alarm_server::AlarmServer;
use crate::gateway::frame;
use crate::support::{Client, Mosquitto, hrvd, run_ok, wait_until, write_certificates};
use crate::*;

#[allow(deprecated)] // As in hrvd itself.
fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

struct Authority(TempDir);

impl Authority {
    fn new() -> Self {
        let directory = TempDir::new().unwrap();
        write_certificates(directory.path());
        Self(directory)
    }

    /// A line of settings.
    fn file(&self, key: &str, name: &str) -> String {
        format!("{key} = {:?}\n", self.0.path().join(name))
    }

    fn identity_settings(&self, table: &str, name: &str) -> String {
        self.file(&format!("{table}.cert_file"), &format!("{name}.pem"))
            + &self.file(&format!("{table}.key_file"), &format!("{name}.key"))
    }

    fn identity(&self, name: &str) -> (Vec<CertificateDer<'static>>, PrivateKeyDer<'static>) {
        let path = self.0.path().join(name);
        let certificate = CertificateDer::from_pem_file(path.with_extension("pem")).unwrap();
        let key = PrivateKeyDer::from_pem_file(path.with_extension("key")).unwrap();
        (vec![certificate], key)
    }

    fn roots(&self) -> Arc<RootCertStore> {
        let mut roots = RootCertStore::empty();
        let certificate = CertificateDer::from_pem_file(self.0.path().join("ca.pem"));
        roots.add(certificate.unwrap()).unwrap();
        Arc::new(roots)
    }

    /// It trusts this authority, and shows a certificate of `issuer`.
    fn gateway(
        &self,
        bridge: &Bridge,
        issuer: Option<&Self>,
    ) -> Gateway<StreamOwned<ClientConnection, TcpStream>> {
        let builder =
            ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
        let builder = builder.unwrap().with_root_certificates(self.roots());
        let config = match issuer.map(|issuer| issuer.identity("client")) {
            Some((chain, key)) => builder.with_client_auth_cert(chain, key).unwrap(),
            None => builder.with_no_client_auth(),
        };
        let session = ClientConnection::new(config.into(), "127.0.0.1".try_into().unwrap());
        let socket = bridge.gateway().0.into_inner();
        Gateway(BufReader::new(StreamOwned::new(session.unwrap(), socket)))
    }

    /// It demands a client certificate.
    fn alarm_server(&self) -> AlarmServer {
        let verifier = WebPkiClientVerifier::builder_with_provider(self.roots(), provider());
        let (chain, key) = self.identity("server");
        let builder =
            ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
        let builder = builder
            .unwrap()
            .with_client_cert_verifier(verifier.build().unwrap());
        let config = Arc::new(builder.with_single_cert(chain, key).unwrap());
        AlarmServer::start_with(move |socket| {
            StreamOwned::new(ServerConnection::new(Arc::clone(&config)).unwrap(), socket)
        })
    }
}

#[test]
fn no_name_or_record_number_reaches_mqtt_metrics_pages_or_logs() {
    let (server, debug) = (AlarmServer::start(), "log.level = 'debug'\n");
    let site = Site::start(&format!("{IMPATIENT}{debug}"), &(server.setting() + debug));
    let (first, second, t) = (Place::new(1, "b1"), Place::new(2, "b1"), now_ms());
    server.refuse(Some("TEST0001"));
    site.feed(first, t);
    wait_until("a refused alarm", || !server.refused().is_empty());
    site.feed(second, t + 1000);
    site.feed(first, t + 200);

    let mut gateway = site.bridge.gateway();
    let good = second.blip(t + 2000);
    for faulty in [
        good.replace("|100|", "|FAMILYNAME2|"),
        good.replace("|2^2^", "|TEST0002^2^"),
        good.replace("w3^^b1", ""),
        good.split_once('\r').unwrap().1.to_owned(),
        good.replace("\rPID", "PID").replace("|100|", "|x|"),
    ] {
        assert_ne!(gateway.ask(&faulty).unwrap().code(), "AA", "{faulty}");
    }
    gateway.write(&frame(&good)[..150]).unwrap();
    drop(gateway);
    server.wait_for("no_signal", "start", "TEST0002");

    let pages = ["/", "/subject?ward=w3&subject=b1", "/metrics"];
    let pages = pages.into_iter().chain(["/api/subjects", "/api/alerts"]);
    let mut texts = Vec::from_iter(pages.map(|path| site.daemon.get(path)));
    site.bridge.gateway().deliver(&second.adt("A03", t + 3000));
    server.wait_for("no_signal", "end", "TEST0002");
    texts.extend([site.bridge.metrics(), site.bridge.log(), site.daemon.log()]);
    for message in site.probe.messages("#") {
        texts.push(message.topic + &String::from_utf8_lossy(&message.payload));
    }
    for private in ["TEST000", "FAMILYNAME", "GIVENNAME", "19700203"] {
        let line = (texts.iter().flat_map(|text| text.lines())).find(|it| it.contains(private));
        assert_eq!(line, None);
    }
    let files = Vec::from_iter(site.bridge.path("hrvd-bridge-state").read_dir().unwrap());
    assert!(!files.is_empty());
    for file in files.into_iter().flatten() {
        let mode = file.metadata().unwrap().permissions().mode();
        assert_eq!(mode & 0o077, 0, "{file:?}");
    }
}

#[test]
fn listening_beyond_loopback_needs_encryption_and_known_peers_or_consent() {
    let authority = Authority::new();
    let tls = authority.identity_settings("bridge", "server");
    let clients = authority.file("bridge.client_ca_file", "ca.pem");
    let peers = "bridge.allowed_peers = ['127.0.0.0/8']\n";
    let plain = "bridge.allow_unencrypted_network = true\n";
    let anyone = "bridge.allow_unauthenticated_network = true\n";
    let cases: [(&[&str], _); 9] = [
        (&[], Some("allow_un")),
        (&[peers], Some("allow_unencrypted_network")),
        (&[anyone], Some("allow_unencrypted_network")),
        (&[&tls], Some("allow_unauthenticated_network")),
        (&[plain], Some("allow_unauthenticated_network")),
        (&[&tls, &clients], None),
        (&[&tls, peers], None),
        (&[plain, peers], None),
        (&[plain, anyone], None),
    ];
    for (settings, complaint) in cases {
        std::fs::write(authority.0.path().join("bridge.toml"), settings.concat()).unwrap();
        // `check` opens no socket.
        let mut check = hrvd();
        check.current_dir(authority.0.path());
        check.args(["check", "--bridge", "--config", "bridge.toml"]);
        let output = check.args(["--hl7", "0.0.0.0:2575"]).output().unwrap();
        assert_eq!(output.status.success(), complaint.is_none(), "{output:?}");
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(stderr.contains(complaint.unwrap_or("")), "{stderr}");
    }
}

#[test]
fn only_allowed_peers_are_served() {
    for (peers, is_served) in [
        ("'127.0.0.2', '127.1.0.0/16'", false),
        ("'127.0.0.0/24'", true),
    ] {
        let site = Site::start("", &format!("bridge.allowed_peers = [{peers}]"));
        let answer = (site.bridge.gateway()).ask(&Place::new(1, "b1").blip(now_ms()));
        assert_eq!(answer.is_ok(), is_served, "{peers}");
        let refused = site.bridge.metric("connections_refused_total");
        assert_eq!(refused, f64::from(u8::from(!is_served)));
    }
}

#[test]
fn tls_admits_only_gateways_with_a_trusted_certificate() {
    let (authority, stranger) = (Authority::new(), Authority::new());
    let settings = authority.identity_settings("bridge", "server")
        + &authority.file("bridge.client_ca_file", "ca.pem");
    let site = Site::start("", &settings);
    let message = Place::new(1, "b1").blip(now_ms());
    // It never begins its handshake, and holds up nobody.
    let _silent = site.bridge.gateway();
    assert!(site.bridge.gateway().ask(&message).is_err());
    for issuer in [None, Some(&stranger)] {
        let mut gateway = authority.gateway(&site.bridge, issuer);
        assert!(gateway.ask(&message).is_err());
    }
    assert_eq!(site.bridge.metric("samples_total"), 0.0);
    let mut gateway = authority.gateway(&site.bridge, Some(&authority));
    gateway.deliver(&message);
}

#[test]
fn alarms_go_over_tls_only_to_a_trusted_server() {
    let (authority, stranger) = (Authority::new(), Authority::new());
    let server = authority.alarm_server();
    let trusting = |trusted: &Authority| {
        server.setting()
            + "bridge.alarms.tls = true\n"
            + &trusted.file("bridge.alarms.ca_file", "ca.pem")
            + &authority.identity_settings("bridge.alarms", "client")
    };
    let mut site = Site::start(IMPATIENT, &trusting(&stranger));
    site.feed(Place::new(1, "b1"), now_ms());
    wait_until("a failure", || {
        (site.bridge).metric("alarm_failures_total{reason=\"unreachable\"}") > 0.0
    });
    assert!(server.accepted().is_empty());
    std::fs::write(site.bridge.path("bridge.toml"), trusting(&authority)).unwrap();
    site.bridge.restart();
    server.wait_for("no_signal", "start", "TEST0001");
}

/// Under this login the bridge does all its work for ward w3, and nothing else is allowed.
fn assert_role_holds(url: &str, user: &str, password_file: &Path) {
    let server = AlarmServer::start();
    let settings = format!(
        "{}bridge.wards = ['w3']\nmqtt.username = '{user}'\nmqtt.password_file = {password_file:?}",
        server.setting()
    );
    let bridge = Bridge::prepare(url, &settings).started();
    let (mut gateway, place) = (bridge.gateway(), Place::new(1, "b1"));
    gateway.deliver(&place.blip(now_ms()));
    server.wait_for("no_signal", "start", "TEST0001");
    gateway.deliver(&place.adt("A03", now_ms()));
    server.wait_for("no_signal", "end", "TEST0001");
    let elsewhere = Place::new(2, "b1").blip(now_ms()).replace("w3^", "w4^");
    gateway.write(&frame(&elsewhere)).unwrap();
    gateway.expect(&elsewhere, false);

    let login = Mqtt {
        username: Some(user.to_owned()),
        password_file: Some(password_file.to_owned()),
        ..Mqtt::default()
    };
    let endpoint = Endpoint::new(url.parse().unwrap(), &login).unwrap();
    let mut client = Client::connect(&endpoint).unwrap();
    for topic in [
        "hrv/w4/b1/beats/ecg",
        "hrv/w4/b1/command",
        "hrv/w3/b1/alerts/no_signal",
        "hrv/status/main",
    ] {
        let refusal = client.publish_all([(topic, "{}")]).unwrap_err();
        assert!(refusal.to_string().contains("NotAuthorized"), "{topic}");
    }
}

#[test]
fn the_bridge_role_suffices_on_the_embedded_broker() {
    let settings = format!("{IMPATIENT}embedded_broker.users_file = 'users.toml'");
    let mut daemon = Hrvd::prepare(None, &settings);
    let mut add = hrvd();
    add.current_dir(daemon.path(""));
    add.args("user add hl7 --role bridge --ward w3 --users-file users.toml".split(' '));
    daemon.write("password", &run_ok(&mut add));
    daemon.start();
    assert_role_holds(&daemon.broker_url(), "hl7", &daemon.path("password"));
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_bridge_role_suffices_under_the_mosquitto_acl() {
    let mut broker = Mosquitto::prepare();
    let [acl, passwords, secret] = ["acl", "passwords", "secret"].map(|name| broker.path(name));
    // The shipped role, and a copy that is kept to one ward as its comment says.
    let shipped = include_str!("../../config/mosquitto/acl");
    let (_, rest) = shipped.split_once("user bridge\n").unwrap();
    let narrowed = rest
        .split("\n\n")
        .next()
        .unwrap()
        .replace("hrv/+/", "hrv/w3/");
    std::fs::write(&acl, format!("{shipped}\nuser bridge-w3\n{narrowed}\n")).unwrap();
    std::fs::write(&passwords, "").unwrap();
    std::fs::write(&secret, "secret").unwrap();
    for user in ["hrvd", "bridge", "bridge-w3"] {
        let mut add = Command::new("mosquitto_passwd");
        run_ok(add.arg("-b").arg(&passwords).args([user, "secret"]));
    }
    broker.configure(&format!(
        "listener {} 127.0.0.1\npassword_file {}\nacl_file {}\n",
        broker.port,
        passwords.display(),
        acl.display()
    ));
    broker.start();
    let login = format!("{IMPATIENT}mqtt = {{ username = 'hrvd', password_file = {secret:?} }}");
    let _daemon = Hrvd::on_broker(&broker.url(), &login);
    assert_role_holds(&broker.url(), "bridge-w3", &secret);

    let server = AlarmServer::start();
    let login = format!("mqtt.username = 'bridge'\nmqtt.password_file = {secret:?}");
    let bridge = Bridge::prepare(&broker.url(), &(server.setting() + &login)).started();
    let elsewhere = Place::new(2, "b1").blip(now_ms()).replace("w3^", "w4^");
    bridge.gateway().deliver(&elsewhere);
    server.wait_for("no_signal", "start", "TEST0002");
}
