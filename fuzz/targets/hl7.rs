//! Gives each input to the deframer and the reader, then answers it and writes an alarm.
#![no_main]

#[path = "../../tests/hl7/promises.rs"]
mod promises;

use std::sync::LazyLock;

use hrvd_fuzz as hrvd;

static READERS: LazyLock<[hrvd::hl7::Reader; 2]> = LazyLock::new(promises::readers);

libfuzzer_sys::fuzz_target!(|stream: &[u8]| {
    promises::check_stream(&READERS[stream.len() % 2], stream);
});
