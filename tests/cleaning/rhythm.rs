//! The detector of irregular rhythm.

use hrvd::beats::Beat;
use hrvd::beats::simulate::{Heart, Simulator, gaussian};

use crate::{METHODS, clean, clean_with};

/// Independent intervals with a coefficient of variation of 20%.
fn fibrillation(mean_ms: f64, count: usize) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(7);
    let mut next_ms = || mean_ms * (1.0 + 0.2 * gaussian(&mut random)).max(0.45);
    (0..count).map(|_| next_ms()).collect()
}

fn marks(beats: &[Beat]) -> Vec<bool> {
    beats.iter().map(|beat| beat.irregular).collect()
}

/// The episode is marked once, from within 100 beats of its start to within 50 of its end.
#[track_caller]
fn assert_marked_once(episode: &[f64]) {
    let marks = marks(&clean(&[&[800.0; 100], episode, &[800.0; 100]].concat()));
    let changes: Vec<_> = (1..marks.len())
        .filter(|&i| marks[i] != marks[i - 1])
        .collect();
    let end = 100 + episode.len();
    assert!(
        matches!(changes[..], [on, off] if (100..200).contains(&on) && (end..end + 50).contains(&off)),
        "changes at {changes:?} for {:?}",
        &episode[..4]
    );
}

#[test]
fn fibrillation_fast_or_slow_is_one_episode() {
    for mean_ms in [450.0, 700.0, 1000.0] {
        assert_marked_once(&fibrillation(mean_ms, 1000));
    }
}

#[test]
fn bigeminy_and_trigeminy_are_irregular() {
    assert_marked_once(&[500.0, 1100.0].repeat(150));
    assert_marked_once(&[700.0, 900.0].repeat(150));
    assert_marked_once(&[900.0, 1700.0].repeat(150));
    assert_marked_once(&[800.0, 550.0, 1050.0].repeat(100));
    assert_marked_once(&[800.0, 550.0, 800.0].repeat(100));
    assert_marked_once(&[1100.0, 700.0, 1500.0].repeat(100));
}

#[test]
fn beats_that_are_only_ever_late_are_not() {
    let mut random = fastrand::Rng::with_seed(5);
    let burst = |_| [vec![780.0; random.usize(1..=3)], vec![920.0]].concat();
    let rr_ms: Vec<f64> = (0..300).flat_map(burst).collect();
    assert!(!marks(&clean(&rr_ms)).contains(&true));
}

#[test]
fn scattered_ectopic_beats_are_not() {
    let heart = Heart {
        ectopic_share: 0.05,
        ..Heart::default()
    };
    let rr_ms: Vec<_> = Simulator::new(heart, 3).take(5000).collect();
    assert!(!marks(&clean(&rr_ms)).contains(&true));
}

#[test]
fn a_mark_depends_on_neither_the_method_nor_later_beats() {
    let rr_ms = [fibrillation(700.0, 150), vec![800.0; 100]].concat();
    let expected = marks(&clean(&rr_ms));
    assert!(expected.contains(&true));
    for method in METHODS {
        for count in 0..=rr_ms.len() {
            assert_eq!(
                marks(&clean_with(method, &rr_ms[..count])),
                expected[..count]
            );
        }
    }
}

#[test]
fn an_episode_outlasts_a_short_gap_but_not_a_long_one() {
    for (gap_ms, lasts) in [(10_000.0, true), (600_000.0, false)] {
        let beats = clean(&[fibrillation(700.0, 200), vec![gap_ms, 800.0]].concat());
        assert_eq!(marks(&beats)[199..], [true, lasts, lasts]);
    }
}
