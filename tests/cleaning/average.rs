//! The `average` cleaner does what its paper says.

use hrvd::beats::Flag::{Ectopic, Extra, Missed};
use hrvd::config::CleanMethod::Average;

use crate::{amid_steady, clean_with, flags, run_of};

#[test]
fn the_limit_is_a_fifth_of_the_neighbours_mean() {
    for (rr_ms, count) in [(639.0, 1), (641.0, 0), (959.0, 0), (961.0, 1)] {
        let beats = clean_with(Average, &amid_steady(&[rr_ms]));
        assert_eq!(flags(&beats), run_of(Ectopic, 50, count), "{rr_ms}");
    }
}

#[test]
fn the_range_is_400_ms_to_2_s() {
    for (rr_ms, count) in [(399.0, 60), (400.0, 0), (2000.0, 0), (2001.0, 60)] {
        let beats = clean_with(Average, &[rr_ms; 60]);
        assert_eq!(flags(&beats).len(), count, "{rr_ms}");
    }
}

#[test]
fn the_mean_is_of_20_intervals_in_range_on_each_side() {
    // 965 is within a fifth of the mean only if the 1200 counts.
    for (between, is_normal) in [(19, true), (20, false)] {
        let middle = [vec![965.0, 3000.0], vec![800.0; between], vec![1200.0]].concat();
        let beats = clean_with(Average, &amid_steady(&middle));
        assert_eq!(beats[50].is_normal(), is_normal, "{between}");
    }
}

#[test]
fn missed_and_extra_beats_are_named() {
    let beats = clean_with(Average, &amid_steady(&[1600.0, 800.0, 300.0, 500.0]));
    assert_eq!(flags(&beats), [(50, Missed), (52, Extra), (53, Extra)]);
}
