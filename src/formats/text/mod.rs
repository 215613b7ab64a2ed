//! Text as people and spreadsheets save it: encodings, delimiters, numbers and times.

mod clock;
mod delimiter;
mod encoding;
mod formula;
mod line_decoder;
mod number;

pub(super) use clock::CellTime;
pub use delimiter::Delimiter;
pub(super) use delimiter::{is_comment, lines};
pub use encoding::{Text, decode_text};
pub use formula::as_text;
pub(super) use line_decoder::LineDecoder;
pub(crate) use number::is_blank;
pub use number::read_numbers;
pub(super) use number::{Notation, Number, NumberColumn};
