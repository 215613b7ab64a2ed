use super::*;
use crate::bridge::records::Saved;

struct Ward {
    stays: Stays,
    changes: Changes,
    now_s: i64,
}

/// `ids` is like PID-3, with the authority after a `^`.
fn patient(ids: &str) -> Patient {
    let id = |id: &str| {
        let (number, authority) = id.split_once('^').unwrap_or((id, ""));
        let (number, authority) = (number.into(), authority.into());
        PatientId { number, authority }
    };
    Patient {
        ids: ids.split_terminator('~').map(id).collect(),
        ..Patient::default()
    }
}

fn bed(name: &str) -> SubjectId {
    SubjectId::new("icu", name).unwrap()
}

impl Ward {
    fn new(key: &[u8]) -> Self {
        Self {
            stays: Stays::new(key, Vec::new()),
            changes: Changes::default(),
            now_s: 0,
        }
    }

    fn second(&mut self, name: &str, ids: &str, stamp_s: i64) -> Placement {
        let waveform = Waveform {
            bed: bed(name),
            patient: patient(ids),
            ..Waveform::example("II", stamp_s, 100)
        };
        (self.stays).place(&waveform, 1000 * self.now_s, &mut self.changes)
    }

    #[track_caller]
    fn begins(&mut self, name: &str, ids: &str, stamp_s: i64) -> String {
        match self.second(name, ids, stamp_s) {
            Placement::Begins { admission } => admission,
            other => panic!("{other:?}"),
        }
    }

    fn leaves(&mut self, ids: &str, from: &str, to: Option<&str>, at_s: i64) -> Vec<String> {
        let departure = Departure {
            patient: &patient(ids),
            from: Some(&bed(from)),
            to: None,
            at_ms: 1000 * at_s,
        };
        let to = to.map(bed);
        let to = to.as_ref();
        let ended = (self.stays).end(&Departure { to, ..departure }, 0, &mut self.changes);
        ended.into_iter().map(|(_, admission)| admission).collect()
    }
}

fn continues(admission: &str) -> Placement {
    let admission = admission.to_owned();
    Placement::Continues { admission }
}

#[test]
fn an_admission_depends_on_the_key_and_is_new_for_each_stay() {
    let mut ward = Ward::new(b"one");
    let first = ward.begins("1", "A", 0);
    assert_eq!(Ward::new(b"one").begins("1", "A", 0), first);
    assert_ne!(Ward::new(b"two").begins("1", "A", 0), first);
    assert_ne!(ward.begins("2", "A", 0), first);
    assert_ne!(ward.begins("1", "B", 1), first);
    assert_ne!(ward.begins("1", "A", 40), first);
}

#[test]
fn late_samples_never_end_the_newer_stay() {
    let mut ward = Ward::new(b"key");
    ward.begins("1", "A", 100);
    let newer = ward.begins("1", "B", 200);
    for (ids, stamp_s) in [("A", 101), ("A", 201), ("A", 231), ("never seen", 50)] {
        assert_eq!(ward.second("1", ids, stamp_s), Placement::Late);
    }
    assert_eq!(ward.second("1", "B", 201), continues(&newer));
    ward.begins("1", "A", 300);
    assert_eq!(ward.second("1", "A", 102), Placement::Late);
}

#[test]
fn a_clock_that_was_set_back_locks_nobody_out() {
    let mut ward = Ward::new(b"key");
    ward.begins("1", "A", 10_000);
    for second in 0..30 {
        ward.now_s = second;
        assert_eq!(ward.second("1", "B", second), Placement::Late);
    }
    ward.now_s = 30;
    ward.begins("1", "B", 30);
}

#[test]
fn a_second_sender_for_a_bed_does_not_displace_the_live_one() {
    let mut ward = Ward::new(b"key");
    ward.begins("1", "A", 0);
    let live = ward.begins("1", "B", 0);
    for second in 1..100 {
        ward.now_s = second;
        assert_eq!(ward.second("1", "A", second), Placement::Late);
        assert_eq!(ward.second("1", "B", second), continues(&live));
    }
}

#[test]
fn ids_match_across_systems_but_not_by_a_shared_placeholder() {
    let mut ward = Ward::new(b"key");
    let stay = ward.begins("1", "7", 0);
    assert_eq!(ward.second("1", "9^NHS~7^WARD", 1), continues(&stay));
    ward.begins("1", "7^OTHER", 2);
    ward.begins("2", "1~none", 0);
    ward.begins("2", "2~none", 1);
    ward.begins("2", "", 2);
}

#[test]
fn a_discharge_ends_its_own_stay_however_late_or_often_it_comes() {
    let mut ward = Ward::new(b"key");
    let first = [ward.begins("1", "A", 100)];
    assert!(ward.leaves("B", "1", None, 110).is_empty());
    assert_eq!(ward.leaves("A^HIS", "elsewhere", None, 90), first);
    assert_eq!(ward.leaves("A^HIS", "elsewhere", None, 90), first);
    assert_eq!(ward.second("1", "A", 101), Placement::Late);
    let second = ward.begins("1", "A", 500);
    assert!(ward.leaves("A", "1", None, 110).is_empty());
    assert_eq!(ward.second("1", "A", 501), continues(&second));
}

#[test]
fn a_transfer_ends_the_old_bed_alone_and_a_nameless_stay_by_its_bed() {
    let mut ward = Ward::new(b"key");
    let old = ward.begins("1", "A", 0);
    ward.begins("2", "A", 10);
    assert_eq!(ward.leaves("A", "1", Some("2"), 20), [old]);
    let nameless = ward.begins("3", "", 0);
    assert_eq!(ward.leaves("C", "3", Some("4"), 20), [nameless]);
    assert_eq!(ward.stays.open_count(), 1);
}

#[test]
fn an_alert_without_an_admission_gets_a_stay_only_if_no_other_can_be_meant() {
    let mut ward = Ward::new(b"key");
    let stays = [ward.begins("1", "A", 100), ward.begins("1", "B", 150)];
    let around = |s: i64| Some(&ward.stays.around(&bed("1"), 1000 * s)?.admission);
    let found = [99, 120, 160, 250, 300].map(around);
    assert_eq!(found, [None, Some(&stays[0]), None, Some(&stays[1]), None]);
}

#[test]
fn what_is_saved_restores_the_stays_until_they_expire() {
    let mut ward = Ward::new(b"key");
    ward.begins("1", "A", 100);
    let newer = ward.begins("1", "B", 200);
    let saved = |changes: &Changes| {
        let mut saved = Saved::default();
        (changes.iter().filter_map(|it| it.1)).for_each(|record| saved.add(record.clone()));
        saved.stays
    };
    ward.stays = Stays::new(b"key", saved(&ward.changes));
    assert_eq!(ward.second("1", "A", 101), Placement::Late);
    assert_eq!(ward.second("1", "B", 201), continues(&newer));
    ward.stays.expire(1, &mut ward.changes);
    assert!(saved(&ward.changes).is_empty());
    assert!(!ward.stays.has_bed(&bed("1")));
}
