//! HL7 v2 without I/O: frames and messages in, acknowledgements and alarms out.
//!
//! | Part | Job |
//! |---|---|
//! | `mllp` | Cuts a stream of bytes into frames |
//! | `charset`, `syntax`, `header` | Decode a frame, and split it as far as it is needed |
//! | `reader` | Makes items of a message, with `patient`, `place`, `stamp` and `waves` |
//! | `acknowledgement`, `alarm`, `wave_message` | Write messages |

mod acknowledgement;
mod alarm;
mod charset;
mod code;
mod fault;
mod header;
mod lead;
pub mod mllp;
mod patient;
mod place;
mod reader;
mod stamp;
mod syntax;
mod units;
mod wave_message;
mod waves;

pub use acknowledgement::Acknowledgement;
pub use alarm::{Alarm, Parties};
pub use fault::{Fault, FaultReason};
pub use header::Header;
pub use lead::LeadRank;
pub use patient::{Patient, PatientId};
pub use reader::{Item, Reader, Received, Waveform};
pub use wave_message::{Wave, WaveMessage};

/// Hex digits that depend on all of `text`. `length` is at most 64.
fn digest(text: &str, length: usize) -> String {
    use sha2::{Digest, Sha256};
    let hash = Sha256::digest(text.as_bytes());
    let digits = hash.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    let digits = digits.filter_map(|digit| char::from_digit(digit.into(), 16));
    digits.take(length).collect()
}
