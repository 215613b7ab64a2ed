//! The character sets of MSH-18.
//!
//! No byte is lost in decoding, or two beds could get one name. A byte that is no part of a
//! character becomes a *raw* character of its own, from the end of Unicode's last private plane.

use std::borrow::Cow;

use encoding_rs::{Encoding, ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE};

const FIRST_RAW: u32 = 0x10_ff00;
/// The first byte of every raw character in UTF-8.
const RAW_LEAD_BYTE: u8 = 0xf4;

pub(super) fn raw(byte: u8) -> char {
    char::from_u32(FIRST_RAW + u32::from(byte)).expect("the last plane ends at 0x10ffff")
}

pub(super) fn raw_byte(c: char) -> Option<u8> {
    u32::from(c).checked_sub(FIRST_RAW).map(|byte| byte as u8)
}

/// For people to read, with each raw byte taken as Latin-1.
pub(super) fn readable(text: &str) -> String {
    let chars = text.chars().map(|c| raw_byte(c).map_or(c, char::from));
    chars.collect()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Charset(&'static Encoding);

impl Charset {
    /// Also reads a message that declares none.
    pub const UTF_8: Self = Self(UTF_8);

    /// By a name from HL7's table 0211, or a usual one such as `GBK`. UTF-16 is not among them,
    /// since a header that was read byte by byte is not in it.
    pub fn named(name: &str) -> Option<Self> {
        let name = name.trim().to_ascii_uppercase();
        let label = match name.as_str() {
            "" | "\"\"" | "ASCII" | "US-ASCII" | "ISO IR6" => "utf-8",
            "UNICODE" | "UNICODE UTF-8" | "UNICODE UTF-16" => "utf-8",
            "GB 18030-2000" | "GB 18030" => "gb18030",
            "BIG-5" => "big5",
            "KS X 1001" => "euc-kr",
            "ISO IR14" | "JIS X 0201" => "shift_jis",
            "ISO IR87" | "JIS X 0208" | "JIS X 0202" | "ISO IR159" => "iso-2022-jp",
            other => &other.replace("8859/", "iso-8859-"),
        };
        let encoding = Encoding::for_label_no_replacement(label.as_bytes())?;
        Some(Self(encoding.output_encoding()))
    }

    /// UTF-16 shows in the first bytes. Gives the message without its byte-order mark.
    pub fn of_wide(message: &[u8]) -> Option<(Self, &[u8])> {
        match message {
            [0xff, 0xfe, rest @ ..] => Some((Self(UTF_16LE), rest)),
            [0xfe, 0xff, rest @ ..] => Some((Self(UTF_16BE), rest)),
            [b'M', 0, ..] => Some((Self(UTF_16LE), message)),
            [0, b'M', ..] => Some((Self(UTF_16BE), message)),
            _ => None,
        }
    }

    /// The text, and whether it is whole. Only UTF-16 and ISO 2022 can fail, since what follows
    /// a bad byte in them cannot be placed.
    pub fn decode(self, bytes: &[u8]) -> (Cow<'_, str>, bool) {
        if self.0 == UTF_8 {
            return (decode_utf_8(bytes), true);
        }
        if self.0.is_ascii_compatible() {
            return (self.decode_by_character(bytes), true);
        }
        let (mut text, is_damaged) = self.0.decode_without_bom_handling(bytes);
        if self.0 == ISO_2022_JP && text.contains(['¥', '‾']) {
            // JIS X 0201 has these in the places of two delimiters.
            text = text.replace('¥', "\\").replace('‾', "~").into();
        }
        let is_whole = !is_damaged && text.chars().all(|c| raw_byte(c).is_none());
        (text, is_whole)
    }

    /// The bytes of a `\X` escape.
    pub fn decode_escaped(self, bytes: &[u8]) -> String {
        match self.decode(bytes) {
            (text, true) => text.into_owned(),
            (_, false) => bytes.iter().copied().map(raw).collect(),
        }
    }

    fn decode_by_character(self, mut bytes: &[u8]) -> Cow<'_, str> {
        if bytes.is_ascii() {
            return decode_utf_8(bytes);
        }
        let mut text = String::with_capacity(bytes.len());
        loop {
            let (ascii, rest) = bytes.split_at(Encoding::ascii_valid_up_to(bytes));
            text.push_str(&decode_utf_8(ascii));
            if rest.is_empty() {
                return text.into();
            }
            let decoded = (1..=4).find_map(|length| {
                let code = rest.get(..length)?;
                let character = (self.0).decode_without_bom_handling_and_without_replacement(code);
                Some((code, character?))
            });
            let code = decoded.as_ref().map_or(&rest[..1], |(code, _)| code);
            // Some sets have two codes for one character. Only the usual one stands for it.
            match decoded.filter(|(code, character)| self.encode(character) == *code) {
                Some((_, character)) => text.push_str(&character),
                None => text.extend(code.iter().copied().map(raw)),
            }
            bytes = &rest[code.len()..];
        }
    }

    pub fn encode(self, text: &str) -> Vec<u8> {
        if self.0 == UTF_16LE {
            return text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        }
        if self.0 == UTF_16BE {
            return text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        }
        let mut bytes = Vec::with_capacity(text.len());
        let mut raw_bytes = text.chars().filter_map(raw_byte);
        for piece in text.split(|c| raw_byte(c).is_some()) {
            bytes.extend_from_slice(&self.0.encode(piece).0);
            bytes.extend(raw_bytes.next());
        }
        bytes
    }
}

fn decode_utf_8(bytes: &[u8]) -> Cow<'_, str> {
    if memchr::memchr(RAW_LEAD_BYTE, bytes).is_none()
        && let Ok(text) = str::from_utf8(bytes)
    {
        return text.into();
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            match raw_byte(c) {
                Some(_) => text.extend(c.encode_utf8(&mut [0; 4]).bytes().map(raw)),
                None => text.push(c),
            }
        }
        text.extend(chunk.invalid().iter().copied().map(raw));
    }
    text.into()
}
