//! Writes waveforms as a Mindray eGateway does, to play a gateway.

use std::fmt::Write;

use super::stamp;
use super::syntax::Syntax;
use crate::monitor::SubjectId;

const SYNTAX: Syntax = Syntax::STANDARD;
const PROFILE: &str = "IHE_PCD_001^IHE PCD^1.3.6.1.4.1.19376.1.6.1.1.1^ISO";
const INVALID_COUNT: i64 = 32767;

#[derive(Clone, Copy)]
pub struct Wave<'a> {
    /// OBX-3, as it is written.
    pub code: &'a str,
    /// OBX-6 of the resolution, as it is written.
    pub unit: &'a str,
    /// The worth of one count, in `unit`.
    pub resolution: f64,
    pub rate_hz: f64,
    /// In thousandths of `unit`, so an ECG is in µV. NaN is an invalid sample.
    pub samples: &'a [f64],
}

impl<'a> Wave<'a> {
    pub fn lead_ii(rate_hz: f64, samples_uv: &'a [f64]) -> Self {
        Self {
            code: "131330^MDC_ECG_ELEC_POTL_II^MDC",
            unit: "266418^MDC_DIM_MILLI_VOLT^MDC",
            resolution: 0.001221,
            rate_hz,
            samples: samples_uv,
        }
    }

    fn counts(&self) -> String {
        let mut counts = String::with_capacity(5 * self.samples.len());
        for sample in self.samples {
            let count = match (sample / (1000.0 * self.resolution)).round() {
                count if !count.is_finite() => INVALID_COUNT,
                count if count as i64 == INVALID_COUNT => INVALID_COUNT - 1,
                count => count as i64,
            };
            write!(counts, "{count}^").expect("a string takes any text");
        }
        counts.pop();
        counts
    }
}

pub struct WaveMessage<'a> {
    pub control_id: &'a str,
    /// Its ward is written as the unit, and its subject as the bed.
    pub bed: &'a SubjectId,
    pub patient_id: &'a str,
    pub first_sample_ms: f64,
    /// The first one's length gives the end.
    pub waves: &'a [Wave<'a>],
}

impl WaveMessage<'_> {
    /// Unframed.
    pub fn to_message(&self) -> String {
        let first = self.waves.first();
        let duration_ms = first.map_or(0.0, |it| 1000.0 * it.samples.len() as f64 / it.rate_hz);
        let start = stamp::written(self.first_sample_ms);
        let end = stamp::written(self.first_sample_ms + duration_ms);
        let [id, patient, unit, bed] = [
            self.control_id,
            self.patient_id,
            &self.bed.ward,
            &self.bed.subject,
        ]
        .map(|text| SYNTAX.escaped(text));
        let mut lines = vec![
            format!(
                "MSH|^~\\&|hrvd replay||||{end}||ORU^R01^ORU_R01|{id}|P|2.6|||AL|NE||\
                 UNICODE UTF-8|||{PROFILE}"
            ),
            format!("PID|||{patient}^^^hrvd^PI||^^^^^^U"),
            format!("PV1||I|{unit}^^{bed}"),
            format!("OBR|1||{id}^hrvd|CONTINUOUS WAVEFORM|||{start}|{end}"),
        ];
        let mut set_ids = 1..;
        for (channel, wave) in (1..).zip(self.waves) {
            let rate = "0^MDC_ATTR_SAMP_RATE^MDC";
            let resolution = "2327^MDC_ATTR_NU_MSMT_RES^MDC";
            let invalid = "262196^MDC_EVT_INOP^MDC";
            let rows = [
                (
                    "NA",
                    wave.code,
                    "",
                    wave.counts(),
                    "262656^MDC_DIM_DIMLESS^MDC",
                ),
                (
                    "NM",
                    rate,
                    ".1",
                    wave.rate_hz.to_string(),
                    "264608^MDC_DIM_PER_SEC^MDC",
                ),
                (
                    "NM",
                    resolution,
                    ".2",
                    wave.resolution.to_string(),
                    wave.unit,
                ),
                ("NM", invalid, ".3", INVALID_COUNT.to_string(), ""),
            ];
            for ((kind, code, facet, value, unit), set_id) in rows.into_iter().zip(&mut set_ids) {
                lines.push(format!(
                    "OBX|{set_id}|{kind}|{code}|1.7.6.{channel}{facet}|{value}|{unit}|||||R"
                ));
            }
        }
        lines.join("\r") + "\r"
    }
}
