//! Segments, fields and escapes. Nothing is split before it is asked for.

use std::borrow::Cow;

use super::charset::{Charset, raw, readable};

/// HL7's explicit "no value".
pub(super) const NULL: &str = "\"\"";

/// How one message is written. Every delimiter is an ASCII character.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Syntax {
    pub field: char,
    pub component: char,
    pub repetition: char,
    pub escape: char,
    pub subcomponent: char,
    pub truncation: Option<char>,
    pub charset: Charset,
}

impl Syntax {
    pub const STANDARD: Self = Self {
        field: '|',
        component: '^',
        repetition: '~',
        escape: '\\',
        subcomponent: '&',
        truncation: None,
        charset: Charset::UTF_8,
    };

    /// From MSH-1 and MSH-2.
    pub fn of_header(line: &[u8], charset: Charset) -> Option<Self> {
        let (&field, rest) = line.strip_prefix(b"MSH")?.split_first()?;
        let others = rest.split(|&byte| byte == field).next()?;
        let (&[component, repetition, escape, subcomponent], truncation @ ([] | [_])) =
            others.split_first_chunk()?
        else {
            return None;
        };
        let all = &line[3..4 + others.len()];
        let is_sound = |at: usize| all[at].is_ascii_punctuation() && !all[..at].contains(&all[at]);
        (0..all.len()).all(is_sound).then(|| Self {
            field: field.into(),
            component: component.into(),
            repetition: repetition.into(),
            escape: escape.into(),
            subcomponent: subcomponent.into(),
            truncation: truncation.first().copied().map(char::from),
            charset,
        })
    }

    /// Each delimiter with the letter of its escape, in the order of MSH-1 and MSH-2.
    fn delimiters(self) -> impl Iterator<Item = (char, char)> {
        let always = [
            (self.field, 'F'),
            (self.component, 'S'),
            (self.repetition, 'R'),
            (self.escape, 'E'),
            (self.subcomponent, 'T'),
        ];
        always.into_iter().chain(self.truncation.map(|c| (c, 'P')))
    }

    /// MSH-2.
    pub fn encoding_characters(self) -> String {
        self.delimiters().skip(1).map(|(c, _)| c).collect()
    }

    pub fn segments(self, text: &str) -> impl Iterator<Item = Segment<'_>> {
        let ends = memchr::memchr2_iter(b'\r', b'\n', text.as_bytes()).chain([text.len()]);
        let mut start = 0;
        let lines = ends.map(move |end| &text[std::mem::replace(&mut start, end + 1)..end]);
        let lines = lines.map(str::trim_start).filter(|line| !line.is_empty());
        lines.map(move |line| self.segment(line))
    }

    pub fn segment(self, line: &str) -> Segment<'_> {
        Segment { line, syntax: self }
    }

    pub fn value(self, written: &str) -> Value<'_> {
        Value {
            written,
            syntax: self,
        }
    }

    pub fn escaped(self, text: &str) -> String {
        self.escaped_within(text, usize::MAX)
    }

    /// As much of `text` as takes `most_chars` when it is escaped.
    pub fn escaped_within(self, text: &str, most_chars: usize) -> String {
        let escape = self.escape;
        let (mut written, mut count) = (String::with_capacity(text.len()), 0);
        for c in text.chars() {
            let before = written.len();
            match self.delimiters().find(|&(delimiter, _)| delimiter == c) {
                Some((_, letter)) => written.extend([escape, letter, escape]),
                None if c.is_ascii_control() => {
                    written.push_str(&format!("{escape}X{:02X}{escape}", u32::from(c)));
                }
                None => written.push(c),
            }
            count += written[before..].chars().count();
            if count > most_chars {
                written.truncate(before);
                break;
            }
        }
        written
    }

    /// Writes a segment from fields that are escaped already, each with its number, in order.
    pub fn line(self, name: &str, fields: &[(usize, &str)]) -> String {
        let mut line = name.to_owned();
        let mut reached = usize::from(name == "MSH");
        for &(number, field) in fields.iter().filter(|(_, field)| !field.is_empty()) {
            line.extend((reached..number).map(|_| self.field));
            line.push_str(field);
            reached = number;
        }
        line
    }
}

#[derive(Clone, Copy)]
pub(super) struct Segment<'a> {
    pub line: &'a str,
    syntax: Syntax,
}

