//! Headless Chromium, through chromedriver and the WebDriver protocol.

use std::os::unix::fs::MetadataExt;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{PATIENCE, Process, free_port, wait_until};

const FLAGS: [&str; 7] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
];

pub struct Chromium {
    agent: ureq::Agent,
    url: String,
    _driver: Process,
    _directory: TempDir,
}

impl Chromium {
    /// `zone` is the browser's time zone, such as `Asia/Kolkata`.
    pub fn start(zone: &str) -> Self {
        let (directory, port) = (TempDir::new().unwrap(), free_port());
        let mut command = Command::new("chromedriver");
        command.arg(format!("--port={port}")).env("TZ", zone);
        let driver = Process::spawn(&mut command, &directory.path().join("chromedriver.log"));
        let settings = ureq::Agent::config_builder()
            .proxy(None)
            .http_status_as_error(false);
        let agent = settings.timeout_global(Some(PATIENCE)).build().new_agent();
        let url = format!("http://127.0.0.1:{port}");
        wait_until("chromedriver", || {
            agent.get(format!("{url}/status")).call().is_ok()
        });

        let profile = format!("--user-data-dir={}/profile", directory.path().display());
        let mut flags = [&FLAGS[..], &[&profile]].concat();
        // Chromium refuses to run as root with its sandbox. We own the directory that we made.
        if directory.path().metadata().unwrap().uid() == 0 {
            flags.push("--no-sandbox");
        }
        let mut browser = Self {
            agent,
            url,
            _driver: driver,
            _directory: directory,
        };
        let wishes =
            json!({"goog:chromeOptions": {"args": flags}, "goog:loggingPrefs": {"browser": "ALL"}});
        let session = browser.post("/session", json!({"capabilities": {"alwaysMatch": wishes}}));
        browser.url += &format!("/session/{}", session["sessionId"].as_str().unwrap());
        browser
    }

    pub fn open(&self, url: &str) {
        self.post("/url", json!({"url": url}));
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        self.post(
            "/execute/sync",
            json!({"script": format!("return {expression}"), "args": []}),
        )
    }

    /// Waits until the first element that `selector` picks is visible and has `words` in it.
    #[track_caller]
    pub fn wait_to_see(&self, selector: &str, words: &str) {
        let look = format!(
            "(e => e?.checkVisibility() && e.innerText)(document.querySelector({selector:?}))"
        );
        wait_until(words, || {
            self.evaluate(&look)
                .as_str()
                .is_some_and(|text| text.contains(words))
        });
    }

    pub fn click(&self, selector: &str) {
        self.post(&format!("{}/click", self.element(selector)), json!({}));
    }

    pub fn type_into(&self, selector: &str, text: &str) {
        self.post(
            &format!("{}/value", self.element(selector)),
            json!({"text": text}),
        );
    }

    /// Script errors, failed requests and breaches of the content security policy, since last asked.
    pub fn console(&self) -> Value {
        self.post("/se/log", json!({"type": "browser"}))
    }

    fn element(&self, selector: &str) -> String {
        let found = self.post(
            "/element",
            json!({"using": "css selector", "value": selector}),
        );
        let id = found
            .as_object()
            .and_then(|found| found.values().next()?.as_str());
        format!("/element/{}", id.unwrap())
    }

    /// An open `alert()` box makes every command fail.
    fn post(&self, path: &str, body: Value) -> Value {
        let mut response = self
            .agent
            .post(format!("{}{path}", self.url))
            .send(body.to_string())
            .unwrap();
        let text = response.body_mut().read_to_string().unwrap();
        assert_eq!(response.status(), 200, "{path}: {text}");
        serde_json::from_str::<Value>(&text).unwrap()["value"].take()
    }
}

impl Drop for Chromium {
    fn drop(&mut self) {
        // Killing the driver would leave the browser running.
        let _ = self.agent.delete(&self.url).call();
    }
}
