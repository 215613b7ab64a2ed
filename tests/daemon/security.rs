//! Passwords, certificates and roles, on both brokers.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use hrvd::config::{Mqtt, MqttVersion, Span};
use hrvd::mqtt::Endpoint;
use tempfile::TempDir;

use crate::support::{
    Client, Hrvd, Mosquitto, Probe, hrvd, run_ok, wait_until, write_certificates,
};

const ROLES: [&str; 3] = ["gateway", "operator", "consumer"];
const FORBIDDEN_TO_A_GATEWAY: [&str; 4] = [
    "hrv/w4/s/beats",
    "hrv/w3/s/command",
    "hrv/w3/s/alerts/lf_burden",
    "hrv/status/main",
];

/// A broker with TLS. `directory` has its authority, and a password file named after each user.
struct Site {
    port: u16,
    directory: PathBuf,
}

impl Site {
    fn settings(&self, user: &str) -> Mqtt {
        Mqtt {
            username: Some(user.to_owned()),
            password_file: Some(self.directory.join(user)),
            ca_file: Some(self.directory.join("ca.pem")),
            cert_file: Some(self.directory.join("client.pem")),
            key_file: Some(self.directory.join("client.key")),
            keep_alive: Span::hours(1),
            ..Mqtt::default()
        }
    }

    fn url(&self) -> String {
        format!("mqtts://127.0.0.1:{}", self.port)
    }

    fn endpoint(&self, settings: &Mqtt) -> Endpoint {
        Endpoint::new(self.url().parse().unwrap(), settings).unwrap()
    }

    fn client(&self, user: &str) -> Client {
        Client::connect(&self.endpoint(&self.settings(user))).unwrap()
    }

    fn refusal(&self, settings: &Mqtt) -> String {
        let outcome = Client::connect(&self.endpoint(settings));
        format!("{:#}", outcome.err().expect("it is refused"))
    }

    fn daemon(&self, mqtt: Mqtt) -> Hrvd {
        let table = toml::to_string(&mqtt).unwrap();
        let settings =
            format!("log.level = 'debug'\nalerts.no_signal.delay = '1s'\n[mqtt]\n{table}");
        let mut daemon = Hrvd::prepare(Some(&self.url()), &settings);
        daemon.spawn();
        daemon
    }

    fn wrong_password(&self, user: &str) -> Mqtt {
        std::fs::write(self.directory.join("wrong"), "wrong-secret").unwrap();
        Mqtt {
            password_file: Some(self.directory.join("wrong")),
            ..self.settings(user)
        }
    }

    fn assert_strangers_are_refused(&self) {
        let anonymous = Mqtt {
            username: None,
            password_file: None,
            ..self.settings("gateway-w3")
        };
        for settings in [
            self.wrong_password("gateway-w3"),
            self.wrong_password("nobody"),
            anonymous,
        ] {
            assert!(self.refusal(&settings).contains("refused the login"));
        }
    }

    fn assert_roles_hold(&self, daemon: &Hrvd) {
        let consumer = self.endpoint(&self.settings("consumer-w3"));
        let probe = Probe::start(consumer, &["hrv/w3/#", "hrv/status/+"], false);
        let forged = r#"{"rr": 800, "command": "stage", "name": "forged"}"#;
        let mut gateway = self.client("gateway-w3");
        for topic in FORBIDDEN_TO_A_GATEWAY {
            let refusal = gateway.publish_all([(topic, forged)]).unwrap_err();
            assert!(refusal.to_string().contains("NotAuthorized"), "{topic}");
        }
        // MQTT 3.1.1 has no way to say no, so only the effect can be seen.
        let old = Mqtt {
            version: MqttVersion::V311,
            ..self.settings("gateway-w3")
        };
        for topic in FORBIDDEN_TO_A_GATEWAY {
            let _ = Client::connect(&self.endpoint(&old))
                .unwrap()
                .publish_all([(topic, forged)]);
        }
        for (user, topic) in [("operator-w3", "beats"), ("consumer-w3", "command")] {
            let message = [(format!("hrv/w3/s/{topic}"), forged)];
            assert!(self.client(user).publish_all(message).is_err());
        }

        gateway.subscribe("hrv/w3/+/receipt").unwrap();
        gateway.publish("hrv/w3/s/beats", "800");
        daemon.wait_for_beats("s", 1);
        let command = r#"{"command": "pause", "for": "1m"}"#;
        self.client("operator-w3")
            .publish("hrv/w3/s/command", command);
        probe.wait_for("hrv/w3/s/result", |result| result["ok"] == true);
        assert_eq!(daemon.metric("hrvd_messages_received_total"), 2.0);
        assert!(
            probe
                .json("#")
                .iter()
                .all(|heard| heard["name"] != "forged")
        );
    }

