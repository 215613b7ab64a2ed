//! Who may read over HTTP.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use hrvd::mqtt::credentials::client_tls;

use crate::support::{Hrvd, run_ok, wait_for, write_certificates};
use crate::{BRIEF, alarming_messages, send_beats};

const TOKEN: &str = "a-token-of-some-length";

fn status(daemon: &Hrvd, path: &str, headers: &[(&str, &str)]) -> u16 {
    daemon.request(path, headers).unwrap().0
}

#[test]
fn a_page_on_another_site_cannot_read() {
    let daemon = Hrvd::embedded("http.hosts = ['ward.example']");
    let own_origin = format!("http://{}", daemon.http_address());
    let link = [
        ("sec-fetch-site", "cross-site"),
        ("sec-fetch-dest", "document"),
    ];
    for (headers, expected) in [
        (&[("host", "rebound.example")][..], 403),
        (&[("host", "localhost.rebound.example")], 403),
        (&[("origin", "https://other.example")], 403),
        (&[("origin", "null")], 403),
        (
            &[
                ("sec-fetch-site", "same-site"),
                ("sec-fetch-dest", "script"),
            ],
            403,
        ),
        (&[("host", "ward.example:9810")], 200),
        (&[("host", "localhost:9810")], 200),
        (&[("host", "[::1]:9810")], 200),
        (&[("origin", &own_origin)], 200),
        (&link, 200),
    ] {
        for path in ["/api/subjects", "/metrics"] {
            assert_eq!(status(&daemon, path, headers), expected, "{headers:?}");
        }
    }
}

#[test]
fn a_token_from_a_systemd_credential_guards_all_but_the_probes() {
    let mut daemon = Hrvd::prepare(None, "http.token_file = 'token'\nlog.level = 'debug'");
    std::fs::create_dir(daemon.path("credentials")).unwrap();
    daemon.write("credentials/token", &format!("{TOKEN}\n"));
    daemon.spawn_with(
        daemon
            .command()
            .env("CREDENTIALS_DIRECTORY", daemon.path("credentials")),
    );
    daemon.wait_ready();
    // From `printf 'anyone:a-token-of-some-length' | base64`.
    let basic = "Basic YW55b25lOmEtdG9rZW4tb2Ytc29tZS1sZW5ndGg=";
    for path in ["/api/subjects", "/metrics"] {
        assert_eq!(status(&daemon, path, &[]), 401);
        for (offer, expected) in [
            ("Bearer a-token-of-some-lengt", 401),
            (&format!("Bearer {TOKEN}"), 200),
            (basic, 200),
        ] {
            assert_eq!(status(&daemon, path, &[("authorization", offer)]), expected);
        }
    }
    assert_eq!(daemon.status("/healthz"), Some(200));
    assert!(!daemon.log().contains("a-token-of"));
}

#[test]
fn with_a_certificate_the_port_speaks_only_tls() {
    let settings = "http = { cert_file = 'server.pem', key_file = 'server.key' }";
    let mut daemon = Hrvd::prepare(None, settings);
    write_certificates(&daemon.path(""));
    daemon.spawn();
    let mut tcp = wait_for("the port", || {
        TcpStream::connect(daemon.http_address()).ok()
    });
    let trust = client_tls(Some(&daemon.path("ca.pem")), None).unwrap();
    let name = "127.0.0.1".try_into().unwrap();
    let mut session = rustls::ClientConnection::new(trust.into(), name).unwrap();
    let mut tls = rustls::Stream::new(&mut session, &mut tcp);
    tls.write_all(b"GET /healthz HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
        .unwrap();
    let mut answer = [0; 12];
    tls.read_exact(&mut answer).unwrap();
    assert_eq!(&answer, b"HTTP/1.1 200");
    assert_eq!(daemon.status("/healthz"), None);
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_the_metrics() {
    let daemon = Hrvd::embedded(BRIEF);
    send_beats(&daemon.broker_url(), "s", &alarming_messages());
    daemon.wait_for_beats("s", crate::ALARMING_BEATS);
    let text = daemon.get("/metrics");
    assert!(
        text.lines()
            .all(|line| line.starts_with('#') || line.starts_with("hrvd_"))
    );
    assert_eq!(daemon.metric("hrvd_intervals_received_total"), 900.0);
    daemon.write("metrics", &text);
    let scrape = std::fs::File::open(daemon.path("metrics")).unwrap();
    run_ok(
        Command::new("promtool")
            .args(["check", "metrics"])
            .stdin(scrape),
    );
}
