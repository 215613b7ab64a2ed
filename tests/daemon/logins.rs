//! Logins over HTTP, and what each role may do there.

use hrvd::daemon::{Role, Users};

use crate::http_commands::{FROM_ELSEWHERE, STAGE};
use crate::support::http::{Answer, Headers, basic, post_command, send, write_users};
use crate::support::{Client, Hrvd, hrvd, run_ok, wait_until};

const WITH_USERS: &str = "http.users_file = 'users.toml'\n";

fn with_users(settings: &str) -> Hrvd {
    let daemon = Hrvd::prepare(None, settings);
    daemon.write("token", "a-token-of-some-length");
    let users = [
        ("operator", Role::Operator, "w"),
        ("consumer", Role::Consumer, "w"),
        ("everywhere", Role::Consumer, "+"),
        ("gateway", Role::Gateway, "w"),
        ("bridge", Role::Bridge, "w"),
    ];
    write_users(&daemon, &users);
    daemon.started()
}

fn get_as(daemon: &Hrvd, name: &str, path: &str) -> Answer {
    send(
        daemon,
        &format!("GET {path}"),
        &[("authorization", &basic(name))],
        "",
    )
}

fn command_as(daemon: &Hrvd, name: &str, ward: &str) -> u16 {
    post_command(daemon, ward, &[("authorization", &basic(name))], STAGE).status
}

fn log_in(daemon: &Hrvd, name: &str, next: &str, headers: Headers) -> Answer {
    send(
        daemon,
        "POST /login",
        headers,
        &format!("user={name}&password={name}-secret&next={next}"),
    )
}

fn cookie(answer: &Answer) -> String {
    answer
        .header("set-cookie")
        .unwrap()
        .split(';')
        .next()
        .unwrap()
        .to_owned()
}

fn status_with(daemon: &Hrvd, cookie: &str) -> u16 {
    send(daemon, "GET /api/subjects", &[("cookie", cookie)], "").status
}

#[test]
fn every_route_holds_a_user_to_their_role_and_wards() {
    let daemon = with_users(&format!("{WITH_USERS}alerts.no_signal.delay = '1s'"));
    let mut gateway = Client::to(&daemon.broker_url());
    gateway.publish("hrv/w/s/beats", "800");
    gateway.publish("hrv/far-ward/far-bed/beats", "800");
    wait_until("an alert in the other ward", || {
        get_as(&daemon, "everywhere", "/api/alerts")
            .body
            .contains("far-bed")
    });
    let lists = ["/", "/api/subjects", "/api/alerts"];
    let own = [
        "/subject?ward=w&subject=s",
        "/beats.csv?ward=w&subject=s",
        "/api/cluster",
    ];
    for path in lists.into_iter().chain(own) {
        assert_eq!(daemon.status(path), Some(401), "{path}");
        for (name, status) in [
            ("operator", 200),
            ("consumer", 200),
            ("gateway", 403),
            ("bridge", 403),
            ("nobody", 401),
        ] {
            let answer = get_as(&daemon, name, path);
            assert_eq!(answer.status, status, "{name} {path}");
            assert!(
                !answer.body.contains("far-ward") && !answer.body.contains("far-bed"),
                "{name} {path}"
            );
        }
    }
    assert!(
        !get_as(&daemon, "operator", "/?ward=far-ward")
            .body
            .contains("far-bed")
    );
    for path in lists {
        assert!(get_as(&daemon, "everywhere", path).body.contains("far-bed"));
    }
    for (path, status) in [
        ("/subject?ward=far-ward&subject=far-bed", 404),
        ("/beats.csv?ward=far-ward&subject=far-bed", 404),
        ("/metrics", 403),
    ] {
        assert_eq!(get_as(&daemon, "operator", path).status, status, "{path}");
        assert_eq!(get_as(&daemon, "everywhere", path).status, 200, "{path}");
    }
    for name in ["consumer", "everywhere", "gateway", "bridge"] {
        assert_eq!(command_as(&daemon, name, "w"), 403, "{name}");
    }
    assert_eq!(command_as(&daemon, "operator", "far-ward"), 403);
    assert_eq!(command_as(&daemon, "operator", "w"), 200);
    assert!(!daemon.log().contains("-secret"));
    // Users count as authentication beyond loopback.
    let mut check = hrvd();
    run_ok(check.current_dir(daemon.path("")).args([
        "check",
        "--config",
        "hrvd.toml",
        "--http",
        "0.0.0.0:9810",
    ]));
}

