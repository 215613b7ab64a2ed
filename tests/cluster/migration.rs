//! From a single machine into the cluster.

use crate::support::{Hrvd, hrvd, run_ok};
use crate::traffic::Traffic;
use crate::{LIGHT, Trial};

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn a_single_daemon_moves_into_a_cluster_while_its_wards_stream() {
    let (trial, wards) = (Trial::start(""), ["north", "Süd 2"]);
    let mut single = Hrvd::on_broker(&trial.broker.url(), LIGHT);
    let traffic = Traffic::start(&trial.broker.url(), &wards);
    let mut member = trial.instance("a", &wards, "");
    let (settings, state) = (member.path("hrvd.toml"), single.path("hrvd-state"));
    let command = |action| {
        let mut command = hrvd();
        command.args(["cluster", action, "--config"]).arg(&settings);
        command.env("HRVD_STATE_DIR", &state);
        command.env("HRVD_BROKER", trial.broker.url());
        command
    };
    let refusal = || String::from_utf8(command("import").output().unwrap().stderr).unwrap();

    run_ok(&mut command("prepare"));
    traffic.wait_analysed();
    assert!(refusal().contains("in use by another hrvd"));
    // Killed, it leaves a journal that its snapshots do not cover.
    single.kill();
    let report = run_ok(&mut command("import"));
    assert_eq!(report, "subjects  ward\n       1  Süd 2\n       1  north\n");
    assert_eq!(run_ok(&mut command("import")), report);

    member.start();
    assert!(refusal().contains("the running instance \"a\""));
    member.stop();
    assert!(refusal().contains("has other state"));
    member.start();
    traffic.assert_undisturbed([&member]);
}
