//! `POST /api/command`, without logins.

use serde_json::json;

use crate::support::http::{Headers, post_command, send};
use crate::support::{Hrvd, Probe, beat_messages, hrvd};
use crate::{BRIEF, send_beats};

const OPEN: &str = "http.allow_commands = true";
pub const STAGE: &str = r#"{"command": "stage", "name": "B"}"#;

/// What a browser sends for a page of another site, with and without `Sec-Fetch-Site`.
pub const FROM_ELSEWHERE: [Headers; 7] = [
    &[("origin", "https://other.example")],
    &[("origin", "http://127.0.0.1:1")],
    &[("origin", "null")],
    &[
        ("sec-fetch-site", "cross-site"),
        ("sec-fetch-dest", "document"),
    ],
    &[
        ("sec-fetch-site", "same-site"),
        ("sec-fetch-dest", "document"),
    ],
    &[
        ("sec-fetch-site", "cross-site"),
        ("sec-fetch-dest", "empty"),
    ],
    &[
        ("host", "rebound.example"),
        ("origin", "http://rebound.example"),
        ("sec-fetch-site", "same-origin"),
    ],
];

#[test]
fn a_command_is_answered_on_both_ways_and_applies_once_over_a_crash() {
    let mut daemon = Hrvd::embedded(OPEN);
    let probe = Probe::on(&daemon.broker_url(), "hrv/w/s/result");
    let unknown = post_command(&daemon, "w", &[], r#"{"command": "resume"}"#);
    assert_eq!(
        (unknown.status, &unknown.json()["ok"]),
        (200, &json!(false))
    );
    assert!(unknown.json()["id"].is_string());
    let unreadable = post_command(&daemon, "w", &[], r#"{"id": "u", "command": "levitate"}"#);
    assert_eq!(
        (unreadable.status, &unreadable.json()["id"]),
        (400, &json!("u"))
    );
    assert_eq!(
        probe.wait_for_count("#", 2),
        [unknown.json(), unreadable.json()]
    );
    assert_eq!(post_command(&daemon, "a%2Fb", &[], STAGE).status, 400);
    let long = post_command(&daemon, "w", &[], &format!("{STAGE:5000}"));
    assert!(long.status == 400 && long.body.contains("4096"), "{long:?}");

    let discharge = r#"{"id": "d", "command": "discharge"}"#;
    send_beats(&daemon.broker_url(), "s", &["800".to_owned()]);
    assert_eq!(
        post_command(&daemon, "w", &[], discharge).json()["ok"],
        true
    );
    daemon.kill();
    daemon.start();
    assert!(daemon.subjects().is_empty());
    send_beats(&daemon.broker_url(), "s", &["800".to_owned()]);
    assert_eq!(
        post_command(&daemon, "w", &[], discharge).json()["ok"],
        true
    );
    daemon.wait_for_beats("s", 1);
}

#[test]
fn ago_counts_from_the_newest_beat_whatever_the_gateways_clock() {
    let daemon = Hrvd::embedded(&format!("{BRIEF}{OPEN}\nalerts.no_signal.delay = '10m'"));
    let probe = Probe::on(&daemon.broker_url(), "hrv/w/s/report");
    // 400 s of beats, stamped long ago.
    send_beats(
        &daemon.broker_url(),
        "s",
        &beat_messages(&[800.0; 500], 100),
    );
    daemon.wait_for_beats("s", 500);
    for command in [
        json!({"command": "stage", "name": "B", "ago": "3m"}),
        json!({"command": "end_stage", "ago": "1m"}),
    ] {
        assert_eq!(
            post_command(&daemon, "w", &[], &command.to_string()).json()["ok"],
            true
        );
    }
    let report = probe.wait_for("#", |report| report["stages"][1]["end"].is_number());
    let newest_ms = 1_735_689_600_000_i64 + 400_000;
    assert_eq!(report["stages"][1]["start"], newest_ms - 180_000);
    assert_eq!(report["stages"][1]["end"], newest_ms - 60_000);
    for wrong in [
        json!({"command": "end_stage", "ago": 3}),
        json!({"command": "end_stage", "ago": "-3m"}),
        json!({"command": "end_stage", "ago": "3m", "t": newest_ms}),
    ] {
        let answer = post_command(&daemon, "w", &[], &wrong.to_string());
        assert!(
            answer.status == 400 && answer.body.contains("`ago`"),
            "{answer:?}"
        );
    }
    let over_mqtt = json!({"id": "m", "command": "end_stage", "ago": "3m"});
    let result = crate::commands::command(&daemon, &over_mqtt);
    assert!(
        result["reason"]
            .as_str()
            .unwrap()
            .contains("only taken over HTTP")
    );
}

#[test]
fn writing_is_off_by_default_and_the_token_only_reads() {
    let daemon = Hrvd::embedded("");
    assert_eq!(post_command(&daemon, "w", &[], STAGE).status, 403);
    assert_eq!(
        daemon.metric(r#"hrvd_access_denied_total{action="command"}"#),
        1.0
    );
    daemon.wait_for_log("refused a command");

    let daemon = Hrvd::prepare(None, &format!("{OPEN}\nhttp.token_file = 'token'"));
    daemon.write("token", "a-token-of-some-length");
    let daemon = daemon.started();
    let token = [("authorization", "Bearer a-token-of-some-length")];
    assert_eq!(post_command(&daemon, "w", &token, STAGE).status, 403);
    assert_eq!(post_command(&daemon, "w", &[], STAGE).status, 401);
    let page = send(&daemon, "GET /", &[("accept", "text/html")], "");
    assert_eq!(
        page.header("www-authenticate"),
        Some("Basic realm=\"hrvd\"")
    );
}

#[test]
fn open_commands_are_not_for_other_sites_or_proxies() {
    let daemon = Hrvd::embedded(OPEN);
    let proxied: [Headers; 2] = [
        &[("x-forwarded-for", "127.0.0.1")],
        &[("forwarded", "for=unknown")],
    ];
    for headers in FROM_ELSEWHERE.into_iter().chain(proxied) {
        assert_eq!(
            post_command(&daemon, "w", headers, STAGE).status,
            403,
            "{headers:?}"
        );
    }
    for kind in [
        "text/plain",
        "application/x-www-form-urlencoded",
        "multipart/form-data",
    ] {
        let target = "POST /api/command?ward=w&subject=s";
        assert_eq!(
            send(&daemon, target, &[("content-type", kind)], STAGE).status,
            415
        );
    }
    assert!(daemon.subjects().is_empty());
    let own = format!("http://{}", daemon.http_address());
    assert_eq!(
        post_command(&daemon, "w", &[("origin", &own)], STAGE).json()["ok"],
        true
    );
}

#[test]
fn mistakes_in_the_settings_are_named() {
    let daemon = Hrvd::prepare(None, "");
    for (settings, named) in [
        (
            "http = { allow_commands = true, listen = '0.0.0.0:9810', allow_unauthenticated_network = true }",
            "http.allow_commands",
        ),
        ("http.public_url = 'ward.example'", "http.public_url"),
        ("http.users_file = '/dev/null/users'", "http.users_file"),
        ("bridge.http.allow_commands = true", "bridge.http"),
    ] {
        daemon.write("hrvd.toml", settings);
        let output = hrvd()
            .args(["check", "--config"])
            .arg(daemon.path("hrvd.toml"))
            .output()
            .unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(!output.status.success() && error.contains(named), "{error}");
    }
}
