//! A ward with logins and recordings, and a subject who responds strongly to glucose.

use std::ops::Range;

use crate::bedside::send;
use crate::chromium::Chromium;
use crate::support::{Hrvd, beat_messages, hrvd, intervals_ms, run_ok};

pub const SUBJECT_PAGE: &str = "subject?ward=w&subject=s";
const PASSWORD: &str = "a-password-for-the-pages";
const BEATS_A_MESSAGE: usize = 50;
/// With a little to spare: the baseline and stage B are 6 min each, a message is 40 s.
pub const MESSAGES_TO_RESULT: usize = 24;
pub const MESSAGES_TO_END: usize = 28;

const SETTINGS: &str = r#"
alerts.no_signal.delay = "1h"
http.users_file = "users.toml"
recordings.keep = "1d"
protocols.glucose = [{ stage = "A", for = "6m" }, { stage = "B", for = "6m" }, { for = "3m" }, { stage = "C", for = "2m" }]
"#;

pub struct Study {
    pub daemon: Hrvd,
    pub browser: Chromium,
    messages: Vec<String>,
}

impl Study {
    /// Each user is a name, a role and a ward. The subject has sent its first message.
    pub fn start(users: &[[&str; 3]]) -> Self {
        let daemon = Hrvd::prepare(None, SETTINGS);
        daemon.write("password", PASSWORD);
        for [name, role, ward] in users {
            let mut command = hrvd();
            command.current_dir(daemon.path(""));
            command.args(["user", "add", name, "--role", role, "--ward", ward]);
            run_ok(command.args(["--users-file", "users.toml", "--password-file", "password"]));
        }
        // Five times the swing is 25 times the energy, far into cluster I.
        let swing_ms = |time_s| if time_s < 400.0 { 10.0 } else { 50.0 };
        let rr_ms = intervals_ms(1, MESSAGES_TO_END * BEATS_A_MESSAGE, swing_ms);
        let study = Self {
            daemon: daemon.started(),
            browser: Chromium::start("UTC"),
            messages: beat_messages(&rr_ms, BEATS_A_MESSAGE),
        };
        study.send(0..1);
        study
    }

    pub fn send(&self, messages: Range<usize>) {
        send(&self.daemon, "w/s", &self.messages[messages]);
    }

    pub fn open(&self, path: &str) {
        (self.browser).open(&format!("http://{}/{path}", self.daemon.http_address()));
    }

    pub fn log_in(&self, name: &str) {
        self.open("login");
        self.browser.type_into("[name=user]", name);
        self.browser.type_into("[name=password]", PASSWORD);
        self.browser.click("form button");
        self.browser.wait_to_see("#account", name);
    }

    /// Presses the button of the command form with this key.
    pub fn press(&self, key: &str) {
        (self.browser).click(&format!("form[data-key={key}] button"));
    }

    pub fn start_glucose(&self) {
        self.open(SUBJECT_PAGE);
        self.browser.click("option[value=glucose]");
        self.press("protocol");
        self.browser.wait_to_see("#test", "Stage A");
    }

    /// Opens the page again and again, which is quicker than its own refresh.
    pub fn open_until(&self, path: &str, selector: &str) {
        crate::support::wait_until(selector, || {
            self.open(path);
            self.browser.count(selector) != 0
        });
    }
}
