//! A recorder and the store, on a simulated clock.

use super::*;
use crate::beats::Interval;
use crate::beats::simulate::{Heart, Simulator};
use crate::daemon::store::SqliteArchive;
use crate::monitor::recording::{Policy, Recorder};
use crate::monitor::{Engine, Subject};

#[test]
fn a_day_takes_under_400_kb_with_a_snapshot_every_second() {
    let settings = "recordings.keep = '30d'\ndaemon.snapshot_interval = '1s'";
    let config = Config::from_toml(settings).unwrap();
    let (id, policy) = (SubjectId::new("w", "s").unwrap(), Policy::new(&config));
    let subject = Subject::new(id, &Engine::new(&config));
    for rate_hz in [1000.0, 128.0, 1024.0, 1e12 / 7.0] {
        let directory = tempfile::TempDir::new().unwrap();
        let mut store = SqliteArchive::in_directory(directory.path());
        let (mut recorder, mut random) = (Recorder::default(), fastrand::Rng::with_seed(1));
        let mut heart = Simulator::new(Heart::default(), 1);
        for beat in 0..110_000 {
            let at_ms = beat * 86_400_000 / 110_000;
            let ticks = ((heart.next_ms() + 40.0 * random.f64()) * rate_hz / 1000.0).round();
            recorder.prepare(&subject, (at_ms, 1), &config, &policy);
            recorder.take_interval(Interval::unlabelled(ticks * 1000.0 / rate_hz));
            if beat == 109_999 {
                recorder.end(&subject, at_ms, true, &policy);
            }
            for chunk in recorder.prepare_snapshot(Some(&subject), at_ms, &policy) {
                store.add(&[&chunk]).unwrap();
                recorder.confirm(&[chunk.key()]);
            }
        }
        let parts = store.read(Kind::Recording, subject.id(), None).unwrap();
        assert_eq!(
            parts.last().unwrap().part().unwrap().after.intervals,
            110_000
        );
        drop(store);
        let bytes = directory
            .path()
            .join("archive.db")
            .metadata()
            .unwrap()
            .len();
        println!("at {rate_hz} Hz: {bytes} bytes");
        assert!(bytes < 400_000);
    }
}

#[test]
fn what_finds_no_room_becomes_a_gap_of_its_length() {
    use crate::beats::BeatBatch;
    use crate::monitor::{Input, Output, Sink};

    struct Recorded(Recorder);

    impl Sink for Recorded {
        fn emit(&mut self, _: Output<'_>) {}

        fn note_interval(&mut self, interval: Interval) {
            self.0.take_interval(interval);
        }

        fn wants_metrics(&self) -> bool {
            false
        }
    }

    // Each message is a part of its own.
    let config = Config::from_toml("recordings.keep = '10s'\ndcwt.enabled = false").unwrap();
    let (engine, mut policy) = (Engine::new(&config), Policy::new(&config));
    let mut subject = Subject::new(SubjectId::new("w", "s").unwrap(), &engine);
    let mut out = Recorded(Recorder::default());
    let beat = Input::Beats(BeatBatch {
        rr_ms: vec![800.0],
        ..BeatBatch::default()
    });
    for number in 0..500 {
        let at_ms = 1_767_225_600_000 + 800 * number;
        policy.is_archive_failing = number < 450;
        (out.0).prepare(&subject, (at_ms, 1), &config, &policy);
        subject.apply(&engine, &beat, at_ms, &mut out);
    }
    let stay = StayRecording::join(&out.0.chunks(Some(&subject), true));
    let (stay, lost) = (stay.unwrap().unwrap(), out.0.take_lost_chunks());
    assert!(lost > 0 && !stay.summary.is_complete);
    assert_eq!(stay.summary.intervals, 500 - lost);
    let gaps = Vec::from_iter(stay.intervals.into_iter().filter(|it| it.lost));
    assert_eq!(gaps, [Interval::lost(800.0 * lost as f64)]);
}
