//! What all subjects share: the settings, and everything that is worked out from them once.

use std::sync::Arc;

use super::rules::{BoundRule, bind_rules};
use super::update;
use crate::beats::Beat;
use crate::config::{Config, Problems};
use crate::measures::dcwt::DcwtPlan;
use crate::measures::{Catalogue, Value, WindowMeasures};

#[derive(Clone)]
pub struct Engine {
    config: Config,
    catalogue: Catalogue,
    windows: Arc<WindowMeasures>,
    pub(super) dcwt: Arc<DcwtPlan>,
    pub(super) rules: Vec<BoundRule>,
}

impl Engine {
    /// `config` has been validated. A rule on an unknown measure is left out: see [`check_rules`].
    pub fn new(config: &Config) -> Self {
        let windows = WindowMeasures::new(config);
        let mut measures = update::measures();
        measures.extend_from_slice(windows.measures());
        let catalogue = Catalogue::new(measures);
        Self {
            rules: bind_rules(config, &catalogue, &mut Problems::default()),
            config: config.clone(),
            catalogue,
            windows: Arc::new(windows),
            dcwt: Arc::new(DcwtPlan::new(&config.bands, &config.dcwt)),
        }
    }

    /// This engine with the settings of `newer` that can change while subjects run.
    pub fn with_rules_of(&self, newer: &Config) -> Self {
        let config = Config {
            rules: newer.rules.clone(),
            alerts: newer.alerts.clone(),
            levels: newer.levels.clone(),
            protocols: newer.protocols.clone(),
            ..self.config.clone()
        };
        Self {
            rules: bind_rules(&config, &self.catalogue, &mut Problems::default()),
            config,
            ..self.clone()
        }
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    pub fn catalogue(&self) -> &Catalogue {
        &self.catalogue
    }

    pub fn windows(&self) -> &WindowMeasures {
        &self.windows
    }

    pub fn dcwt(&self) -> &DcwtPlan {
        &self.dcwt
    }

    /// Completes `readings`, which hold an update's own values, with the window measures.
    pub(super) fn add_window_readings(
        &self,
        beats: &[Beat],
        end_s: f64,
        readings: &mut Vec<Value>,
    ) {
        readings.resize(self.catalogue.measures().len(), Ok(0.0));
        self.windows
            .sliding(beats, end_s, &mut readings[update::OWN_READINGS..]);
    }
}

/// Reports each rule whose measure these settings do not publish.
pub fn check_rules(config: &Config, problems: &mut Problems) {
    bind_rules(config, Engine::new(config).catalogue(), problems);
}
