//! An ECG whose ward changes its owner.

use crate::support::{Client, Ecg, wait_until};
use crate::{Trial, wait_for_shares};

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn a_takeover_leaves_no_wrong_interval_though_the_gateway_resends() {
    let trial = Trial::start("");
    let mut a = trial.instance("a", &["w"], "").started();
    wait_for_shares(&a, &[("a", 1)]);
    a.wait_ready();
    let b = trial.instance("b", &["w"], "").started();
    let ecg = Ecg::new(1, 120, 100.0);
    let messages = ecg.messages();
    let mut gateway = Client::to(&trial.broker.url());
    let mut send = |messages: &[String]| {
        let messages = messages.iter().map(|it| ("hrv/w/s/beats/ecg", it));
        gateway.publish_all(messages).unwrap();
    };
    send(&messages[..60]);
    wait_until("the first beats", || {
        (a.subject("s")).is_some_and(|subject| subject["beats"].as_u64() > Some(40))
    });
    a.kill();
    send(&messages[20..]);
    let left_out_s = b.wait_for_true_intervals("s", &ecg);
    assert!(left_out_s < 5.0 + 12.0, "{left_out_s}");
}

#[test]
#[ignore = "needs nats-server and Mosquitto"]
fn the_next_owner_keeps_an_earlier_admission_out() {
    let trial = Trial::start("");
    let mut a = trial.instance("a", &["w"], "").started();
    wait_for_shares(&a, &[("a", 1)]);
    a.wait_ready();
    let b = trial.instance("b", &["w"], "").started();
    let (earlier, later) = (Ecg::new(1, 40, 100.0), Ecg::new(2, 60, 100.0));
    let mut gateway = Client::to(&trial.broker.url());
    let mut send = |admission: &str, messages: &[String]| {
        let start = format!(r#"{{"admission": "{admission}", "#);
        let named = |message: &String| ("hrv/w/s/beats/ecg", message.replacen('{', &start, 1));
        gateway.publish_all(messages.iter().map(named)).unwrap();
    };
    send("earlier", &earlier.messages()[..30]);
    send("later", &later.messages()[..30]);
    wait_until("the later stay's beats", || {
        a.subject("s")
            .is_some_and(|it| it["admission"] == "later" && it["beats"].as_u64() > Some(20))
    });
    a.kill();
    send("earlier", &earlier.messages()[30..]);
    send("later", &later.messages()[30..]);
    let left_out_s = b.wait_for_true_intervals("s", &later);
    assert!(left_out_s < 5.0 + 12.0, "{left_out_s}");
    assert_eq!(b.subject("s").unwrap()["admission"], "later");
}