    /// `wards` is the level of a filter that stands for the user's wards, which include w3.
    fn assert_a_bridge_works(&self, user: &str, wards: &str) {
        let filters = ["alerts/+", "errors", "result"].map(|end| format!("hrv/{wards}/+/{end}"));
        let filters = [&filters[0], &filters[1], &filters[2], "hrv/status/+"];
        let probe = Probe::start(self.endpoint(&self.settings(user)), &filters, true);
        let mut bridge = self.client(user);
        for topic in ["hrv/w3/b/alerts/lf_burden", "hrv/status/main"] {
            assert!(bridge.publish_all([(topic, "forged")]).is_err(), "{topic}");
        }
        bridge.publish("hrv/w3/b/beats/ecg", "{}");
        bridge.publish("hrv/w3/b/beats", "800");
        bridge.publish("hrv/w3/b/command", r#"{"command": "resume"}"#);
        probe.wait_for("hrv/w3/b/errors", |error| error["reason"] == "malformed");
        probe.wait_for("hrv/w3/b/result", |result| result["ok"] == true);
        probe.wait_for("hrv/w3/b/alerts/no_signal", |_| true);
        probe.wait_for("hrv/status/+", |_| true);
    }
}

fn user_command(directory: &Path, arguments: &[&str]) -> String {
    let mut command = hrvd();
    command.current_dir(directory).arg("user").args(arguments);
    run_ok(command.args(["--users-file", "users.toml"]))
}

fn guarded_daemon() -> (Hrvd, Site) {
    let settings = "
        log.level = 'debug'
        alerts.no_signal.delay = '1s'
        embedded_broker = { users_file = 'users.toml', cert_file = 'server.pem', key_file = 'server.key' }
    ";
    let daemon = Hrvd::prepare(None, settings);
    let directory = daemon.path("");
    write_certificates(&directory);
    for role in ROLES {
        let name = format!("{role}-w3");
        let password = user_command(&directory, &["add", &name, "--role", role, "--ward", "w3"]);
        daemon.write(&name, &password);
    }
    let port = daemon.mqtt_port;
    (daemon.started(), Site { port, directory })
}

#[test]
fn a_bridge_feeds_its_wards_and_reads_their_alerts_but_no_figures() {
    let (mut daemon, site) = guarded_daemon();
    daemon.stop();
    let add = ["add", "bridge", "--role", "bridge", "--ward", "w3"];
    daemon.write("bridge", &user_command(&site.directory, &add));
    daemon.start();
    site.assert_a_bridge_works("bridge", "w3");
    for filter in [
        "hrv/w3/+/metrics",
        "hrv/w3/+/beats/#",
        "hrv/w3/#",
        "hrv/+/+/alerts/+",
    ] {
        assert!(site.client("bridge").subscribe(filter).is_err(), "{filter}");
    }
    for topic in ["hrv/w4/s/beats", "hrv/w4/s/command"] {
        assert!(site.client("bridge").publish_all([(topic, "800")]).is_err());
    }
}

#[test]
fn the_embedded_broker_admits_only_its_users_in_their_roles() {
    let (daemon, site) = guarded_daemon();
    site.assert_strangers_are_refused();
    assert!(Client::connect(&crate::support::endpoint(&daemon.broker_url())).is_err());
    site.assert_roles_hold(&daemon);
    for (user, filter) in [("gateway-w3", "hrv/w3/+/metrics"), ("consumer-w3", "hrv/#")] {
        assert!(site.client(user).subscribe(filter).is_err());
    }

    let password = std::fs::read_to_string(daemon.path("gateway-w3")).unwrap();
    let users = std::fs::read_to_string(daemon.path("users.toml")).unwrap();
    for secret in [password.trim(), "wrong-secret"] {
        assert!(!daemon.log().contains(secret) && !users.contains(secret));
    }
    let mode = daemon
        .path("users.toml")
        .metadata()
        .unwrap()
        .permissions()
        .mode();
    assert_eq!(mode & 0o077, 0);
}

#[test]
fn a_removed_user_is_thrown_out_on_sighup() {
    let (mut daemon, site) = guarded_daemon();
    let (mut consumer, mut gateway) = (site.client("consumer-w3"), site.client("gateway-w3"));
    user_command(&site.directory, &["remove", "consumer-w3"]);
    let listed = user_command(&site.directory, &["list"]);
    assert_eq!(
        listed,
        "gateway-w3\tgateway\tw3\noperator-w3\toperator\tw3\n"
    );
    daemon.process().signal("HUP");
    wait_until("the eviction", || {
        consumer.exchange(std::time::Duration::ZERO).is_err()
    });
    assert!(
        site.refusal(&site.settings("consumer-w3"))
            .contains("refused the login")
    );
    gateway.publish("hrv/w3/s/beats", "800");
}

#[test]
fn even_without_users_only_the_daemon_writes_the_outputs() {
    let daemon = Hrvd::embedded("");
    let mut client = Client::to(&daemon.broker_url());
    for topic in [
        "hrv/w/s/alerts/lf_burden",
        "hrv/w/s/receipt",
        "hrv/status/main",
    ] {
        assert!(client.publish_all([(topic, "{}")]).is_err(), "{topic}");
    }
    client.publish("other/topic", "{}");
}

/// The configuration that is shipped, with only its paths and port changed, and with its
/// commented demand for client certificates in force.
fn guarded_mosquitto() -> (Mosquitto, Site) {
    let mut broker = Mosquitto::prepare();
    let directory = broker.path("");
    write_certificates(&directory);
    std::fs::write(
        broker.path("acl"),
        include_str!("../../config/mosquitto/acl"),
    )
    .unwrap();
    std::fs::write(broker.path("passwords"), "").unwrap();
    for user in ["hrvd", "bridge", "gateway-w3", "operator-w3", "consumer-w3"] {
        let password = format!("{user}-secret");
        std::fs::write(broker.path(user), &password).unwrap();
        let mut add = Command::new("mosquitto_passwd");
        run_ok(
            add.arg("-b")
                .arg(broker.path("passwords"))
                .args([user, &password]),
        );
    }
    let here = directory.to_str().unwrap();
    broker.configure(
        &include_str!("../../config/mosquitto/mosquitto.conf")
            .replace("/etc/mosquitto/", here)
            .replace("/var/lib/mosquitto/", here)
            .replace(
                "listener 8883",
                &format!("listener {} 127.0.0.1", broker.port),
            )
            .replace("# require_certificate", "require_certificate"),
    );
    broker.start();
    let port = broker.port;
    (broker, Site { port, directory })
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_mosquitto_configuration_has_the_same_roles() {
    let (_broker, site) = guarded_mosquitto();
    let mut daemon = site.daemon(site.settings("hrvd"));
    daemon.wait_ready();
    site.assert_strangers_are_refused();
    site.assert_roles_hold(&daemon);
    site.assert_a_bridge_works("bridge", "+");
    assert_eq!(daemon.metric("hrvd_publish_refusals_total"), 0.0);
    assert!(!daemon.log().contains("-secret"));
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_wrong_password_or_an_untrusted_certificate_keeps_the_daemon_unready() {
    let (_broker, site) = guarded_mosquitto();
    let elsewhere = TempDir::new().unwrap();
    write_certificates(elsewhere.path());
    let foreign = |name| Some(elsewhere.path().join(name));
    let untrusted_server = Mqtt {
        ca_file: foreign("ca.pem"),
        ..site.settings("hrvd")
    };
    let untrusted_client = Mqtt {
        cert_file: foreign("client.pem"),
        key_file: foreign("client.key"),
        ..site.settings("hrvd")
    };
    for (settings, complaint) in [
        (site.wrong_password("hrvd"), "refused the login"),
        (untrusted_server, "invalid peer certificate"),
        (untrusted_client, "cannot connect"),
    ] {
        let daemon = site.daemon(settings);
        daemon.wait_for_log(complaint);
        assert_eq!(daemon.status("/readyz"), Some(503));
        assert!(!daemon.log().contains("-secret") && !daemon.log().contains("subscribed"));
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn an_alert_that_the_broker_refuses_stays_in_the_outbox() {
    let mut broker = Mosquitto::prepare();
    let (port, acl) = (broker.port, broker.path("acl"));
    std::fs::write(&acl, "topic read #\ntopic write hrv/+/+/beats\n").unwrap();
    broker.configure(&format!(
        "listener {port} 127.0.0.1\nallow_anonymous true\nacl_file {}\n",
        acl.display()
    ));
    broker.start();
    let mut daemon = Hrvd::on_broker(&broker.url(), crate::BRIEF);
    let beats = crate::responder(1, 1200, 100.0);
    crate::send_beats(
        &broker.url(),
        "s",
        &crate::support::beat_messages(&beats, 100),
    );
    daemon.wait_for_beats("s", beats.len());
    daemon.wait_for_log("the broker refuses messages");
    daemon.stop();

    broker.kill();
    std::fs::write(&acl, "topic readwrite #\n").unwrap();
    broker.start();
    let probe = Probe::on(&broker.url(), "hrv/w/s/alerts/lf_burden");
    daemon.start();
    let heard = probe.wait_for_count("#", 2);
    assert_eq!(
        [&heard[0]["state"], &heard[1]["state"]],
        ["firing", "resolved"]
    );
}
