//! What a refresh must leave alone, and what it must bring.

use serde_json::json;

use crate::bedside::{SETTINGS, send, steady};
use crate::chromium::Chromium;
use crate::support::{Hrvd, Probe, RESULTS, wait_until};

const NAMES: &str = "[...document.querySelectorAll('.tile h2')].map(name => name.innerText)";
/// Counts the page's refreshes and tones, and loses an answer to a command when told to.
const SPY: &str = "
    window.spy = {refreshes: 0, tones: 0, losesAnswer: false};
    const [realFetch, realStart] = [fetch, OscillatorNode.prototype.start];
    OscillatorNode.prototype.start = function (time) { spy.tones++; realStart.call(this, time); };
    window.fetch = async (url, request) => {
        const answer = await realFetch(url, request);
        if (request.method !== 'POST') spy.refreshes++;
        else if (spy.losesAnswer) { spy.losesAnswer = false; throw new Error('lost'); }
        return answer;
    };";

fn watch(path: &str) -> (Hrvd, Chromium) {
    let daemon = Hrvd::embedded(&format!("{SETTINGS}\n[http]\nallow_commands = true"));
    send(&daemon, "w/slow", &steady(&[40.0], 60));
    daemon.wait_for_beats("slow", 60);
    let browser = Chromium::start("UTC");
    browser.set_width(1440);
    browser.devtools(
        "Page.addScriptToEvaluateOnNewDocument",
        json!({"source": SPY}),
    );
    browser.open(&format!("http://{}/{path}", daemon.http_address()));
    (daemon, browser)
}

fn wait_for_refresh(browser: &Chromium) {
    let before = browser.evaluate("spy.refreshes");
    wait_until("a refresh", || browser.evaluate("spy.refreshes") != before);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_press_that_spans_a_refresh_counts_for_the_tile_that_it_began_on() {
    let (daemon, browser) = watch("");
    browser.point_at(".alert button");
    send(&daemon, "w/fast", &steady(&[120.0], 60));
    browser.wait_to_see(".alert.high", "High priority");
    assert_eq!(browser.evaluate(NAMES), json!(["slow", "fast"]));

    browser.set_mouse_down(true);
    send(&daemon, "w/faster", &steady(&[130.0], 60));
    daemon.wait_for_beats("faster", 60);
    wait_for_refresh(&browser);
    browser.set_mouse_down(false);
    browser.wait_to_see("[data-key='w/slow'] .alert", "acknowledged");
    assert_eq!(browser.count(".alert.acknowledged"), 1);

    browser.point_at("h1");
    wait_until("the order of need", || {
        browser.evaluate(NAMES) == json!(["fast", "faster", "slow"])
    });
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_hidden_alert_sounds_once_and_a_retry_counts_once() {
    let (daemon, browser) = watch("?find=slow");
    let tones = || browser.evaluate("spy.tones").as_u64().unwrap();
    browser.click("#sound button");
    wait_until("the sample", || tones() > 0);
    let one_sound = tones();
    send(&daemon, "w/fast", &steady(&[120.0], 60));
    wait_until("the alert's sound", || tones() == 2 * one_sound);
    wait_for_refresh(&browser);

    let heard = Probe::on(&daemon.broker_url(), RESULTS);
    browser.open(&format!(
        "http://{}/subject?ward=w&subject=slow",
        daemon.http_address()
    ));
    assert_eq!(browser.count("#sound [aria-pressed=true]"), 1);
    browser.evaluate("spy.losesAnswer = true");
    for outcome in ["No answer", "Done"] {
        browser.click("[data-key=pause] button");
        browser.wait_to_see("#outcome", outcome);
    }
    let results = heard.wait_for_count(RESULTS, 2);
    assert_eq!(results[0]["id"], results[1]["id"]);
    browser.wait_to_see(".remarks", "Alerts paused");
    assert_eq!(tones(), 0);
}
