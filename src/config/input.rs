//! The `[input]` table.

use serde::{Deserialize, Serialize};

use super::Problems;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct InputSettings {
    pub max_message_bytes: usize,
    pub max_intervals: usize,
    pub json: JsonMapping,
}

impl Default for InputSettings {
    fn default() -> Self {
        Self {
            max_message_bytes: 1 << 20,
            max_intervals: 20_000,
            json: JsonMapping::default(),
        }
    }
}

impl InputSettings {
    pub(super) fn validate(&self, problems: &mut Problems) {
        let bytes = self.max_message_bytes;
        problems.require_within("input.max_message_bytes", bytes, 1024..=16 << 20);
        problems.require_within("input.max_intervals", self.max_intervals, 1..=200_000);
        self.json.validate(problems);
    }
}

/// Where a gateway's own JSON keeps each field. A dot in a key steps into an object.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct JsonMapping {
    pub rr_key: String,
    pub t_key: String,
    pub stream_key: String,
    pub seq_key: String,
    pub labels_key: String,
    pub rr_unit: IntervalUnit,
    pub t_unit: StampUnit,
}

impl Default for JsonMapping {
    fn default() -> Self {
        let [rr_key, t_key, stream_key, seq_key, labels_key] = Self::OWN_KEYS.map(String::from);
        Self {
            rr_key,
            t_key,
            stream_key,
            seq_key,
            labels_key,
            rr_unit: IntervalUnit::Ms,
            t_unit: StampUnit::Ms,
        }
    }
}

impl JsonMapping {
    /// The keys of hrvd's own message, in the order of [`Self::keys`].
    pub const OWN_KEYS: [&str; 5] = ["rr", "t", "stream", "seq", "labels"];

    pub fn keys(&self) -> [&str; 5] {
        [
            &self.rr_key,
            &self.t_key,
            &self.stream_key,
            &self.seq_key,
            &self.labels_key,
        ]
    }

    fn validate(&self, problems: &mut Problems) {
        let keys = self.keys();
        for (index, (field, key)) in Self::OWN_KEYS.iter().zip(keys).enumerate() {
            let setting = format!("input.json.{field}_key");
            problems.require(!key.is_empty(), &setting, "cannot be empty");
            let taken = keys[..index].contains(&key);
            problems.require(!taken, &setting, "names the same key as another field");
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum IntervalUnit {
    Ms,
    S,
    Us,
    /// Bluetooth's own unit, which some gateways pass on.
    #[serde(rename = "1/1024s")]
    BluetoothTicks,
}

impl IntervalUnit {
    pub fn length_ms(self) -> f64 {
        match self {
            Self::Ms => 1.0,
            Self::S => 1000.0,
            Self::Us => 0.001,
            Self::BluetoothTicks => 1000.0 / 1024.0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum StampUnit {
    Ms,
    S,
    Us,
    Ns,
}

impl StampUnit {
    pub fn length_ms(self) -> f64 {
        match self {
            Self::Ms => 1.0,
            Self::S => 1000.0,
            Self::Us => 1e-3,
            Self::Ns => 1e-6,
        }
    }
}
