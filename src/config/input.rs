//! The `[input]` table.

use serde::{Deserialize, Serialize};

use super::Problems;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct InputSettings {
    pub max_message_bytes: usize,
    pub max_intervals: usize,
    pub max_samples: usize,
    pub json: JsonMapping,
    pub ecg: EcgMapping,
}

impl Default for InputSettings {
    fn default() -> Self {
        Self {
            max_message_bytes: 1 << 20,
            max_intervals: 20_000,
            max_samples: 120_000,
            json: JsonMapping::default(),
            ecg: EcgMapping::default(),
        }
    }
}

impl InputSettings {
    pub(super) fn validate(&self, problems: &mut Problems) {
        let bytes = self.max_message_bytes;
        problems.require_within("input.max_message_bytes", bytes, 1024..=16 << 20);
        problems.require_within("input.max_intervals", self.max_intervals, 1..=200_000);
        problems.require_within("input.max_samples", self.max_samples, 1..=2_000_000);
        validate_keys("json", &JsonMapping::OWN_KEYS, &self.json.keys(), problems);
        validate_keys("ecg", &EcgMapping::OWN_KEYS, &self.ecg.keys(), problems);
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
    pub admission_key: String,
    pub rr_unit: IntervalUnit,
    pub t_unit: StampUnit,
}

impl Default for JsonMapping {
    fn default() -> Self {
        let [
            rr_key,
            t_key,
            stream_key,
            seq_key,
            labels_key,
            admission_key,
        ] = Self::OWN_KEYS.map(String::from);
        Self {
            rr_key,
            t_key,
            stream_key,
            seq_key,
            labels_key,
            admission_key,
            rr_unit: IntervalUnit::Ms,
            t_unit: StampUnit::Ms,
        }
    }
}

impl JsonMapping {
    /// The keys of hrvd's own message, in the order of [`Self::keys`].
    pub const OWN_KEYS: [&str; 6] = ["rr", "t", "stream", "seq", "labels", "admission"];

    pub fn keys(&self) -> [&str; 6] {
        [
            &self.rr_key,
            &self.t_key,
            &self.stream_key,
            &self.seq_key,
            &self.labels_key,
            &self.admission_key,
        ]
    }
}

/// Where a gateway's own JSON keeps each field of an ECG, as in [`JsonMapping`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct EcgMapping {
    pub samples_key: String,
    pub rate_key: String,
    pub unit_key: String,
    pub t_key: String,
    pub stream_key: String,
    pub seq_key: String,
    pub admission_key: String,
    /// Of a message that states none.
    pub unit: VoltageUnit,
    pub t_unit: StampUnit,
}

impl Default for EcgMapping {
    fn default() -> Self {
        let [
            samples_key,
            rate_key,
            unit_key,
            t_key,
            stream_key,
            seq_key,
            admission_key,
        ] = Self::OWN_KEYS.map(String::from);
        Self {
            samples_key,
            rate_key,
            unit_key,
            t_key,
            stream_key,
            seq_key,
            admission_key,
            unit: VoltageUnit::Microvolt,
            t_unit: StampUnit::Ms,
        }
    }
}

impl EcgMapping {
    /// The keys of hrvd's own message, in the order of [`Self::keys`].
    pub const OWN_KEYS: [&str; 7] = ["samples", "rate", "unit", "t", "stream", "seq", "admission"];

    pub fn keys(&self) -> [&str; 7] {
        [
            &self.samples_key,
            &self.rate_key,
            &self.unit_key,
            &self.t_key,
            &self.stream_key,
            &self.seq_key,
            &self.admission_key,
        ]
    }
}

fn validate_keys(table: &str, fields: &[&str], keys: &[&str], problems: &mut Problems) {
    for (index, (field, key)) in fields.iter().zip(keys).enumerate() {
        let setting = format!("input.{table}.{field}_key");
        problems.require(!key.is_empty(), &setting, "cannot be empty");
        // A mapping may give the key `admission` to another field, and then names no stays.
        let taken = keys[..index].contains(key) && [*field, *key] != ["admission"; 2];
        problems.require(!taken, &setting, "names the same key as another field");
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum VoltageUnit {
    /// Also with the micro sign, or the Greek letter that looks the same.
    #[serde(rename = "uV", alias = "\u{b5}V", alias = "\u{3bc}V")]
    Microvolt,
    #[serde(rename = "mV")]
    Millivolt,
}

impl VoltageUnit {
    pub fn size_uv(self) -> f64 {
        match self {
            Self::Microvolt => 1.0,
            Self::Millivolt => 1000.0,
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
