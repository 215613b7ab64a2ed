//! axe-core on every page, at the widths of a desk, a tablet and a phone.

use std::path::Path;

use serde_json::json;

use crate::chromium::Chromium;
use crate::study::{MESSAGES_TO_END, MESSAGES_TO_RESULT, SUBJECT_PAGE, Study};

const AXE: &str = "tests/pages/lint/node_modules/axe-core/axe.min.js";
/// A chart is checked as one picture. Its thousands of marks would take most of the time.
/// Contrast is slow to check too, and is the same at every width.
const FAULTS: &str = "axe.run({exclude: 'svg > *'}, {resultTypes: ['violations'],
    rules: {'color-contrast': {enabled: innerWidth > 1000}}}).then(found => found.violations.map(
    ({id, impact, nodes}) => ({id, impact, first: nodes[0].html.slice(0, 200)})))";
const SMALL_CONTROLS: &str = "[...document.querySelectorAll('button, select, input, summary, .button, nav a')]
    .filter(it => it.checkVisibility() && Math.min(it.offsetWidth, it.offsetHeight) < 44).map(it => it.outerHTML)";

/// Gives what is wrong. With `HRVD_SCREENSHOTS` set to a directory, it leaves pictures there.
fn faults_of(browser: &Chromium, page: &str) -> Vec<String> {
    let axe = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(AXE));
    let axe = axe.expect("tests/pages/lint/run.sh installs axe-core");
    browser.devtools("Runtime.evaluate", json!({"expression": axe}));
    let mut faults = Vec::new();
    for width in [1440, 820, 390] {
        browser.set_width(width);
        let mut note = |fault: String| faults.push(format!("{page} at {width} px: {fault}"));
        let found = browser.evaluate(FAULTS);
        println!("{page} at {width} px: {found}");
        for fault in found.as_array().unwrap() {
            if fault["impact"] == "serious" || fault["impact"] == "critical" {
                note(fault.to_string());
            }
        }
        for control in browser.evaluate(SMALL_CONTROLS).as_array().unwrap() {
            note(format!("{control} is too small to touch"));
        }
        if browser.evaluate("document.documentElement.scrollWidth > innerWidth") == true {
            note("it scrolls sideways".to_owned());
        }
        if let Some(directory) = std::env::var_os("HRVD_SCREENSHOTS") {
            let path = Path::new(&directory).join(format!("{page}-{width}.png"));
            std::fs::write(path, browser.screenshot()).unwrap();
        }
    }
    faults
}

#[test]
#[ignore = "needs chromium, chromedriver and the axe-core that tests/pages/lint/run.sh installs"]
fn no_page_has_a_serious_fault() {
    let study = Study::start(&[["nurse", "operator", "w"]]);
    let browser = &study.browser;
    let mut faults = Vec::new();
    let mut check = |page| faults.extend(faults_of(browser, page));
    study.open("login");
    check("login");
    study.log_in("nurse");
    study.start_glucose();
    study.send(1..MESSAGES_TO_RESULT);
    study.open_until("", "[data-key^=strong_response]");
    check("ward");
    study.open(SUBJECT_PAGE);
    check("subject");
    study.send(MESSAGES_TO_RESULT..MESSAGES_TO_END);
    study.open_until(SUBJECT_PAGE, "#result:not(#test ~ *)");
    study.open("report?ward=w&subject=s");
    check("report");
    study.open(SUBJECT_PAGE);
    study.press("discharge");
    browser.wait_to_see("dialog", "Discharge");
    check("confirmation");
    browser.click("dialog [value=yes]");
    browser.wait_to_see("#absent", "Discharged");
    check("discharged");
    study.open_until("stays?ward=w&subject=s", "a[href^='stay?']");
    check("stays");
    browser.click("a[href^='stay?']");
    browser.wait_to_see(".chart:has(svg)", "");
    check("stay");
    assert_eq!(faults, [""; 0]);
}
