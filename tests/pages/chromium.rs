//! Headless Chromium, through chromedriver and the WebDriver protocol.

use std::os::unix::fs::MetadataExt;
use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{PATIENCE, Process, free_port, wait_until};

pub const TAB: &str = "\u{e004}";
pub const ENTER: &str = "\u{e007}";
pub const ESCAPE: &str = "\u{e00c}";

const FLAGS: [&str; 8] = [
    "--hide-scrollbars",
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

    /// Presses and releases each key, wherever the focus is.
    pub fn press_keys(&self, keys: &str) {
        let strokes = (keys.chars())
            .flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({"type": kind, "value": key})));
        let source = json!({"type": "key", "id": "keys", "actions": Vec::from_iter(strokes)});
        self.post("/actions", json!({"actions": [source]}));
    }

    /// Presses Tab until the focus is on an element that `selector` picks.
    #[track_caller]
    pub fn tab_to(&self, selector: &str) {
        let is_reached = (0..60).any(|_| {
            self.press_keys(TAB);
            self.has_focus_on(selector)
        });
        assert!(is_reached, "Tab does not reach {selector}");
    }

    pub fn has_focus_on(&self, selector: &str) -> bool {
        self.evaluate(&format!("document.activeElement.matches({selector:?})")) == true
    }

    pub fn count(&self, selector: &str) -> Value {
        self.evaluate(&format!("document.querySelectorAll({selector:?}).length"))
    }

    pub fn point_at(&self, selector: &str) {
        let [x, y] = ["x + box.width", "y + box.height"].map(|middle| {
            let element = format!("document.querySelector({selector:?})");
            self.evaluate(&format!(
                "(box => Math.round(box.{middle} / 2))({element}.getBoundingClientRect())"
            ))
        });
        self.mouse(json!({"type": "pointerMove", "x": x, "y": y}));
    }

    pub fn set_mouse_down(&self, is_down: bool) {
        let kind = if is_down { "pointerDown" } else { "pointerUp" };
        self.mouse(json!({"type": kind, "button": 0}));
    }

    fn mouse(&self, action: Value) {
        let source = json!({"type": "pointer", "id": "mouse", "actions": [action]});
        self.post("/actions", json!({"actions": [source]}));
    }

    pub fn set_width(&self, pixels: u32) {
        let size = json!({"width": pixels, "height": 900, "deviceScaleFactor": 1, "mobile": false});
        self.devtools("Emulation.setDeviceMetricsOverride", size);
    }

    /// A PNG of the whole page.
    pub fn screenshot(&self) -> Vec<u8> {
        let wishes = json!({"captureBeyondViewport": true});
        let picture = self.devtools("Page.captureScreenshot", wishes);
        (BASE64_STANDARD.decode(picture["data"].as_str().unwrap())).unwrap()
    }

    pub fn devtools(&self, method: &str, parameters: Value) -> Value {
        let request = json!({"cmd": method, "params": parameters});
        self.post("/goog/cdp/execute", request)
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