#[test]
fn the_brokers_users_can_log_in_while_anyone_still_reads() {
    let brokers_users = "embedded_broker.users_file = 'users.toml'\n";
    let daemon = with_users(brokers_users);
    assert_eq!(post_command(&daemon, "w", &[], STAGE).status, 401);
    assert_eq!(command_as(&daemon, "operator", "w"), 200);
    assert_eq!(daemon.subjects().len(), 1);
    assert_eq!(get_as(&daemon, "nobody", "/").status, 401);
    assert_eq!(get_as(&daemon, "operator", "/metrics").status, 403);

    let daemon = with_users(&format!("{brokers_users}http.allow_commands = true"));
    assert_eq!(post_command(&daemon, "w", &[], STAGE).status, 200);
    assert_eq!(command_as(&daemon, "consumer", "w"), 403);

    let daemon = with_users(&format!("{brokers_users}http.token_file = 'token'"));
    let by_token = cookie(&send(
        &daemon,
        "POST /login",
        &[],
        "password=a-token-of-some-length",
    ));
    assert_eq!(status_with(&daemon, &by_token), 200);
    assert_ne!(
        post_command(&daemon, "w", &[("cookie", &by_token)], STAGE).status,
        200
    );
    assert_eq!(daemon.status("/api/subjects"), Some(401));
}

#[test]
fn a_session_begins_at_the_form_and_only_our_pages_use_or_end_it() {
    let daemon = with_users(WITH_USERS);
    let page = send(
        &daemon,
        "GET /subject?ward=w&subject=s",
        &[("accept", "text/html")],
        "",
    );
    let next = ".%2Fsubject%3Fward%3Dw%26subject%3Ds";
    assert_eq!(
        page.header("location"),
        Some(&*format!("login?next={next}"))
    );
    let form = send(&daemon, "GET /login", &[], "");
    assert!(form.body.contains(r#"name="password""#));
    assert_eq!(form.header("referrer-policy"), Some("same-origin"));
    for (name, status) in [("nobody", 401), ("gateway", 403)] {
        let answer = log_in(&daemon, name, "", &[]);
        assert_eq!((answer.status, answer.header("set-cookie")), (status, None));
    }
    for next in [
        "//other.example",
        "https://other.example",
        ".//other.example",
        "./../x",
        "./?%0d%0ax",
    ] {
        assert_eq!(
            log_in(&daemon, "operator", next, &[]).header("location"),
            Some("./")
        );
    }
    let answer = log_in(&daemon, "operator", next, &[]);
    assert_eq!(
        answer.header("location"),
        Some("./subject?ward=w&subject=s")
    );
    assert!(
        answer
            .header("set-cookie")
            .unwrap()
            .ends_with("; HttpOnly; SameSite=Strict")
    );
    let session = cookie(&answer);
    for foreign in FROM_ELSEWHERE {
        let headers = [foreign, &[("cookie", &session)]].concat();
        assert_eq!(log_in(&daemon, "consumer", "", &headers).status, 403);
        assert_eq!(send(&daemon, "POST /logout", &headers, "").status, 403);
        assert_eq!(post_command(&daemon, "w", &headers, STAGE).status, 403);
    }
    assert_eq!(
        post_command(&daemon, "w", &[("cookie", &session)], STAGE).json()["ok"],
        true
    );

    let other = cookie(&log_in(&with_users(WITH_USERS), "operator", "", &[]));
    assert_ne!(other.split('=').next(), session.split('=').next());
    assert_eq!(status_with(&daemon, &format!("{other}; {session}")), 200);
    assert_eq!(
        send(&daemon, "POST /logout", &[("cookie", &session)], "").status,
        303
    );
    assert_eq!(status_with(&daemon, &session), 401);
}

#[test]
fn sighup_ends_the_logins_of_removed_and_changed_users() {
    let mut daemon = with_users(WITH_USERS);
    let names = ["operator", "consumer", "everywhere"];
    let sessions = names.map(|name| cookie(&log_in(&daemon, name, "", &[])));
    assert_eq!(command_as(&daemon, "operator", "w"), 200);
    let mut file = Users::read(&daemon.path("users.toml")).unwrap();
    file.users.remove("consumer");
    file.users.get_mut("operator").unwrap().role = Role::Consumer;
    file.write(&daemon.path("users.toml")).unwrap();
    daemon.process().signal("HUP");
    wait_until("the reload", || status_with(&daemon, &sessions[0]) == 401);
    assert_eq!(
        sessions.map(|it| status_with(&daemon, &it)),
        [401, 401, 200]
    );
    assert_eq!(get_as(&daemon, "consumer", "/").status, 401);
    assert_eq!(command_as(&daemon, "operator", "w"), 403);
}
