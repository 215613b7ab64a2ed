//! hrvd's parsers and the few types that they need, without the cost of building the daemon.
//!
//! The targets of cargo-fuzz are `payloads` (MQTT payloads and commands), `files` and `hl7`. They
//! need a C++ compiler, and run on stable Rust. From the repository's root, run
//! `mkdir -p fuzz/corpus/TARGET`, and then `cargo fuzz run -s none -a TARGET fuzz/corpus/TARGET
//! fuzz/seeds/TARGET -- -max_total_time=300 -timeout=5 -rss_limit_mb=512`.

#[path = "../../src/monitor/command.rs"]
pub mod command;
#[path = "../../src/ecg/mod.rs"]
pub mod ecg;
#[path = "../../src/formats/mod.rs"]
#[allow(dead_code, unused_imports, reason = "the fuzz targets analyse nothing")]
pub mod formats;
#[path = "../../src/hl7/mod.rs"]
pub mod hl7;
#[path = "../../src/packed.rs"]
pub mod packed;

#[path = "../../src/beats"]
pub mod beats {
    mod batch;
    mod beat;
    mod timeline;

    pub use {batch::*, beat::*, timeline::*};
}

#[path = "../../src/config"]
#[allow(dead_code, reason = "the fuzz targets validate no settings")]
pub mod config {
    #[macro_use]
    mod macros;

    mod alerts;
    mod hl7;
    mod input;
    mod problems;
    mod profile;
    mod rules;
    mod span;
    mod timeline;

    pub(crate) use macros::named_enum;
    pub use {
        alerts::*, hl7::*, input::*, problems::*, profile::*, rules::*, span::*, timeline::*,
    };
}

#[path = "../../src/dsp"]
pub mod dsp {
    pub mod biquad;
}

#[path = "../../src/monitor"]
#[allow(dead_code, reason = "the fuzz targets publish nothing")]
pub mod monitor {
    mod id;
    mod messages;

    pub use {id::*, messages::*};
}

/// What every parser promises of an interval that it accepts.
pub fn assert_sound(rr_ms: f64) {
    let possible = formats::SHORTEST_INTERVAL_MS..=formats::LONGEST_INTERVAL_MS;
    assert!(possible.contains(&rr_ms), "{rr_ms} ms");
}
