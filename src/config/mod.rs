//! Typed settings. `config/hrvd.toml` explains each one.

#[macro_use]
mod macros;

mod alerts;
mod archive;
mod bands;
mod bridge;
mod cleaning;
mod cluster;
mod daemon;
mod dcwt;
mod distributions;
mod families;
mod hl7;
mod input;
mod listeners;
mod load;
mod metrics;
mod models;
mod mqtt;
mod problems;
mod profile;
mod profiles;
mod prometheus;
mod rules;
mod size;
mod span;
mod stages;
mod timeline;
mod usual;
mod windows;

use serde::{Deserialize, Serialize};

pub use alerts::{BuiltInAlert, BuiltInAlerts};
pub use archive::{Audit, Recordings};
pub use bands::{Band, Bands};
pub use bridge::{AlarmSettings, Bridge, ServerAddress};
pub use cleaning::{AverageFilter, CleanMethod, Cleaning};
pub use cluster::{Cluster, NatsLogin};
pub use daemon::{Daemon, Log, LogFormat, LogLevel};
pub use dcwt::DcwtSettings;
pub use distributions::{Bessel, ChoiWilliams, ForwardBackwardAr, Framing};
pub use families::{Families, PacketOrder};
pub use hl7::Hl7Mapping;
pub(crate) use hl7::parse_utc_offset;
pub use input::{EcgMapping, InputSettings, IntervalUnit, JsonMapping, StampUnit, VoltageUnit};
pub use listeners::{EmbeddedBroker, Http};
pub(crate) use macros::named_enum;
pub use metrics::Metrics;
pub use models::{ModelSource, Models};
pub use mqtt::{BrokerUrl, Mqtt, MqttVersion};
pub use problems::{Problems, nearest_name};
pub use profile::Profile;
pub use profiles::{Neonate, Ward, Wards};
pub use prometheus::Prometheus;
pub use rules::{BURDEN_RULE, Priority, Reference, Rule, Rules};
pub use size::Size;
pub use span::Span;
pub use stages::{Levels, MOST_STAGES, ProtocolStep, Protocols, StageSettings, check_stage_name};
pub use timeline::TimelineSettings;
pub use usual::UsualSettings;
pub use windows::{Distribution, SubBands, Windows};

/// Every setting. Each field but `profile` is a table of the TOML file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Config {
    pub profile: Profile,
    pub wards: Wards,
    pub neonate: Neonate,
    pub daemon: Daemon,
    pub recordings: Recordings,
    pub audit: Audit,
    pub mqtt: Mqtt,
    pub embedded_broker: EmbeddedBroker,
    pub cluster: Cluster,
    pub http: Http,
    pub bridge: Bridge,
    pub metrics: Metrics,
    pub prometheus: Prometheus,
    pub log: Log,
    pub cleaning: Cleaning,
    pub input: InputSettings,
    pub bands: Bands,
    pub sub_bands: SubBands,
    pub windows: Windows,
    pub measures: Families,
    pub timeline: TimelineSettings,
    pub dcwt: DcwtSettings,
    pub stages: StageSettings,
    pub levels: Levels,
    pub usual: UsualSettings,
    pub protocols: Protocols,
    pub models: Models,
    pub rules: Rules,
    pub alerts: BuiltInAlerts,
}

impl Config {
    /// The wards that the settings name, by which a topic that has lost its dots is read.
    pub(crate) fn named_wards(&self) -> Vec<String> {
        let wards = self.mqtt.dotted_wards.iter().chain(&self.cluster.wards);
        wards.cloned().collect()
    }

    /// The top of the highest band, standard or named.
    pub fn highest_hz(&self) -> f64 {
        let named = self.sub_bands.values().map(|band| band.high_hz);
        named.fold(self.bands.hf.high_hz, f64::max)
    }

    /// Adds whatever is wrong with values that have the right type.
    pub fn validate(&self, problems: &mut Problems) {
        self.daemon.validate(problems);
        self.recordings.validate(problems);
        self.audit.validate(problems);
        self.mqtt.validate(problems);
        self.embedded_broker.validate(problems);
        self.cluster.validate(problems);
        self.http.validate("http", problems);
        self.bridge.validate(problems);
        self.metrics.validate(problems);
        self.cleaning.validate(problems);
        self.input.validate(problems);
        self.bands.validate("bands", problems);
        self.validate_profiles(problems);
        windows::validate_sub_bands(&self.sub_bands, problems);
        self.windows.validate(problems);
        self.timeline.validate(problems);
        self.dcwt.validate(problems);
        self.stages.validate(problems);
        self.levels.validate(problems);
        self.usual.validate(problems);
        self.protocols.validate(problems);
        self.models.validate(problems);
        self.rules.validate(problems);
        self.alerts.validate(problems);
        self.measures.validate(self.highest_hz(), problems);
    }
}
