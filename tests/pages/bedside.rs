//! A daemon whose alerts are quick to provoke, and the beats that do it.

use crate::support::{Client, Hrvd, beat_messages};

pub const MARKUP: &str = "<img src=x onerror=alert(1)>";

pub const SETTINGS: &str = r#"
[alerts.no_signal]
delay = "1h"

[rules.fast]
measure = "heart.rate"
above = 110
priority = "high"

[rules.slow]
measure = "heart.rate"
below = 45
priority = "low"
"#;

/// `count` intervals at each rate in turn, in messages of ten.
pub fn steady(rates_bpm: &[f64], count: usize) -> Vec<String> {
    let intervals = rates_bpm.iter().flat_map(|bpm| vec![60_000.0 / bpm; count]);
    beat_messages(&intervals.collect::<Vec<_>>(), 10)
}

/// `id` is `ward/subject`.
pub fn send(daemon: &Hrvd, id: &str, messages: &[String]) {
    let topic = format!("hrv/{id}/beats");
    let messages = messages.iter().map(|message| (&topic, message));
    Client::to(&daemon.broker_url())
        .publish_all(messages)
        .unwrap();
}

/// What stands between each `from` and the next `to`.
pub fn between<'a>(text: &'a str, from: &str, to: &str) -> Vec<&'a str> {
    let rests = text.split(from).skip(1);
    rests.map(|rest| rest.split(to).next().unwrap()).collect()
}

/// The titles of the charts that were drawn, and not withheld.
pub fn drawn_charts(page: &str) -> Vec<&str> {
    let figures = between(page, "<figure", "</figure>").into_iter();
    let drawn = figures.filter(|figure| figure.contains("<svg"));
    drawn
        .map(|figure| between(figure, "<h3>", "</h3>")[0])
        .collect()
}

pub fn assert_every_plot_is_drawn(page: &str) {
    let drawn = drawn_charts(page).join("\n");
    for title in [
        "tachogram",
        "scalogram",
        "LF energy over",
        "Band powers",
        "Spectrum",
        "Poincaré",
        "Soft-decision",
    ] {
        assert!(drawn.contains(title), "{title} is not among {drawn}");
    }
}
