//! An amount of storage written with its unit, such as `"4GB"`.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// Largest first.
const UNITS: [(&str, u64); 9] = [
    ("TiB", 1 << 40),
    ("TB", 1_000_000_000_000),
    ("GiB", 1 << 30),
    ("GB", 1_000_000_000),
    ("MiB", 1 << 20),
    ("MB", 1_000_000),
    ("KiB", 1 << 10),
    ("KB", 1000),
    ("B", 1),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Size(u64);

impl Size {
    pub const fn bytes(count: u64) -> Self {
        Self(count)
    }

    pub fn as_bytes(self) -> u64 {
        self.0
    }
}

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(0));
        let unit = UNITS.iter().find(|it| it.0.eq_ignore_ascii_case(unit));
        match (number.trim().parse::<f64>(), unit) {
            (Ok(count @ 0.0..), Some((_, bytes))) => Ok(Self((count * *bytes as f64) as u64)),
            _ => Err(format!(
                "{text:?} is not a size with a unit, such as \"500MB\" or \"4GB\""
            )),
        }
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let whole = UNITS.iter().filter(|it| self.0.is_multiple_of(it.1));
        let (unit, bytes) = whole.max_by_key(|it| it.1).unwrap_or(&("B", 1));
        write!(f, "{}{unit}", self.0 / bytes)
    }
}

impl Serialize for Size {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Text;

        impl de::Visitor<'_> for Text {
            type Value = Size;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a size with a unit, in quotes, such as \"500MB\" or \"4GB\"")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Size, E> {
                text.parse().map_err(E::custom)
            }
        }

        deserializer.deserialize_str(Text)
    }
}

#[test]
fn a_size_needs_its_unit() {
    for (text, bytes) in [
        ("4GB", 4_000_000_000),
        ("1.5 mb", 1_500_000),
        ("2KiB", 2048),
    ] {
        assert_eq!(text.parse(), Ok(Size(bytes)));
        assert_eq!(Size(bytes).to_string().parse(), Ok(Size(bytes)));
    }
    for text in ["", "4", "GB", "-1GB", "4 gigs", "NaNGB"] {
        assert!(text.parse::<Size>().is_err(), "{text}");
    }
}
