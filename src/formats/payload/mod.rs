//! MQTT payloads to batches of beats or of ECG samples. A message is taken whole or refused
//! whole.

mod ble;
mod ecg;
mod fhir;
mod fields;
mod json;
mod plausible;
mod senml;
mod stamp;
mod syntax;
mod timed;

use serde::{Deserialize, Serialize};

pub use fields::read_admission;
pub(crate) use plausible::LARGEST_SAMPLE_UV;
pub use stamp::read_stamp;
pub use syntax::{DEEPEST_NESTING, check_nesting, parse_json};

use super::{Reason, Refusal};
use crate::beats::BeatBatch;
use crate::config::InputSettings;
use crate::ecg::SampleBatch;

/// The formats that carry intervals. FHIR may carry samples instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    Json,
    Ble,
    Senml,
    Fhir,
}

impl Format {
    /// The format that the topic level after `beats` names. Without that level, it is JSON.
    pub fn from_topic_level(level: &str) -> Option<Self> {
        match level {
            "ble" => Some(Self::Ble),
            "senml" => Some(Self::Senml),
            "fhir" => Some(Self::Fhir),
            _ => None,
        }
    }
}

/// What a topic says of its messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TopicFormat {
    Beats(Format),
    /// JSON with samples, on `beats/ecg`.
    Ecg,
}

impl TopicFormat {
    /// From the topic level after `beats`, if there is one.
    pub fn from_topic_level(level: Option<&str>) -> Result<Self, Refusal> {
        let format = match level {
            None => Some(Format::Json),
            Some("ecg") => return Ok(Self::Ecg),
            Some(level) => Format::from_topic_level(level),
        };
        format.map(Self::Beats).ok_or_else(|| {
            let detail =
                "the topic must end in beats, beats/ble, beats/senml, beats/fhir or beats/ecg";
            Refusal::new(Reason::BadTopic, detail)
        })
    }
}

/// One batch, or several in order of time.
#[derive(Clone, Debug, PartialEq)]
pub enum Decoded {
    /// A new batch starts wherever beats are lost inside the message.
    Beats(Vec<BeatBatch>),
    /// A batch for each FHIR Observation, all of one lead. A batch in JSON may have no samples.
    Samples(Vec<SampleBatch>),
}

/// What a message holds, and the stay that it names. Only JSON can name one.
pub type WithAdmission<T> = (T, Option<String>);

pub fn decode_with_admission(
    format: TopicFormat,
    payload: &[u8],
    settings: &InputSettings,
) -> Result<WithAdmission<Decoded>, Refusal> {
    use TopicFormat::{Beats, Ecg};

    check_size(payload.len(), settings)?;
    let (decoded, admission) = match format {
        Beats(Format::Json) => {
            let (batch, admission) = json::decode(payload, &settings.json)?;
            (Decoded::Beats(vec![batch]), admission)
        }
        Beats(Format::Ble) => (Decoded::Beats(vec![ble::decode(payload)?]), None),
        Beats(Format::Senml) => (Decoded::Beats(senml::decode(payload)?), None),
        Beats(Format::Fhir) => (fhir::decode(payload)?, None),
        Ecg => {
            let (batch, admission) = ecg::decode(payload, &settings.ecg)?;
            (Decoded::Samples(vec![batch]), admission)
        }
    };
    match &decoded {
        Decoded::Beats(batches) => plausible::check_beats(batches, format, settings)?,
        Decoded::Samples(batches) => plausible::check_samples(batches, settings)?,
    }
    Ok((decoded, admission))
}

pub fn decode_message(
    format: TopicFormat,
    payload: &[u8],
    settings: &InputSettings,
) -> Result<Decoded, Refusal> {
    decode_with_admission(format, payload, settings).map(|(decoded, _)| decoded)
}

/// As [`decode_message`], for a caller that takes only intervals.
pub fn decode(
    format: Format,
    payload: &[u8],
    settings: &InputSettings,
) -> Result<Vec<BeatBatch>, Refusal> {
    match decode_message(TopicFormat::Beats(format), payload, settings)? {
        Decoded::Beats(batches) => Ok(batches),
        Decoded::Samples(_) => Err(malformed("the message holds an ECG, not intervals")),
    }
}

pub fn check_size(size: usize, settings: &InputSettings) -> Result<(), Refusal> {
    let limit = settings.max_message_bytes;
    if size > limit {
        let detail = format!("the message has {size} bytes; input.max_message_bytes is {limit}");
        return Err(Refusal::new(Reason::TooLarge, detail));
    }
    Ok(())
}

fn malformed(detail: impl Into<String>) -> Refusal {
    Refusal::new(Reason::Malformed, detail)
}
