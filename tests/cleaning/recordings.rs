//! The figures of `docs/cleaning.md`.

use std::path::PathBuf;

use hrvd::config::CleanMethod::{Adaptive, Average};

use crate::figures::{ectopics, files, name_of, rhythm};

fn data(folder: &str) -> PathBuf {
    let root = std::env::var_os("HRVD_TEST_DATA").expect("HRVD_TEST_DATA names the recordings");
    PathBuf::from(root).join(folder)
}

#[test]
#[ignore = "needs the recordings in HRVD_TEST_DATA"]
fn adaptive_finds_ectopic_beats() {
    // svdb labels many premature beats normal, which caps what any cleaner leaves alone there.
    for (folder, found, left_alone) in [("mitdb", 93.0, 99.7), ("svdb", 90.0, 96.0)] {
        let score = ectopics::score(&data(folder), Adaptive).unwrap();
        assert!(score.found.percent() >= found, "{folder}: {}", score.found);
        let measured = score.left_alone;
        assert!(measured.percent() >= left_alone, "{folder}: {measured}");
    }
}

/// The expected values are from a batch version of the filter and of the score in NumPy.
#[test]
#[ignore = "needs the recordings in HRVD_TEST_DATA"]
fn average_scores_as_an_independent_version_does() {
    for (folder, found, left_alone) in [("mitdb", 82.77, 99.69), ("svdb", 77.28, 96.93)] {
        let score = ectopics::score(&data(folder), Average).unwrap();
        assert!((score.found.percent() - found).abs() < 0.1, "{score:?}");
        assert!(
            (score.left_alone.percent() - left_alone).abs() < 0.1,
            "{score:?}"
        );
    }
}

#[test]
#[ignore = "needs the recordings in HRVD_TEST_DATA"]
fn the_swings_of_yoga_and_paced_breathing_are_left_alone() {
    for path in files(&data("meditation"), |name| name.starts_with(['Y', 'M'])).unwrap() {
        let (name, flagged) = (name_of(&path), ectopics::flagged(&path).unwrap());
        assert!(flagged.percent() < 1.0, "{name}: {flagged}");
        assert_eq!(
            rhythm::irregular_time(&[path]).unwrap().percent(),
            0.0,
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs the recordings in HRVD_TEST_DATA"]
fn fibrillation_is_irregular_and_healthy_days_are_not() {
    let fibrillation = rhythm::irregular_time_in(&data("afdb"), "(AFIB").unwrap();
    assert!(fibrillation.percent() >= 90.0, "{fibrillation}");
    let days = files(&data("healthy-24h"), |name| name.ends_with(".txt")).unwrap();
    let healthy = rhythm::irregular_time(&days).unwrap();
    assert!(healthy.percent() <= 1.0, "{healthy}");
}
