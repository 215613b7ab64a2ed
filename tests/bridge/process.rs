//! `hrvd bridge` as a child process.

use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::gateway::Gateway;
use crate::support::{PATIENCE, Process, free_port, hrvd, value_in, wait_for, wait_until};

/// A bridge with a directory and an HL7 port of its own, which it keeps over restarts.
pub struct Bridge {
    process: Option<Process>,
    directory: TempDir,
    broker_url: String,
    earlier_log_bytes: usize,
    pub port: u16,
}

impl Bridge {
    /// Not started yet. It will run in its directory, so `settings` can use relative paths.
    pub fn prepare(broker_url: &str, settings: &str) -> Self {
        let bridge = Self {
            process: None,
            directory: TempDir::new().unwrap(),
            broker_url: broker_url.to_owned(),
            earlier_log_bytes: 0,
            port: free_port(),
        };
        std::fs::write(bridge.path("bridge.toml"), settings).unwrap();
        bridge
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    /// The command that [`Self::spawn`] runs, to be changed and passed to [`Self::spawn_with`].
    pub fn command(&self) -> Command {
        let mut command = hrvd();
        command.current_dir(self.directory.path());
        command.args(["bridge", "--config", "bridge.toml", "--http", "127.0.0.1:0"]);
        command.args(["--hl7", &self.address(), "--broker", &self.broker_url]);
        command
    }

    pub fn spawn_with(&mut self, command: &mut Command) {
        assert!(self.process.is_none(), "the bridge is running already");
        self.earlier_log_bytes = self.log().len();
        self.process = Some(Process::spawn(command, &self.path("bridge.log")));
    }

    pub fn spawn(&mut self) {
        self.spawn_with(&mut self.command());
    }

    pub fn start(&mut self) {
        self.spawn();
        self.wait_for_readiness(200);
    }

    pub fn started(mut self) -> Self {
        self.start();
        self
    }

    #[track_caller]
    pub fn wait_for_readiness(&mut self, wanted: u16) {
        wait_until("the bridge's /readyz", || {
            assert_eq!(self.process().exit_status(), None, "the bridge has ended");
            (self.request("/readyz")).is_some_and(|(status, _)| status == wanted)
        });
    }

    pub fn process(&mut self) -> &mut Process {
        self.process.as_mut().expect("the bridge is running")
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        assert_eq!(self.process().exit_status(), None, "the bridge has ended");
        self.process = None;
    }

    pub fn restart(&mut self) {
        self.kill();
        self.start();
    }

    /// Of all its runs.
    pub fn log(&self) -> String {
        std::fs::read_to_string(self.path("bridge.log")).unwrap_or_default()
    }

    pub fn gateway(&self) -> Gateway {
        wait_for("the bridge to listen", || Gateway::connect(self.port).ok())
    }

    /// The status and the body, or `None` if nothing answers.
    pub fn request(&self, path: &str) -> Option<(u16, String)> {
        let log = self.log();
        let (_, rest) = log[self.earlier_log_bytes..].split_once("serving HTTP address=")?;
        let address = rest.split_once('\n')?.0.split(' ').next()?;
        let settings = ureq::Agent::config_builder()
            .proxy(None)
            .http_status_as_error(false)
            .timeout_global(Some(PATIENCE));
        let agent = settings.build().new_agent();
        let mut response = agent.get(format!("http://{address}{path}")).call().ok()?;
        let body = response.body_mut().read_to_string().ok()?;
        Some((response.status().as_u16(), body))
    }

    pub fn metrics(&self) -> String {
        self.request("/metrics").expect("the bridge answers").1
    }

    /// `series` is without its `hrvd_bridge_`.
    #[track_caller]
    pub fn metric(&self, series: &str) -> f64 {
        value_in(&self.metrics(), &format!("hrvd_bridge_{series}"))
    }

    #[track_caller]
    pub fn wait_for_metric(&self, series: &str, value: f64) {
        wait_until(&format!("{series} {value}"), || {
            self.metric(series) == value
        });
    }
}
