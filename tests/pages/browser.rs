//! The pages as someone sees them.

use serde_json::json;

use crate::bedside::{MARKUP, SETTINGS, send, steady};
use crate::chromium::Chromium;
use crate::support::{Hrvd, wait_until};

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_watcher_sees_a_value_change_and_an_alert_appear_and_opens_the_subject() {
    const TOKEN: &str = "a-token-for-the-browser-test";
    let daemon = Hrvd::prepare(None, &format!("{SETTINGS}\n[http]\ntoken_file = \"token\""));
    daemon.write("token", TOKEN);
    let mut daemon = daemon.started();
    let (id, messages) = (
        format!("w/{MARKUP}"),
        steady(&[80.0, 100.0, 120.0, 125.0], 100),
    );
    let mut by_rate = messages.chunks(10);
    let mut next_rate = |daemon: &Hrvd| send(daemon, &id, by_rate.next().unwrap());
    let browser = Chromium::start("Asia/Kolkata");
    browser.open(&format!("http://nurse:{TOKEN}@{}/", daemon.http_address()));
    browser.wait_to_see(".updated", "UTC+05:30");

    next_rate(&daemon);
    browser.wait_to_see(".rate", "80 bpm");
    browser.wait_to_see(".tile h2", MARKUP);
    assert_eq!(browser.evaluate("document.images.length"), 0);
    browser.type_into("[name=find]", "half a na");
    next_rate(&daemon);
    browser.wait_to_see(".rate", "100 bpm");
    assert_eq!(
        browser.evaluate("document.activeElement.value"),
        "half a na"
    );
    assert_eq!(
        browser.evaluate("document.querySelector('.alert')"),
        json!(null)
    );
    next_rate(&daemon);
    browser.wait_to_see(".rate", "120 bpm");
    browser.wait_to_see(".alert", "High priority");

    browser.click(".tile");
    browser.wait_to_see("h1", MARKUP);
    browser.wait_to_see(".chart:has(svg)", "tachogram");
    next_rate(&daemon);
    browser.wait_to_see(".rate", "125 bpm");
    assert_eq!(browser.console(), json!([]));
    let policy = browser.evaluate(
        "fetch(location.origin).then(page => page.headers.get('content-security-policy'))",
    );
    let policy = policy.as_str().unwrap();
    assert!(
        policy.starts_with("default-src 'none'") && !policy.contains("unsafe"),
        "{policy}"
    );

    browser.click("nav a");
    browser.wait_to_see("h1", "All wards");
    let is_lost = || browser.evaluate("document.getElementById('lost').checkVisibility()") == true;
    assert!(!is_lost());
    daemon.kill();
    browser.wait_to_see("#lost", "No contact with hrvd");
    daemon.start();
    wait_until("contact", || !is_lost());
    // A daemon that hangs keeps its connections open.
    daemon.process().signal("STOP");
    browser.wait_to_see("#lost", "No contact with hrvd");
}
