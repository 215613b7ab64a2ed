//! Commands from the pages, and who may give them.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use serde_json::{Value, json};

use crate::bedside::{SETTINGS, send, steady};
use crate::chromium::{Chromium, ENTER, ESCAPE};
use crate::study::{MESSAGES_TO_RESULT, SUBJECT_PAGE, Study};
use crate::support::{Hrvd, Probe, RESULTS, wait_until};

const ALERT: &str = "hrv/w/s/alerts/strong_response";
const ACKNOWLEDGE: &str = "[aria-label^='Acknowledge strong_response']";

/// Serves `page` on another port of loopback, to which the browser sends the same cookies.
fn serve_elsewhere(page: String) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    let head = "HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n";
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let answer = format!("{head}{page}");
            std::thread::spawn(move || {
                let mut lines = BufReader::new(&stream).lines().map_while(Result::ok);
                lines.find(String::is_empty);
                stream.write_all(answer.as_bytes())
            });
        }
    });
    url
}

/// Who, what, way and outcome of each row, oldest first.
fn audit_trail(browser: &Chromium) -> Value {
    browser.evaluate(
        "[...document.querySelectorAll('.audit tbody tr')].reverse().map(row =>
            [...row.cells].slice(1).map(cell => cell.innerText.split(' at ')[0]).join(', '))",
    )
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn an_operator_runs_a_test_that_nobody_else_can_touch() {
    let study = Study::start(&[
        ["nurse", "operator", "w"],
        ["pager", "consumer", "w"],
        ["neighbour", "operator", "other"],
    ]);
    let browser = &study.browser;
    let heard = Probe::on(&study.daemon.broker_url(), "hrv/#");

    study.log_in("nurse");
    study.start_glucose();
    browser.wait_to_see("#outcome", "Done. Start a test");
    browser.wait_to_see("#test", "give the drink");
    assert_eq!(heard.wait_for_count(RESULTS, 1)[0]["ok"], true);
    study.send(1..MESSAGES_TO_RESULT);
    let alert = heard.wait_for(ALERT, |it| it["state"] == "firing");

    let commands = [
        json!({"command": "protocol", "name": "glucose"}),
        json!({"command": "acknowledge", "rule": "strong_response"}),
        json!({"command": "discharge"}),
    ];
    let path = "api/command?ward=w&subject=s";
    let target = format!("http://{}/{path}", study.daemon.http_address());
    for command in &commands {
        // A text form sends `name=value`, which this makes into JSON.
        let name = command.to_string().replace('}', r#","id":""#);
        browser.open(&serve_elsewhere(format!(
            "<form method=post enctype=text/plain action='{target}'>
             <input name='{name}' value='\"}}'><button>Send</button></form>"
        )));
        browser.click("button");
        browser.wait_to_see("body", "other sites are refused");
    }
    for (user, heading) in [("pager", "s"), ("neighbour", "No such subject")] {
        study.log_in(user);
        assert_eq!(browser.count(".tile"), u8::from(user == "pager"));
        assert_eq!(browser.count(".command"), 0);
        study.open(SUBJECT_PAGE);
        assert_eq!(
            browser.evaluate("document.querySelector('h1').innerText"),
            heading
        );
        assert_eq!(browser.count(".command"), 0);
        for command in &commands {
            let headers = json!({"Content-Type": "application/json", "X-Hrvd-Page": "1"});
            let request =
                json!({"method": "POST", "headers": headers, "body": command.to_string()});
            let status = format!("fetch({path:?}, {request}).then(answer => answer.status)");
            assert_eq!(browser.evaluate(&status), 403);
        }
    }
    for path in ["report", "beats.csv"] {
        let status = format!("fetch('{path}?ward=w&subject=s').then(answer => answer.status)");
        assert_eq!(browser.evaluate(&status), 404);
    }

    study.log_in("nurse");
    browser.click(ACKNOWLEDGE);
    browser.wait_to_see(".alert.acknowledged", "strong_response");
    heard.wait_for(ALERT, |it| {
        it["state"] == "acknowledged" && it["id"] == alert["id"]
    });

    study.open(SUBJECT_PAGE);
    browser.wait_to_see("#result", "I, the strongest");
    study.press("discharge");
    browser.wait_to_see("dialog", "Discharge: s (ward w)?");
    browser.click("dialog [value=yes]");
    browser.wait_to_see("#absent", "Discharged on");
    heard.wait_for(ALERT, |it| it["state"] == "closed");
    heard.wait_for("hrv/w/s/report", |it| it["cluster"] == "I");
    let results = heard.wait_for_count(RESULTS, 3);
    assert!(results.len() == 3 && results.iter().all(|it| it["ok"] == true));
    let expected = [
        "nurse, Start protocol glucose, Page, Done",
        "nurse, Acknowledge strong_response, Page, Done",
        "nurse, Discharge, Page, Done",
    ];
    assert_eq!(audit_trail(browser), json!(expected));
    assert_eq!(browser.count("a[href^='stays?']"), 1);

    study.open("");
    browser.evaluate("fetch('logout', {method: 'POST'}).then(() => null)");
    browser.wait_to_see("#logged-out", "Your session has ended");
    assert_eq!(browser.count("#lost:not([hidden])"), 0);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn the_keyboard_alone_gives_every_command() {
    let daemon = Hrvd::embedded(&format!("{SETTINGS}\n[http]\nallow_commands = true"));
    let messages = steady(&[120.0], 600);
    send(&daemon, "w/s", &messages);
    daemon.wait_for_beats("s", 600);
    let browser = Chromium::start("UTC");
    browser.open(&format!("http://{}/", daemon.http_address()));
    let submit = |key: &str| {
        browser.tab_to(&format!("[data-key={key}] button"));
        browser.press_keys(ENTER);
    };
    let confirm = || {
        browser.tab_to("dialog [value=yes]");
        browser.press_keys(ENTER);
    };
    submit("acknowledge");
    browser.wait_to_see(".alert", "acknowledged");
    assert!(browser.has_focus_on(".alert"));
    browser.tab_to(".open");
    browser.press_keys(ENTER);
    browser.wait_to_see("#controls", "Commands");

    browser.tab_to("[name=for]");
    browser.press_keys("30");
    submit("pause");
    browser.wait_to_see(".remarks", "Alerts paused, 30\u{a0}min");
    assert!(browser.has_focus_on("[data-key=pause] button"));
    submit("resume");
    wait_until("the pause to end", || {
        browser.count("[data-key=resume]") == 0
    });

    browser.tab_to("[data-key=drink] select");
    browser.press_keys("3");
    submit("drink");
    browser.wait_to_see("#test", "Stage B (after the drink), 27\u{a0}min left");
    submit("end");
    confirm();
    browser.wait_to_see("#result", "Test result");
    submit("baseline");
    confirm();
    browser.wait_to_see("#outcome", "Done. Take a new baseline");
    submit("protocol");
    browser.wait_to_see("#test", "Next: in 30\u{a0}min, give the drink");
    browser.tab_to("[data-key=stage] input");
    browser.press_keys(&format!("<b>walk{ENTER}"));
    browser.wait_to_see("#test", "Stage <b>walk");

    submit("discharge");
    browser.wait_to_see("dialog", "Discharge: s");
    browser.press_keys(ESCAPE);
    assert!(browser.has_focus_on("[data-key=discharge] button"));
    assert!(daemon.subject("s").is_some());
    browser.press_keys(ENTER);
    confirm();
    browser.wait_to_see("#absent", "Discharged on");
    assert_eq!(browser.console(), json!([]));
}
