//! A real Mosquitto on a free loopback port.

use std::net::TcpStream;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use super::{Process, free_port, wait_until};

pub struct Mosquitto {
    process: Option<Process>,
    directory: TempDir,
    pub port: u16,
}

impl Mosquitto {
    /// Open to all, with a long queue, and with no state on disk.
    pub fn open() -> Self {
        let mut broker = Self::prepare();
        let port = broker.port;
        broker.configure(&format!(
            "listener {port} 127.0.0.1\nallow_anonymous true\nmax_queued_messages 1000000\n\
             set_tcp_nodelay true\n"
        ));
        broker.start();
        broker
    }

    /// To be configured and started.
    pub fn prepare() -> Self {
        Self {
            process: None,
            directory: TempDir::new().unwrap(),
            port: free_port(),
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn configure(&self, settings: &str) {
        // Started by root, it would become a user who cannot read the directory.
        let settings = format!("user root\n{settings}");
        std::fs::write(self.path("mosquitto.conf"), settings).unwrap();
    }

    pub fn start(&mut self) {
        // Debian puts it outside an ordinary user's PATH.
        let path = format!("{}:/usr/sbin", std::env::var("PATH").unwrap_or_default());
        let mut command = Command::new("mosquitto");
        command
            .env("PATH", path)
            .arg("-c")
            .arg(self.path("mosquitto.conf"));
        let mut process = Process::spawn(&mut command, &self.path("mosquitto.log"));
        wait_until("Mosquitto to listen", || {
            assert_eq!(process.exit_status(), None, "Mosquitto has ended");
            TcpStream::connect(("127.0.0.1", self.port)).is_ok()
        });
        self.process = Some(process);
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.process = None;
    }

    pub fn process(&mut self) -> &mut Process {
        self.process.as_mut().expect("Mosquitto is running")
    }

    pub fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }
}
