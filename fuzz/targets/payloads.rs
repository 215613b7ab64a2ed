//! Gives each input to every parser of MQTT messages.
#![no_main]

use hrvd_fuzz::assert_sound;
use hrvd_fuzz::command::Command;
use hrvd_fuzz::config::{InputSettings, IntervalUnit};
use hrvd_fuzz::formats::payload::{Format, decode};

libfuzzer_sys::fuzz_target!(|payload: &[u8]| {
    let plain = InputSettings::default();
    let mut mapped = plain.clone();
    mapped.json.rr_key = "data.ibi".into();
    mapped.json.rr_unit = IntervalUnit::S;

    for (format, settings) in [
        (Format::Json, &plain),
        (Format::Json, &mapped),
        (Format::Ble, &plain),
        (Format::Senml, &plain),
        (Format::Fhir, &plain),
    ] {
        for batch in decode(format, payload, settings).unwrap_or_default() {
            assert!([0, batch.rr_ms.len()].contains(&batch.labels.len()));
            batch.rr_ms.into_iter().for_each(assert_sound);
        }
    }
    let _ = Command::parse(payload);
});
