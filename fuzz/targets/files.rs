//! Reads each input as a recording, with and without flags.
//!
//! A checksum would stop nearly every changed input, so FIT files get theirs mended, and archives
//! can be given unpacked.
#![no_main]

use std::io::{Cursor, Write};

use hrvd_fuzz::assert_sound;
use hrvd_fuzz::formats::file::{FileUnit, ReadOptions, parse};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

libfuzzer_sys::fuzz_target!(|content: &[u8]| {
    read(content);
    if let Some(sound) = mended_fit(content).or_else(|| zipped(content)) {
        read(&sound);
    }
});

fn read(content: &[u8]) {
    for (unit, column, sample_rate_hz, part, signal) in [
        (None, None, None, None, None),
        (None, None, Some(250.0), None, None),
        (Some(FileUnit::Bpm), Some("2".into()), None, None, None),
        (Some(FileUnit::S), None, None, Some(String::from("1")), None),
        (None, None, None, None, Some("2".into())),
    ] {
        let options = ReadOptions {
            unit,
            column,
            signal,
            sample_rate_hz,
            sheet: part.clone(),
            member: part,
            keeps_samples: false,
        };
        if let Ok(recording) = parse(content, None, &options) {
            assert!(!recording.intervals.is_empty());
            for interval in recording.intervals {
                assert_sound(interval.rr_ms);
            }
        }
    }
}

/// With the right length and checksum, if it has the short header.
fn mended_fit(content: &[u8]) -> Option<Vec<u8>> {
    let body = content
        .get(8..content.len().checked_sub(2)?)?
        .strip_prefix(b".FIT")?;
    let length = (body.len() as u32).to_le_bytes();
    let mut file = [&content[..4], &length, b".FIT", body].concat();
    let mut crc = 0_u16;
    for bit in file
        .iter()
        .flat_map(|byte| (0..8).map(move |at| byte >> at))
    {
        crc = (crc >> 1) ^ (0xa001 * ((crc ^ u16::from(bit)) & 1));
    }
    file.extend(crc.to_le_bytes());
    Some(file)
}

/// Each member is a form feed, a line with its name, and its content.
fn zipped(content: &[u8]) -> Option<Vec<u8>> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    for member in content.strip_prefix(b"\x0c")?.split(|&byte| byte == 0x0c) {
        let mut parts = member.splitn(2, |&byte| byte == b'\n');
        archive
            .start_file(str::from_utf8(parts.next()?).ok()?, stored)
            .ok()?;
        archive.write_all(parts.next()?).ok()?;
    }
    Some(archive.finish().ok()?.into_inner())
}
