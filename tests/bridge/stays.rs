//! Whose samples a bed's are.

use crate::support::wait_until;
use crate::*;

const LATE: &str = "messages_total{outcome=\"late\"}";

fn is_watched(site: &Site, bed: &str) -> bool {
    site.daemon.subject(bed).is_some()
}

#[test]
fn an_admission_outlasts_a_restart_and_changes_with_the_patient() {
    let (mut site, t) = (Site::start("", ""), now_ms());
    let first = site.admission(Place::new(1, "b1"), t);
    site.bridge.restart();
    assert_eq!(site.admission(Place::new(1, "b1"), t + 1000), first);
    let next = site.admission(Place::new(2, "b1"), t + 2000);
    assert_ne!(next, first);
    site.bridge.restart();
    assert_eq!(site.admission(Place::new(2, "b1"), t + 3000), next);

    // Without the key, the same patient at the same time gives another name.
    let elsewhere = Site::start("", "");
    assert_ne!(elsewhere.admission(Place::new(1, "b1"), t), first);
}

#[test]
fn a_late_message_of_the_last_patient_leaves_the_new_stay_alone() {
    let (mut site, t) = (Site::start("", ""), now_ms());
    let (earlier, newer) = (Place::new(1, "b1"), Place::new(2, "b1"));
    site.feed(earlier, t);
    let admission = site.admission(newer, t + 2000);
    site.feed(earlier, t + 1000);
    site.bridge.wait_for_metric(LATE, 1.0);
    site.bridge.restart();
    for late_ms in [t, t + 1200, t + 2500] {
        site.feed(earlier, late_ms);
    }
    site.bridge.wait_for_metric(LATE, 3.0);
    assert_eq!(site.admission(newer, t + 3000), admission);
    let heard = site.probe.json(WAVEFORMS);
    let patients = Vec::from_iter(heard.iter().map(|it| it["samples"][0].as_f64().unwrap()));
    assert_eq!(patients, [1.0, 2.0, 2.0]);
}

#[test]
fn a_discharge_ends_the_stay_and_a_return_starts_another() {
    let (site, t) = (Site::start("", ""), now_ms() - 120_000);
    let (leaving, staying) = (Place::new(1, "b1"), Place::new(2, "b2"));
    let first = site.admission(leaving, t);
    site.feed(staying, t);
    wait_until("both beds", || site.daemon.subjects().len() == 2);
    site.bridge.gateway().deliver(&leaving.adt("A03", t + 1000));
    wait_until("the discharge", || !is_watched(&site, "b1"));
    assert!(is_watched(&site, "b2"));
    site.bridge.wait_for_metric("stays", 1.0);

    site.feed(leaving, t + 500);
    site.bridge.wait_for_metric(LATE, 1.0);
    assert_ne!(site.admission(leaving, t + 100_000), first);
    wait_until("the new stay", || is_watched(&site, "b1"));
}

#[test]
fn a_late_discharge_leaves_the_next_patient_alone() {
    let (site, t) = (Site::start("", ""), now_ms());
    let (earlier, newer) = (Place::new(1, "b1"), Place::new(2, "b1"));
    site.feed(earlier, t);
    let admission = site.admission(newer, t + 1000);
    site.bridge.gateway().deliver(&earlier.adt("A03", t + 2000));
    assert_eq!(site.admission(newer, t + 3000), admission);
    let commands = site.probe.json(&newer.topic("command"));
    let names_another = |it: &Value| it["admission"].as_str().is_some_and(|it| it != admission);
    assert!(commands.iter().all(names_another), "{commands:?}");
}

#[test]
fn a_transfer_ends_the_stay_in_the_old_bed_only() {
    let (site, t) = (Site::start("", ""), now_ms());
    let (old, new) = (Place::new(1, "b1"), Place::new(1, "b2"));
    site.feed(old, t);
    wait_until("the old bed", || is_watched(&site, "b1"));
    // The monitor is quicker than the ward's clerk.
    let admission = site.admission(new, t + 1000);
    site.bridge.gateway().deliver(&new.adt("A02", t + 2000));
    wait_until("the discharge", || !is_watched(&site, "b1"));
    assert_eq!(site.admission(new, t + 3000), admission);
    wait_until("the new bed", || is_watched(&site, "b2"));
}

#[test]
fn awkward_names_reach_the_daemon_and_never_merge() {
    let (site, t) = (Site::start("", ""), now_ms());
    let long = ["x".repeat(100) + "1", "x".repeat(100) + "2"];
    let beds = ["a/b", "a+b", "a#b", "a_b", "a-b", "a.b", "a b", "a%2Fb"];
    let beds = Vec::from_iter(beds.into_iter().chain(long.iter().map(String::as_str)));
    for (patient, bed) in (1..).zip(&beds) {
        let answer = site.bridge.gateway().ask(&Place::new(patient, bed).blip(t));
        assert_eq!(answer.unwrap().code(), "AA", "{bed}");
    }
    wait_until("every bed", || site.daemon.subjects().len() == beds.len());
}
