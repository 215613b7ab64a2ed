//! Flags, refusals, and the shipped files for NATS and systemd.

use std::os::unix::net::UnixDatagram;
use std::process::Command;

use async_nats::jetstream::{self, stream};

use crate::support::{
    Client, Hrvd, Mosquitto, NatsServer, PATIENCE, beat_messages, hrvd, run_ok, wait_until,
    write_certificates,
};
use crate::{Trial, instance, overview};

#[track_caller]
fn assert_gives_up(mut daemon: Hrvd, reason: &str) {
    daemon.spawn();
    assert!(!daemon.process().wait().success());
    assert!(daemon.log().contains(reason), "{}", daemon.log());
}

#[test]
fn incomplete_flags_are_refused_without_showing_secrets() {
    let (nats, broker) = ("--cluster=nats://u:hush@127.0.0.1", "--broker=127.0.0.1");
    for (flags, reason) in [
        (&[nats, broker][..], "must be set together"),
        (&["--wards=w", broker], "must be set together"),
        (&[nats, "--wards=w"], "needs an outside MQTT broker"),
        (&[nats, broker, "--wards=w,a/b"], "\"a/b\" must have"),
        (&["--cluster=u:hush@127.0.0.1:x"], "a NATS URL looks like"),
    ] {
        let output = hrvd().arg("check").args(flags).output().unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(error.contains(reason) && !error.contains("hush"), "{error}");
    }
    let mut command = hrvd();
    command.envs([("HRVD_CLUSTER", "hush@127.0.0.1"), ("HRVD_WARDS", "a,b")]);
    run_ok(command.args(["check", broker]));
    assert!(!run_ok(command.arg("--help")).contains("hush"));
}

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn too_few_servers_and_a_name_in_use_are_explained() {
    let trial = Trial::start("");
    let three_copies = instance("a", &trial.broker.url(), &trial.nats.url(), &["w"], "");
    assert_gives_up(three_copies, "set cluster.replicas = 1");
    let first = trial.instance("a", &["w"], "").started();
    assert_gives_up(trial.instance("a", &["w"], ""), "its own --instance");
    assert_eq!(first.status("/readyz"), Some(200));
    assert_eq!(first.metric("hrvd_broker_connection_failures_total"), 0.0);
}

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn a_newer_format_is_refused_untouched() {
    let (trial, newer) = (Trial::start(""), ["hrvd_ward_new", "KV_next_leases"]);
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let jetstream = jetstream::new(async_nats::connect(trial.nats.url()).await.unwrap());
        for (name, subjects) in newer.iter().zip(["hrvd.ward.new.*", "$KV.next_leases.>"]) {
            let config = stream::Config {
                name: name.to_string(),
                subjects: vec![subjects.to_owned()],
                metadata: [("hrvd_format".to_owned(), "2".to_owned())].into(),
                ..Default::default()
            };
            jetstream.create_stream(config).await.unwrap();
        }
    });
    let reason = "written by a newer hrvd (format 2";
    assert_gives_up(trial.instance("a", &["w"], "cluster.name = 'next'"), reason);
    let daemon = trial.instance("a", &["new", "old"], "").started();
    daemon.wait_for_log(reason);
    let owners = overview(&daemon).wards;
    assert_eq!(
        (&owners["new"], owners["old"].as_deref()),
        (&None, Some("a"))
    );
    for name in newer {
        assert_eq!(trial.nats.stream(name).unwrap()["state"]["last_seq"], 0);
    }
}

