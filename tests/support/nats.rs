//! Real NATS servers with JetStream, on free loopback ports.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use super::{PATIENCE, Process, free_port, wait_for, wait_until};

pub struct NatsServer {
    process: Option<Process>,
    directory: TempDir,
    pub port: u16,
    pub route_port: u16,
    pub monitor_port: u16,
}

impl NatsServer {
    /// To be configured and started.
    pub fn prepare() -> Self {
        Self {
            process: None,
            directory: TempDir::new().unwrap(),
            port: free_port(),
            route_port: free_port(),
            monitor_port: free_port(),
        }
    }

    /// Started, and in no cluster. `settings` is more of its configuration.
    pub fn alone(settings: &str) -> Self {
        let mut server = Self::prepare();
        server.configure(settings);
        server.start();
        server.wait_healthy();
        server
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    fn configure(&self, more: &str) {
        let (port, monitor_port) = (self.port, self.monitor_port);
        let settings = format!(
            "server_name: n{port}\nlisten: '127.0.0.1:{port}'\nhttp: '127.0.0.1:{monitor_port}'\n\
             jetstream {{ store_dir: store, sync_interval: always }}\n{more}\n"
        );
        std::fs::write(self.path("nats.conf"), settings).unwrap();
    }

    /// Runs `nats.conf`, in its directory.
    pub fn start(&mut self) {
        let mut command = Command::new("nats-server");
        command.args(["-c", "nats.conf"]).current_dir(self.path(""));
        self.process = Some(Process::spawn(&mut command, &self.path("nats.log")));
    }

    /// Waits until its streams are up to date and have leaders.
    pub fn wait_healthy(&mut self) {
        wait_until("NATS to be healthy", || {
            assert_eq!(self.process().exit_status(), None, "NATS has ended");
            self.monitor("healthz").is_some()
        });
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.process = None;
    }

    pub fn process(&mut self) -> &mut Process {
        self.process.as_mut().expect("NATS is running")
    }

    pub fn url(&self) -> String {
        format!("nats://127.0.0.1:{}", self.port)
    }

    fn monitor(&self, page: &str) -> Option<Value> {
        let settings = (ureq::Agent::config_builder().proxy(None)).timeout_global(Some(PATIENCE));
        let url = format!("http://127.0.0.1:{}/{page}", self.monitor_port);
        let mut response = settings.build().new_agent().get(url).call().ok()?;
        serde_json::from_str(&response.body_mut().read_to_string().ok()?).ok()
    }

    /// What the server says of a stream: its `state` and its `cluster`.
    pub fn stream(&self, name: &str) -> Option<Value> {
        self.streams()?.into_iter().find(|s| s["name"] == name)
    }

    fn streams(&self) -> Option<Vec<Value>> {
        let report = self.monitor("jsz?accounts=true&streams=true")?;
        let accounts = report["account_details"].as_array()?.iter();
        let streams = accounts.filter_map(|account| account["stream_detail"].as_array());
        Some(streams.flatten().cloned().collect())
    }

    fn leads(&self, group: &Value) -> bool {
        group["leader"] == format!("n{}", self.port)
    }
}

/// Three servers in one cluster, which sync every write.
pub struct Nats {
    pub servers: [NatsServer; 3],
}

impl Nats {
    pub fn start() -> Self {
        let mut servers = [(); 3].map(|()| NatsServer::prepare());
        let route = |server: &NatsServer| format!("'nats://127.0.0.1:{}'", server.route_port);
        let routes = servers.each_ref().map(route).join(", ");
        for server in &mut servers {
            let port = server.route_port;
            server.configure(&format!(
                "cluster {{ name: test, listen: '127.0.0.1:{port}', routes: [{routes}] }}"
            ));
            server.start();
        }
        servers.iter_mut().for_each(NatsServer::wait_healthy);
        Self { servers }
    }

    /// For `--cluster`.
    pub fn urls(&self) -> String {
        self.servers.each_ref().map(NatsServer::url).join(",")
    }

    /// Waits until a running server leads each stream.
    pub fn wait_for_elections(&self) {
        wait_until("every stream to have a leader", || {
            let mut is_led = BTreeMap::new();
            for server in &self.servers {
                for stream in server.streams().unwrap_or_default() {
                    *is_led.entry(stream["name"].to_string()).or_insert(false) |=
                        server.leads(&stream["cluster"]);
                }
            }
            !is_led.is_empty() && is_led.into_values().all(|is_led| is_led)
        });
    }

    /// The server that leads this stream, or without one the NATS cluster itself.
    pub fn leader(&mut self, stream: Option<&str>) -> &mut NatsServer {
        let leads = |server: &NatsServer| {
            let group = match stream {
                Some(name) => server.stream(name)?["cluster"].take(),
                None => server.monitor("jsz")?["meta_cluster"].take(),
            };
            Some(server.leads(&group))
        };
        let index = wait_for("a NATS leader", || {
            (self.servers.iter()).position(|server| leads(server) == Some(true))
        });
        &mut self.servers[index]
    }
}
