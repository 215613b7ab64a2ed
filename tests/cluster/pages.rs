//! Every instance leads to every ward.

use hrvd::daemon::Role;
use serde_json::json;

use crate::Trial;
use crate::support::http::{basic, post_command, send, write_users};
use crate::support::{Probe, wait_for};

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn a_ward_elsewhere_leads_to_its_owner() {
    let trial = Trial::start("");
    let [a, b] = [
        ("a", "http.public_url = 'https://a.example/hrvd'"),
        ("b", ""),
    ]
    .map(|(name, url)| {
        let settings = format!("http.users_file = 'users.toml'\n{url}");
        let daemon = trial.instance(name, &[&format!("of-{name}")], &settings);
        write_users(
            &daemon,
            &[
                ("all", Role::Operator, "+"),
                ("one", Role::Operator, "of-a"),
            ],
        );
        daemon.started()
    });
    let (all, one) = (basic("all"), basic("one"));
    let (all, one) = ([("authorization", &*all)], [("authorization", &*one)]);
    let url_of_b = format!("http://{}/", b.http_address());
    for (from, page, owners_url) in [
        (&a, "?ward=of-b", &*url_of_b),
        (&b, "subject?ward=of-a&subject=s", "https://a.example/hrvd/"),
    ] {
        let answer = wait_for("the redirect", || {
            Some(send(from, &format!("GET /{page}"), &all, "")).filter(|it| it.status == 307)
        });
        assert_eq!(
            answer.header("location"),
            Some(&*format!("{owners_url}{page}"))
        );
    }
    assert!(send(&a, "GET /", &all, "").body.contains(&url_of_b));
    assert_ne!(send(&a, "GET /?ward=of-b", &one, "").status, 307);
    for target in ["GET /", "GET /api/cluster"] {
        assert!(!send(&a, target, &one, "").body.contains("of-b"));
    }

    let stage = r#"{"command": "stage", "name": "B"}"#;
    let misdirected = post_command(&a, "of-b", &all, stage);
    assert_eq!(
        (misdirected.status, &misdirected.json()["owner"]),
        (421, &json!("b"))
    );
    assert_eq!(post_command(&a, "of-nobody", &all, stage).status, 503);
    let probe = Probe::on(&trial.broker.url(), "hrv/of-b/s/result");
    let result = post_command(&b, "of-b", &all, stage).json();
    assert_eq!(result["ok"], true);
    assert_eq!(probe.wait_for_count("#", 1), [result]);
}
