//! A real Prometheus and Alertmanager on the project's own files, and a webhook to hear them.

use std::process::Command;
use std::sync::{Arc, Mutex};

use axum::extract::Path;
use axum::{Json, Router};
use serde_json::Value;
use tempfile::TempDir;

use crate::kit::{free_address, read_project_file};
use crate::support::{PATIENCE, Process, wait_for};

/// Only addresses and waits differ from the files that users get.
fn install(directory: &TempDir, file: &str, changes: &[(&str, &str)]) {
    let mut text = read_project_file(file);
    for (old, new) in changes {
        assert!(text.contains(old), "{file} lacks {old}");
        text = text.replace(old, new);
    }
    let name = file.rsplit('/').next().unwrap();
    std::fs::write(directory.path().join(name), text).unwrap();
}

pub struct Server {
    _process: Process,
    _directory: TempDir,
    pub address: String,
}

impl Server {
    fn start(program: &str, flags: &[&str], directory: TempDir) -> Self {
        let address = free_address();
        let mut command = Command::new(program);
        command.current_dir(directory.path()).args(flags);
        command.arg(format!("--web.listen-address={address}"));
        Self {
            _process: Process::spawn(&mut command, &directory.path().join("log")),
            _directory: directory,
            address,
        }
    }

    pub fn prometheus(daemon: &str, alertmanager: Option<&Self>) -> Self {
        let directory = TempDir::new().unwrap();
        let alertmanagers = format!("{:?}", Vec::from_iter(alertmanager.map(|a| &a.address)));
        let changes = [
            ("127.0.0.1:9810", daemon),
            (r#"["127.0.0.1:9093"]"#, &alertmanagers),
            ("15s", "1s"),
        ];
        install(&directory, "config/prometheus/prometheus.yml", &changes);
        install(
            &directory,
            "config/prometheus/rules.yml",
            &[("for: 30s", "for: 2s")],
        );
        let flags = [
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            "--rules.alert.resend-delay=3s",
        ];
        Self::start("prometheus", &flags, directory)
    }

    pub fn alertmanager(webhook: &Webhook) -> Self {
        let directory = TempDir::new().unwrap();
        let changes = [
            ("127.0.0.1:5001", webhook.address.as_str()),
            ("group_wait: 10s", "group_wait: 0s"),
            ("group_interval: 1m", "group_interval: 1s"),
        ];
        install(&directory, "config/alertmanager/alertmanager.yml", &changes);
        let flags = [
            "--config.file=alertmanager.yml",
            "--storage.path=data",
            "--cluster.listen-address=",
        ];
        Self::start("prometheus-alertmanager", &flags, directory)
    }

    /// Waits until a PromQL query gives a number, and returns the first.
    #[track_caller]
    pub fn wait_for_value(&self, query: &str) -> f64 {
        let settings = ureq::Agent::config_builder().proxy(None);
        let agent = settings.timeout_global(Some(PATIENCE)).build().new_agent();
        wait_for(query, || {
            let request = agent.get(format!("http://{}/api/v1/query", self.address));
            let response = request.query("query", query).call();
            assert!(
                !matches!(response, Err(ureq::Error::StatusCode(400 | 422))),
                "bad query {query}"
            );
            let text = response.ok()?.body_mut().read_to_string().ok()?;
            let answer: Value = serde_json::from_str(&text).unwrap();
            let series = answer["data"]["result"].as_array()?.iter();
            let mut values = series.filter_map(|each| each["value"][1].as_str()?.parse().ok());
            values.find(|value: &f64| value.is_finite())
        })
    }
}

pub struct Webhook {
    address: String,
    /// Each alert of each notification, with the receiver that got it.
    heard: Arc<Mutex<Vec<(String, Value)>>>,
    _runtime: tokio::runtime::Runtime,
}

impl Webhook {
    pub fn start() -> Self {
        let heard = Arc::<Mutex<Vec<_>>>::default();
        let log = Arc::clone(&heard);
        let hear = move |Path(receiver): Path<String>, Json(body): Json<Value>| async move {
            let alerts = body["alerts"].as_array().unwrap().iter();
            (log.lock().unwrap()).extend(alerts.map(|alert| (receiver.clone(), alert.clone())));
        };
        let router = Router::new().route("/{receiver}", axum::routing::post(hear));
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0"));
        let listener = listener.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        runtime.spawn(axum::serve(listener, router).into_future());
        Self {
            address,
            heard,
            _runtime: runtime,
        }
    }

    pub fn heard_by(&self, receiver: &str) -> Vec<Value> {
        let heard = self.heard.lock().unwrap();
        let own = heard.iter().filter(|(name, _)| name == receiver);
        own.map(|(_, alert)| alert.clone()).collect()
    }

    #[track_caller]
    pub fn wait_for(&self, receiver: &str, name: &str, status: &str) -> Value {
        let wanted = |alert: &Value| {
            let labels = &alert["labels"];
            // Without an instance, it is only Prometheus waiting for its first scrape.
            let is_early = name == "HrvdDown" && labels["instance"].is_null();
            labels["alertname"] == name && alert["status"] == status && !is_early
        };
        wait_for(name, || self.heard_by(receiver).into_iter().find(wanted))
    }
}
