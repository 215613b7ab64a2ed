//! Reads each input as a recording, with and without flags.
#![no_main]

use hrvd_fuzz::assert_sound;
use hrvd_fuzz::formats::file::{FileUnit, ReadOptions, parse};

libfuzzer_sys::fuzz_target!(|content: &[u8]| {
    for (unit, column, sample_rate_hz) in [
        (None, None, None),
        (None, None, Some(250.0)),
        (Some(FileUnit::Bpm), Some("2".into()), None),
    ] {
        let options = ReadOptions {
            unit,
            column,
            sample_rate_hz,
        };
        if let Ok(recording) = parse(content, None, &options) {
            assert!(!recording.intervals.is_empty());
            for interval in recording.intervals {
                assert_sound(interval.rr_ms);
            }
        }
    }
});
