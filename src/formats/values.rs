//! What every format assumes of the numbers and text that it reads.

/// Far below any heartbeat, so that a detector's double counts still reach the cleaner.
pub const SHORTEST_INTERVAL_MS: f64 = 10.0;
/// Long intervals are gaps. Beyond a day, one is more likely a time stamp or a fault.
pub const LONGEST_INTERVAL_MS: f64 = 86_400_000.0;
/// No heart keeps up intervals outside this range, though single ones occur.
pub(super) const SUSTAINED_MS: std::ops::RangeInclusive<f64> = 150.0..=3500.0;

/// Rounds to 0.1 ns. That removes the binary noise of a change of unit (1.001 s is not quite
/// 1001 ms), and keeps multiples of 1/1024 s exact.
pub(super) fn tidy_ms(ms: f64) -> f64 {
    (ms * 1e7).round() / 1e7
}

/// A user's text in quotes, escaped and cut short, for a message.
pub(super) fn quoted(text: &str) -> String {
    format!("{:?}", shortened(text, 40))
}

pub(super) fn shortened(text: &str, most_chars: usize) -> String {
    match text.char_indices().nth(most_chars) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}