impl<'a> Segment<'a> {
    pub fn name(self) -> &'a str {
        self.line.get(..3).unwrap_or_default()
    }

    /// By HL7's numbers, in which MSH-1 is the first delimiter itself.
    pub fn field(self, number: usize) -> Value<'a> {
        let index = number - usize::from(self.name() == "MSH");
        let written = self.line.split(self.syntax.field).nth(index);
        self.syntax.value(written.unwrap_or_default())
    }
}

/// A field, or a part of one.
#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    pub written: &'a str,
    pub syntax: Syntax,
}

impl<'a> Value<'a> {
    fn split(self, delimiter: char) -> impl Iterator<Item = Self> {
        (self.written.split(delimiter)).map(move |part| self.syntax.value(part))
    }

    pub fn repetitions(self) -> impl Iterator<Item = Self> {
        self.split(self.syntax.repetition)
    }

    /// Of the first repetition, counted from 1.
    pub fn component(self, number: usize) -> Self {
        let first = self.repetitions().next().unwrap_or(self);
        let component = first.split(self.syntax.component).nth(number - 1);
        component.unwrap_or(self.syntax.value(""))
    }

    pub fn is_empty(self) -> bool {
        let is_filler = |c: char| {
            let syntax = &self.syntax;
            [
                ' ',
                syntax.component,
                syntax.repetition,
                syntax.subcomponent,
            ]
            .contains(&c)
        };
        matches!(self.written.trim_matches(is_filler), "" | NULL)
    }

    /// A component as a code or a number, in which blanks at the ends mean nothing.
    pub fn word(self, number: usize) -> Cow<'a, str> {
        let component = self.component(number);
        self.syntax.value(component.written.trim()).text()
    }

    /// A component without its escapes. A delimiter that remains becomes a raw character, which
    /// keeps it apart from an escaped one.
    pub fn text(self) -> Cow<'a, str> {
        let syntax = self.syntax;
        if self.is_empty() {
            return "".into();
        }
        let mut rest = self.written.trim_end_matches(syntax.subcomponent);
        if !rest.contains([syntax.escape, syntax.subcomponent]) {
            return rest.into();
        }
        let mut text = String::new();
        // One character may be spread over several `\X` escapes.
        let mut bytes = Vec::new();
        while let Some(first) = rest.chars().next() {
            rest = &rest[first.len_utf8()..];
            let sequence = (first == syntax.escape).then(|| rest.split_once(syntax.escape));
            let mut c = match first {
                _ if first == syntax.escape => raw(b'\\'),
                _ if first == syntax.subcomponent => raw(b'&'),
                _ => first,
            };
            if let Some((code, after)) = sequence.flatten() {
                let is_meant = |&(_, letter): &(char, char)| code.chars().eq([letter]);
                if let Some((delimiter, _)) = syntax.delimiters().find(is_meant) {
                    (c, rest) = (delimiter, after);
                } else if let Some(more) = hex_bytes(code) {
                    bytes.extend(more);
                    rest = after;
                    continue;
                }
            }
            if !bytes.is_empty() {
                text += &syntax.charset.decode_escaped(&std::mem::take(&mut bytes));
            }
            text.push(c);
        }
        (text + &syntax.charset.decode_escaped(&bytes)).into()
    }

    /// The first repetition in standard delimiters.
    pub fn standardized(self) -> String {
        let leaf = |part: Self| Syntax::STANDARD.escaped(&readable(&part.text()));
        let component = |part: Self| {
            let leaves = Vec::from_iter(part.split(self.syntax.subcomponent).map(leaf));
            leaves.join("&").trim_end_matches('&').to_owned()
        };
        let first = self.repetitions().next().unwrap_or(self);
        let components = Vec::from_iter(first.split(self.syntax.component).map(component));
        components.join("^").trim_end_matches('^').to_owned()
    }
}

fn hex_bytes(code: &str) -> Option<Vec<u8>> {
    let digits = code.strip_prefix('X').filter(|digits| !digits.is_empty())?;
    let byte = |pair: &[u8]| {
        let digit = |at: usize| char::from(*pair.get(at)?).to_digit(16);
        Some((16 * digit(0)? + digit(1)?) as u8)
    };
    digits.as_bytes().chunks(2).map(byte).collect()
}
