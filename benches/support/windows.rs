//! The input that hrvd's window measures and their peers are timed on.

use hrvd::beats::simulate::{Heart, Simulator};
use hrvd::beats::{Beat, Flag};
use hrvd::config::Config;
use hrvd::measures::WindowMeasures;

pub fn default_families() -> Vec<&'static str> {
    let defaults = WindowMeasures::new(&Config::default());
    let mut families = Vec::from_iter(defaults.measures().iter().map(|measure| measure.family));
    families.dedup();
    families
}

/// A simulated day with 355 beats in each 300 s.
pub fn day() -> Vec<Beat> {
    let heart = Heart {
        rate_bpm: 71.0,
        ..Heart::default()
    };
    let intervals = Simulator::new(heart, 1).take(71 * 60 * 24);
    let beats = intervals.scan(0.0, |end_s, rr_ms| {
        *end_s += rr_ms / 1000.0;
        Some(Beat {
            end_s: *end_s,
            rr_ms,
            flag: Flag::Normal,
            irregular: false,
        })
    });
    beats.collect()
}

/// The day's full windows, each with its end. They hardly overlap, so that the processor cannot
/// learn their branches, just as it cannot from one subject to the next.
pub fn windows(day: &[Beat]) -> Vec<(&[Beat], f64)> {
    let ends_s = (600..86_000).step_by(300).map(f64::from);
    let until = |time_s: f64| day.partition_point(|beat| beat.end_s < time_s);
    let window = |end_s: f64| (&day[until(end_s - 600.0)..=until(end_s)], end_s);
    ends_s.map(window).collect()
}

/// The default settings, with only these families on.
pub fn only(families: &[&str]) -> WindowMeasures {
    let off = default_families()
        .into_iter()
        .filter(|name| !families.contains(name));
    let off = off.map(|name| format!("measures.{name}.enabled = false\n"));
    let on = families
        .iter()
        .map(|name| format!("measures.{name}.enabled = true\n"));
    let config = Config::from_toml(&off.chain(on).collect::<String>());
    WindowMeasures::new(&config.expect("the families exist"))
}
