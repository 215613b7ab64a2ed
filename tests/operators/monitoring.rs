//! The files for Prometheus, Alertmanager and Grafana.

use std::collections::HashSet;
use std::fs::File;
use std::process::Command;

use serde_json::Value;

use crate::kit::*;
use crate::servers::{Server, Webhook};
use crate::support::{Hrvd, Probe, run_ok};

fn dashboards() -> [Value; 3] {
    ["ward", "subject", "daemon"].map(|name| {
        let text = read_project_file(&format!("config/grafana/dashboards/{name}.json"));
        serde_json::from_str(&text).unwrap()
    })
}

fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

#[test]
fn panels_have_their_own_ids_and_places() {
    for dashboard in dashboards() {
        let (mut ids, mut cells) = (HashSet::new(), HashSet::new());
        for panel in items(&dashboard["panels"]) {
            let title = &panel["title"];
            assert!(
                ids.insert(panel["id"].as_u64().unwrap()),
                "{title} repeats an id"
            );
            let [x, y, w, h] =
                ["x", "y", "w", "h"].map(|key| panel["gridPos"][key].as_u64().unwrap());
            assert!(x + w <= 24, "{title} is off the grid");
            let mut covered = (x..x + w).flat_map(|x| (y..y + h).map(move |y| (x, y)));
            assert!(
                covered.all(|cell| cells.insert(cell)),
                "{title} overlaps another"
            );
        }
    }
}

#[test]
#[ignore = "needs prometheus and promtool"]
fn every_query_of_every_panel_has_data_from_the_demo() {
    let demo = demo(3);
    let prometheus = Server::prometheus(&demo.http_address(), None);
    for dashboard in dashboards() {
        let targets = items(&dashboard["panels"])
            .iter()
            .flat_map(|panel| items(&panel["targets"]));
        let queries = targets.map(|target| target["expr"].as_str().unwrap().to_owned());
        let variables = items(&dashboard["templating"]["list"])
            .iter()
            .filter_map(|variable| {
                let arguments = variable["query"].as_str()?.strip_prefix("label_values(")?;
                let (series, label) = arguments.strip_suffix(')')?.rsplit_once(", ")?;
                let series = series.trim_end_matches('}');
                let opening = if series.contains('{') { ',' } else { '{' };
                Some(format!("{series}{opening}{label}!=''}}"))
            });
        for query in queries.chain(variables) {
            let query = (query.replace("$ward", "simulated"))
                .replace("$subject", "bed-01")
                .replace("$instance", ".+")
                .replace("$__rate_interval", "1m");
            prometheus.wait_for_value(&query);
        }
    }
    demo.write("metrics.txt", &demo.get("/metrics"));
    let metrics = File::open(demo.path("metrics.txt")).unwrap();
    run_ok(
        Command::new("promtool")
            .args(["check", "metrics"])
            .stdin(metrics),
    );
}

#[test]
#[ignore = "needs promtool and amtool"]
fn the_rules_and_routes_pass_their_tools() {
    for line in [
        "promtool check config prometheus/prometheus.yml",
        "promtool check rules prometheus/rules.yml",
        "promtool test rules prometheus/rules.test.yml",
        "amtool check-config alertmanager/alertmanager.yml",
    ] {
        let (tool, words) = line.split_once(' ').unwrap();
        run_ok(
            Command::new(tool)
                .args(words.split(' '))
                .current_dir(project_file("config")),
        );
    }
}

#[test]
#[ignore = "needs prometheus and alertmanager"]
fn an_alert_reaches_a_webhook_and_only_a_real_recovery_follows_it() {
    let quiet = "alerts.no_signal.enabled = false\nalerts.clock_fault.enabled = false\n\
                 rules.lf_burden_high.enabled = false";
    let mut daemon = Hrvd::embedded(&format!("{quiet}\n{BRIEF}"));
    let webhook = Webhook::start();
    let alertmanager = Server::alertmanager(&webhook);
    let prometheus = Server::prometheus(&daemon.http_address(), Some(&alertmanager));
    let probe = Probe::on(&daemon.broker_url(), "hrv/w/s/alerts/lf_burden");
    replay(&daemon, "s", &alarming());
    let episode = probe.wait_for("#", |_| true)["id"].clone();
    let labels = &webhook.wait_for("ward", "HrvdSubjectAlert", "firing")["labels"];
    let named = ["subject", "rule", "episode"].map(|name| labels[name].clone());
    assert_eq!(named, ["s".into(), "lf_burden".into(), episode.clone()]);
    webhook.wait_for("heartbeat", "HrvdHeartbeat", "firing");

    daemon.kill();
    webhook.wait_for("ward", "HrvdDown", "firing");
    webhook.wait_for("operations", "HrvdDown", "firing");
    let held = r#"count(ALERTS{alertname="HrvdSubjectAlert"}) or vector(0)"#;
    assert_eq!(prometheus.wait_for_value(held), 1.0);
    daemon.start();
    webhook.wait_for("operations", "HrvdDown", "resolved");
    let is_recovery = |alert: &Value| alert["labels"]["alertname"] == "HrvdSubjectRecovered";
    assert!(!webhook.heard_by("ward").iter().any(is_recovery));

    replay(&daemon, "s", &calm(700));
    let recovery = webhook.wait_for("ward", "HrvdSubjectRecovered", "firing");
    assert_eq!(recovery["labels"]["episode"], episode);
    assert!(
        webhook
            .heard_by("ward")
            .iter()
            .all(|alert| alert["status"] == "firing")
    );
}

#[test]
fn the_docs_name_every_series_of_a_subject() {
    let daemon = Hrvd::embedded(BRIEF);
    replay(&daemon, "s", &calm(20));
    let (text, docs) = (daemon.get("/metrics"), read_project_file("docs/metrics.md"));
    let (_, of_subjects) = text.split_once("# HELP hrvd_subjects_left_out").unwrap();
    let types = of_subjects
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE "));
    for name in types.map(|line| line.split(' ').next().unwrap()) {
        let is_named = ['`', '{']
            .iter()
            .any(|end| docs.contains(&format!("`{name}{end}")));
        assert!(is_named, "{name}");
    }
}
