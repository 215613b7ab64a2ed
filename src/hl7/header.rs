//! Finds out how a message is written, from its MSH.

use std::borrow::Cow;

use super::charset::Charset;
use super::syntax::{Syntax, Value};
use super::{Fault, FaultReason};

const CHARSET_FIELD: usize = 18;
/// How many bytes of the names before MSH-18 may look like the field delimiter.
const MOST_FALSE_DELIMITERS: usize = 16;

/// What is needed to answer a message.
#[derive(Clone, Debug)]
pub struct Header {
    pub(super) syntax: Syntax,
    line: String,
}

impl Header {
    /// The header, as far as it can be read, and the whole message as text.
    pub(super) fn read(message: &[u8]) -> (Self, Result<Cow<'_, str>, Fault>) {
        let bad_charset = |detail| Fault::new(FaultReason::BadCharacterSet, detail);
        let (charset, message) = match Charset::of_wide(message) {
            Some((charset, message)) => (Some(charset), message),
            None => {
                let message = message.strip_prefix(b"\xef\xbb\xbf").unwrap_or(message);
                let message = message.trim_ascii_start();
                (declared_charset(first_line(message)), message)
            }
        };
        let is_known = charset.is_some() || (message.is_ascii() && !message.contains(&0x1b));
        let charset = charset.unwrap_or(Charset::UTF_8);
        let (text, is_whole) = charset.decode(message);
        let line = &text[..first_line(text.as_bytes()).len()];
        let Some(syntax) = Syntax::of_header(line.as_bytes(), charset) else {
            let detail = match line.starts_with("MSH") {
                true => "MSH-1 and MSH-2 must be five or six different punctuation marks",
                false => "the message does not start with an MSH segment",
            };
            let fault = Fault::new(FaultReason::BadHeader, detail);
            return (Self::unreadable(line), Err(fault));
        };
        let line = line.to_owned();
        let text = match (is_known, is_whole) {
            (false, _) => Err(bad_charset("the character set in MSH-18 is not supported")),
            (_, false) => Err(bad_charset(
                "the bytes are not valid in their character set",
            )),
            _ => Ok(text),
        };
        (Self { syntax, line }, text)
    }

    /// Keeps only MSH-10, if that can be found.
    fn unreadable(line: &str) -> Self {
        let syntax = Syntax::STANDARD;
        let fields = line.strip_prefix("MSH").and_then(|rest| {
            let delimiter = rest.chars().next()?;
            rest.split(delimiter).nth(9)
        });
        let control_id = syntax.escaped(fields.unwrap_or_default());
        let line = syntax.line("MSH", &[(10, &control_id)]);
        Self { syntax, line }
    }

    pub(super) fn field(&self, number: usize) -> Value<'_> {
        self.syntax.segment(&self.line).field(number)
    }

    /// Whether the fields that say what the message is can be used.
    pub(super) fn check(&self) -> Result<(), Fault> {
        for (number, what) in [(9, "message type"), (10, "control id")] {
            if self.field(number).is_empty() {
                let detail = format!("MSH-{number} gives no {what}");
                return Err(Fault::new(FaultReason::BadHeader, detail));
            }
        }
        let version = self.field(12).word(1);
        if !version.is_empty() && !version.starts_with('2') {
            let detail = "the version in MSH-12 is not 2.x";
            return Err(Fault::new(FaultReason::UnsupportedVersion, detail));
        }
        Ok(())
    }
}

fn first_line(message: &[u8]) -> &[u8] {
    &message[..memchr::memchr2(b'\r', b'\n', message).unwrap_or(message.len())]
}

/// `None` if MSH-18 names an unknown set.
///
/// The second byte of a character in an earlier field can equal the delimiter, which moves MSH-18
/// to the right. So a name counts if the line, decoded by it, has it in MSH-18.
fn declared_charset(line: &[u8]) -> Option<Charset> {
    let Some(syntax) = Syntax::of_header(line, Charset::UTF_8) else {
        return Some(Charset::UTF_8);
    };
    // The first repetition is the default set. A later one, which extends it, reads both.
    let named = |text: &str, number: usize| {
        let names = syntax.segment(text).field(number).repetitions();
        let charsets = names.map(|name| Charset::named(name.written));
        charsets.reduce(|best, next| {
            if best == Some(Charset::UTF_8) {
                next
            } else {
                best
            }
        })?
    };
    let undecoded = Charset::UTF_8.decode(line).0;
    if line.is_ascii() && !line.contains(&0x1b) {
        return named(&undecoded, CHARSET_FIELD);
    }
    (CHARSET_FIELD..=CHARSET_FIELD + MOST_FALSE_DELIMITERS)
        .filter_map(|number| named(&undecoded, number))
        .filter(|&charset| charset != Charset::UTF_8)
        .find(|&charset| named(&charset.decode(line).0, CHARSET_FIELD) == Some(charset))
        .or_else(|| named(&undecoded, CHARSET_FIELD))
}