/// The files of config/nats, with their addresses and paths changed to the servers' own.
fn start_as_shipped(servers: &mut [NatsServer; 3], keys: &str) {
    let read = |name: &str| {
        let path = format!("{}/config/nats/{name}", env!("CARGO_MANIFEST_DIR"));
        let mut text = std::fs::read_to_string(path).unwrap();
        for (server, number) in servers.iter().zip(1..) {
            for (usual, port) in [(4222, server.port), (6222, server.route_port)] {
                let usual = format!("nats-{number}.example:{usual}");
                text = text.replace(&usual, &format!("127.0.0.1:{port}"));
            }
        }
        let text = text
            .replace("route-ca.", "ca.")
            .replace("route.", "server.");
        (text.replace("/etc/nats/", keys)).replace("/var/lib/nats", "store")
    };
    for (server, number) in servers.iter().zip(1..) {
        let own = read(&format!("nats-{number}.conf"));
        let own = own.replace(":8222", &format!(":{}", server.monitor_port));
        std::fs::write(server.path("nats.conf"), own).unwrap();
        let common = read("common.conf").replace("$HRVD_NATS_PASSWORD", "hush");
        std::fs::write(server.path("common.conf"), common).unwrap();
    }
    servers.iter_mut().for_each(NatsServer::start);
    servers.iter_mut().for_each(NatsServer::wait_healthy);
}

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn the_shipped_nats_files_work_with_tls_and_a_password() {
    let (broker, mut servers) = (Mosquitto::open(), [(); 3].map(|()| NatsServer::prepare()));
    write_certificates(&broker.path(""));
    let keys = broker.path("").display().to_string();
    start_as_shipped(&mut servers, &keys);
    let member = |login: &str, more: &str| {
        let url = format!("tls://{login}127.0.0.1:{}", servers[0].port);
        let settings = format!(
            "cluster.ca_file = '{keys}ca.pem'\ncluster.cert_file = '{keys}client.pem'\n\
             cluster.key_file = '{keys}client.key'\nlog.level = 'debug'\n{more}"
        );
        instance("a", &broker.url(), &url, &["w"], &settings)
    };

    let mut refused = member("hrvd:hush-not@", "");
    refused.spawn();
    refused.wait_for_log("authorization violation");
    assert_eq!(refused.status("/readyz"), Some(503));
    refused.stop();

    let mut by_url = member("hrvd:hush@", "").started();
    Client::to(&broker.url()).publish("hrv/w/s/beats", "800");
    by_url.wait_for_beats("s", 1);
    by_url.stop();

    let by_file = member(
        "",
        "cluster.username = 'hrvd'\ncluster.password_file = 'password'",
    );
    by_file.write("password", "hush\n");
    let by_file = by_file.started();
    by_file.wait_for_beats("s", 1);
    for log in [refused.log(), by_url.log(), by_file.log()] {
        assert!(!log.contains("hush") && !log.contains("complains"), "{log}");
    }
}

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn systemd_hears_of_readiness_and_of_life_without_nats() {
    let mut trial = Trial::start("");
    let mut daemon = trial.instance("a", &["w"], "");
    let socket = UnixDatagram::bind(daemon.path("notify")).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let hear = |notice: &str| {
        let mut buffer = [0; 256];
        wait_until(notice, || {
            let length = socket.recv(&mut buffer).unwrap();
            buffer[..length].starts_with(notice.as_bytes())
        });
    };
    // The watchdog is only for the process that systemd names.
    let (mut shell, plain) = (Command::new("/bin/sh"), daemon.command());
    shell.args([
        "-c",
        "WATCHDOG_PID=$$ WATCHDOG_USEC=2000000 exec \"$@\"",
        "sh",
    ]);
    shell.arg(plain.get_program()).args(plain.get_args());
    shell
        .env_clear()
        .env("NOTIFY_SOCKET", daemon.path("notify"));
    daemon.spawn_with(shell.current_dir(daemon.path("")));

    hear("READY=1");
    assert_eq!(overview(&daemon).wards["w"].as_deref(), Some("a"));
    trial.nats.kill();
    hear("STATUS=no lease");
    hear("WATCHDOG=1");
    daemon.stop();
}

/// Were each message to wait out the delay, this would take five minutes.
#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn a_broker_that_sends_one_message_at_a_time_is_not_held_up() {
    let mut trial = Trial::start("");
    trial.broker.kill();
    trial.broker.configure(&format!(
        "listener {} 127.0.0.1\nallow_anonymous true\nmax_inflight_messages 1\n\
         set_tcp_nodelay true\n",
        trial.broker.port
    ));
    trial.broker.start();
    let settings = "mqtt.version = '3.1.1'\ncluster.batch_delay = '1s'";
    let daemon = trial.instance("a", &["w"], settings).started();
    let messages = beat_messages(&[800.0; 300], 1);
    let messages = messages.iter().map(|message| ("hrv/w/s/beats", message));
    (Client::to(&trial.broker.url()).publish_all(messages)).unwrap();
    daemon.wait_for_beats("s", 300);
}

#[test]
#[ignore = "needs systemd-analyze"]
fn the_template_unit_verifies_and_is_hardened() {
    let directory = tempfile::TempDir::new().unwrap();
    let (unit, shipped) = (
        "hrvd@a.service",
        include_str!("../../systemd/hrvd@.service"),
    );
    let installed = shipped.replace("/usr/local/bin/hrvd", env!("CARGO_BIN_EXE_hrvd"));
    std::fs::write(directory.path().join(unit), installed).unwrap();
    // The threshold is in tenths.
    for check in [
        "verify --recursive-errors=no",
        "security --offline=true --threshold=15",
    ] {
        let mut analyze = Command::new("systemd-analyze");
        run_ok(
            analyze
                .args(check.split(' '))
                .arg(directory.path().join(unit)),
        );
    }
}
