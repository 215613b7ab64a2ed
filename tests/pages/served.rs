//! The pages as HTTP gives them.

use crate::bedside::{MARKUP, SETTINGS, assert_every_plot_is_drawn, between, send, steady};
use crate::support::{Client, Hrvd, beat_messages, intervals_ms, wait_for, wait_until};

fn names(page: &str) -> Vec<&str> {
    between(page, "<h2><bdi>", "</bdi>")
}

fn command(daemon: &Hrvd, id: &str, json: &str) {
    Client::to(&daemon.broker_url()).publish(&format!("hrv/{id}/command"), json);
}

fn page_with(daemon: &Hrvd, path: &str, words: &str) -> String {
    wait_for(words, || {
        Some(daemon.get(path)).filter(|page| page.contains(words))
    })
}

#[test]
fn tiles_are_in_order_of_need_and_a_filter_owns_up_to_what_it_hides() {
    let daemon = Hrvd::embedded(SETTINGS);
    assert!(daemon.get("/").contains("No subjects yet"));
    for (ward, name, bpm) in [
        ("east", "Ann", 60.0),
        ("east", "Bo", 40.0),
        ("west", "Cy", 120.0),
    ] {
        send(&daemon, &format!("{ward}/{name}"), &steady(&[bpm], 60));
        daemon.wait_for_beats(name, 60);
    }
    let page = daemon.get("/");
    assert_eq!(names(&page), ["Cy", "Bo", "Ann"]);
    assert_eq!(
        between(&page, "class=\"rate\">", "<"),
        ["120 bpm", "40 bpm", "60 bpm"]
    );
    assert!(page.contains("Collecting baseline, 30 min left"));

    let east = daemon.get("/?ward=east");
    assert_eq!(names(&east), ["Bo", "Ann"]);
    assert!(east.contains("The filter hides 1, <b>1 with an alert firing"));
    assert_eq!(names(&daemon.get("/?ward=&find=aN")), ["Ann"]);

    command(
        &daemon,
        "west/Cy",
        r#"{"command": "acknowledge", "rule": "fast"}"#,
    );
    assert_eq!(
        names(&page_with(&daemon, "/", "priority, acknowledged")),
        ["Bo", "Cy", "Ann"]
    );
    command(&daemon, "east/Ann", r#"{"command": "pause", "for": "15m"}"#);
    page_with(&daemon, "/?find=ann", "Alerts paused");
}

#[test]
fn buttons_are_only_for_those_who_may_command() {
    for (settings, may_command) in [("", false), ("[http]\nallow_commands = true", true)] {
        let daemon = Hrvd::embedded(&format!("{SETTINGS}\n{settings}"));
        send(&daemon, "w/s", &steady(&[120.0], 60));
        for path in ["/", "/subject?ward=w&subject=s"] {
            let page = page_with(&daemon, path, "High priority");
            assert_eq!(page.contains("data-commands"), may_command);
            assert_eq!(page.contains("http.allow_commands"), !may_command);
        }
    }
}

#[test]
fn a_test_tells_its_stage_and_then_why_its_result_is_withheld() {
    let steps = r#"[{ stage = "A", for = "2m" }, { stage = "B", for = "2m" }]"#;
    let daemon = Hrvd::embedded(&format!("{SETTINGS}\n[protocols]\nshort = {steps}"));
    let messages = steady(&[60.0], 400);
    send(&daemon, "w/s", &messages[..1]);
    daemon.wait_for_beats("s", 10);
    command(
        &daemon,
        "w/s",
        r#"{"command": "protocol", "name": "short"}"#,
    );
    page_with(&daemon, "/", "(baseline), 2\u{a0}min left");
    send(&daemon, "w/s", &messages[1..10]);
    page_with(&daemon, "/", "in 30\u{a0}s, give the drink");
    send(&daemon, "w/s", &messages[10..]);
    daemon.wait_for_beats("s", 400);
    assert!(daemon.get("/").contains("Test ended"));
    for path in ["subject", "report"] {
        let page = daemon.get(&format!("/{path}?ward=w&subject=s"));
        assert!(page.contains("<dt>K_M</dt><dd><i>Withheld: no baseline."));
    }
}

#[test]
fn a_silent_subject_shows_no_old_value() {
    let daemon = Hrvd::embedded("[alerts.no_signal]\ndelay = \"5s\"");
    send(&daemon, "w/s", &steady(&[60.0], 60));
    let page = page_with(&daemon, "/", "No signal, last beat");
    assert!(page.contains("1 without signal") && !page.contains("60 bpm"));
}

#[test]
fn a_large_ward_comes_in_pages_that_leave_nobody_out() {
    let daemon = Hrvd::embedded(SETTINGS);
    let everyone: Vec<String> = (0..130).map(|number| format!("s{number:03}")).collect();
    let messages = everyone
        .iter()
        .map(|name| (format!("hrv/w/{name}/beats"), "800"));
    Client::to(&daemon.broker_url())
        .publish_all(messages)
        .unwrap();
    page_with(&daemon, "/", "130 subjects");
    let pages = ["/?page=0", "/?page=2", "/?page=99"].map(|path| daemon.get(path));
    assert_eq!(
        pages
            .iter()
            .flat_map(|page| names(page))
            .collect::<Vec<_>>(),
        everyone
    );
}

#[test]
fn any_name_stays_text_and_leads_to_its_own_page() {
    let daemon = Hrvd::embedded(SETTINGS);
    let odd = [MARKUP, "..", "%2e", "a?b&subject=c", " \"Zoë\" 李 "];
    for (index, name) in odd.iter().enumerate() {
        send(
            &daemon,
            &format!("{name}/{name}"),
            &steady(&[60.0], 20 + 10 * index),
        );
        daemon.wait_for_beats(name, 20 + 10 * index);
    }
    let ward = daemon.get("/");
    let links = between(&ward, "href=\"subject?", "\"");
    assert_eq!(links.len(), odd.len());
    for (link, name) in links.iter().zip(names(&ward)) {
        let query = link.replace("&amp;", "&");
        let page = daemon.get(&format!("/subject?{query}"));
        assert_eq!(between(&page, "<h1><bdi>", "</bdi>"), [name]);
        assert!(!page.contains(MARKUP) && !ward.contains(MARKUP));
        assert!(
            daemon
                .get(&format!("/beats.csv?{query}"))
                .starts_with("t,rr,flag")
        );
    }
    assert_eq!(daemon.status("/subject?ward=no&subject=one"), Some(404));
    assert_eq!(daemon.status("/subject"), Some(400));
}

#[test]
fn a_subject_has_every_plot_and_its_beats_even_after_a_restart() {
    let mut daemon = Hrvd::embedded(&format!("{SETTINGS}\n[stages]\nbaseline = \"5m\""));
    let rr_ms = intervals_ms(1, 900, |_| 20.0);
    send(&daemon, "w/s", &beat_messages(&rr_ms, 100));
    daemon.wait_for_beats("s", 900);
    daemon.stop();
    daemon.start();
    let page = daemon.get("/subject?ward=w&subject=s&utc_offset=330");
    assert_every_plot_is_drawn(&page);
    assert!(page.contains("back to 1\u{a0}Jan\u{a0}05:30") && page.contains("UTC+05:30"));

    let table = daemon.get("/beats.csv?ward=w&subject=s");
    let cell = |row: &str| row.split(',').nth(1).unwrap().parse().unwrap();
    let offered: Vec<f64> = table.lines().skip(1).map(cell).collect();
    // The cleaner still holds the last few.
    assert!(offered.len() >= 890);
    assert_eq!(offered, rr_ms[..offered.len()]);
}

#[test]
fn pages_are_behind_the_token_and_closed_to_other_sites() {
    const TOKEN: &str = "a-token-for-the-pages-test";
    let daemon = Hrvd::prepare(None, "[http]\ntoken_file = \"token\"");
    daemon.write("token", TOKEN);
    let daemon = daemon.started();
    send(&daemon, "w/s", &steady(&[60.0], 20));
    let bearer = format!("Bearer {TOKEN}");
    let own = ("authorization", bearer.as_str());
    for path in [
        "/",
        "/subject?ward=w&subject=s",
        "/beats.csv?ward=w&subject=s",
        "/assets/live.js",
    ] {
        let status = |headers: &[_]| daemon.request(path, headers).unwrap().0;
        wait_until(path, || status(&[own]) == 200);
        assert_eq!(status(&[]), 401);
        assert_eq!(status(&[own, ("sec-fetch-site", "cross-site")]), 403);
    }
}
