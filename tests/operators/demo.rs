use std::net::TcpListener;

use crate::kit::{assert_fails, client, demo, free_address};
use crate::support::{hrvd, run_ok, wait_until};

#[test]
fn the_demo_raises_a_real_alert_and_leaves_nothing_behind() {
    let mut demo = demo(3);
    demo.wait_for_log("simulated/bed-01  lf_burden firing");
    assert!(demo.log().contains("This ward is simulated"));
    assert!(
        demo.log()
            .contains(&format!("http://{}/", demo.http_address()))
    );

    let mut table = String::new();
    wait_until("the histories to be analysed", || {
        table = run_ok(&mut client(&demo, "status"));
        table.contains("collecting baseline") && table.contains("no alert")
    });
    let first = table.lines().nth(1).unwrap();
    assert!(
        first.contains("bed-01") && first.contains("lf_burden firing"),
        "{table}"
    );

    let live = || {
        let newest_ms = demo.subject("bed-02").unwrap()["t"].as_i64().unwrap();
        hrvd::daemon::now_unix_ms() - newest_ms < 30_000
    };
    wait_until("live beats", live);
    let beats = || demo.subject("bed-02").unwrap()["beats"].as_u64();
    let before = beats();
    wait_until("more beats", || beats() > before);
    assert!(!demo.log().contains("bed-02"), "{}", demo.log());

    demo.stop();
    assert_eq!(std::fs::read_dir(demo.path("tmp")).unwrap().count(), 0);
}

#[test]
fn a_taken_port_is_answered_with_its_flag() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = taken.local_addr().unwrap().to_string();
    for (flag, other) in [("--listen", "--http"), ("--http", "--listen")] {
        let mut command = hrvd();
        command.args(["demo", flag, &taken, other, &free_address()]);
        assert_fails(&mut command, &format!("choose another address with {flag}"));
    }
}
