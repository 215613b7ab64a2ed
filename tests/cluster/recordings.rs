//! Recordings and the audit trail in JetStream.

use hrvd::beats::Interval;
use hrvd::config::Config;
use hrvd::daemon::Daemon;
use hrvd::monitor::{SubjectId, Via};
use tokio::runtime::Runtime;

use crate::support::{Client, Hrvd, beat_messages, hrvd, intervals_ms, run_ok};
use crate::support::{wait_for, wait_until};
use crate::{LIGHT, Trial};

const ON: &str = "recordings.keep = '30d'\n";
/// Those of config/nats/common.conf in release 0.1.0.
const RELEASED_PERMISSIONS: &str = r#"
    no_auth_user: hrvd
    accounts { HRVD { jetstream: enabled, users: [{ user: hrvd, password: unused, permissions {
        publish: ["hrvd.ward.>", "$KV.hrvd_leases.>", "$JS.API.STREAM.CREATE.*",
            "$JS.API.STREAM.INFO.*", "$JS.API.STREAM.MSG.GET.*", "$JS.API.STREAM.PURGE.*"]
        subscribe: "_INBOX.>"
    }}]}}
"#;

/// An instance in this process, which runs another ward.
fn reader(trial: &Trial, runtime: &Runtime, max_size: &str) -> Daemon {
    let unstarted = trial.instance("b", &["other"], ON);
    let settings = unstarted.path("hrvd.toml");
    let mut config = Config::from_toml(&std::fs::read_to_string(settings).unwrap()).unwrap();
    config.mqtt.broker = Some(trial.broker.url().parse().unwrap());
    config.recordings.max_size = max_size.parse().unwrap();
    config.http.listen.set_port(0);
    let daemon = runtime.block_on(Daemon::start(config)).unwrap();
    runtime.block_on(daemon.shared().ready());
    daemon
}

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn recordings_outlast_an_import_and_a_takeover_and_any_instance_reads_and_erases_them() {
    for nats_settings in [RELEASED_PERMISSIONS, ""] {
        let (trial, runtime) = (Trial::start(nats_settings), Runtime::new().unwrap());
        let (url, rr_ms) = (trial.broker.url(), intervals_ms(1, 400, |_| 10.0));
        let messages = beat_messages(&rr_ms, 100);
        let send = |subject: &str, messages: &[String]| {
            let topic = format!("hrv/w/{subject}/beats");
            let messages = messages.iter().map(|message| (&topic, message));
            Client::to(&url).publish_all(messages).unwrap();
        };
        let discharge = |subject: &str| {
            let topic = format!("hrv/w/{subject}/command");
            Client::to(&url).publish(&topic, r#"{"command": "discharge"}"#);
        };

        let mut single = Hrvd::on_broker(&url, &format!("{ON}{LIGHT}"));
        send("earlier", &messages[..1]);
        discharge("earlier");
        send("s", &messages[..1]);
        single.wait_for_beats("s", 100);
        wait_until("the archive", || {
            single.metric("hrvd_archive_size_bytes") > 0.0
        });
        single.stop();
        let mut first = trial.instance("a", &["w"], ON);
        let mut import = hrvd();
        import.args(["cluster", "import", "--config"]);
        import.arg(first.path("hrvd.toml"));
        import.env("HRVD_STATE_DIR", single.path("hrvd-state"));
        run_ok(import.env("HRVD_BROKER", &url));

        first.start();
        send("s", &messages[1..3]);
        first.wait_for_beats("s", 300);
        first.kill();
        let mut second = trial.instance("c", &["w"], ON).started();
        send("s", &messages[2..]);
        second.wait_for_beats("s", 400);
        discharge("s");

        let daemon = reader(&trial, &runtime, "1GB");
        let (archive, id) = (daemon.shared().archive(), SubjectId::new("w", "s").unwrap());
        let stays = || runtime.block_on(archive.stays(Some("w"), None)).unwrap();
        let ended = |stays: &Vec<hrvd::daemon::archive::StaySummary>| {
            stays.len() == 2 && stays.iter().all(|stay| stay.ended_ms.is_some())
        };
        let both = wait_for("both stays", || Some(stays()).filter(ended));
        let stay = runtime
            .block_on(archive.read(&id, &both[1].id))
            .unwrap()
            .unwrap();
        assert_eq!(
            stay.intervals,
            Vec::from_iter(rr_ms.iter().copied().map(Interval::unlabelled))
        );
        assert!(stay.summary.is_complete);
        let erased = runtime.block_on(archive.erase(&id, None, Via::Http.into()));
        assert_eq!((erased.unwrap(), &stays()[..]), (1, &both[..1]));
        assert_eq!(runtime.block_on(archive.audit_trail(&id)).unwrap().len(), 2);
        runtime.block_on(daemon.stop());

        for _ in 0..3 {
            send("later", &messages);
            discharge("later");
        }
        let daemon = reader(&trial, &runtime, "2KB");
        let of_earlier =
            || runtime.block_on(daemon.shared().archive().stays(None, Some("earlier")));
        wait_until("the cap", || of_earlier().unwrap().is_empty());
        runtime.block_on(daemon.stop());
        assert_eq!(second.metric("hrvd_archive_errors_total"), 0.0);
        second.stop();
    }
}
