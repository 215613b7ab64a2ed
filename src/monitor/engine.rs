//! What all subjects share: the settings, and everything that is worked out from them once.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::models::{self, BoundModel, bind_models};
use super::rules::{BoundRule, bind_rules};
use super::update::{self, Update};
use crate::beats::Beat;
use crate::config::{Config, Problems, Profile};
use crate::measures::LEAST_FILLED;
use crate::measures::dcwt::DcwtPlan;
use crate::measures::{Catalogue, Value, Warning, WarningInputs, WindowMeasures, Withheld};

#[derive(Clone)]
pub struct Engine {
    /// As the user wrote them, for every profile.
    settings: Arc<Config>,
    /// As they apply to this engine's profile.
    config: Config,
    /// For the wards of other profiles. Each has the same catalogue as this one.
    others: Vec<Engine>,
    catalogue: Catalogue,
    warning_inputs: WarningInputs,
    windows: Arc<WindowMeasures>,
    dcwt: Arc<DcwtPlan>,
    rules: Vec<BoundRule>,
    /// One for each of the last measures.
    models: Vec<Option<BoundModel>>,
}

impl Engine {
    /// `config` has been validated. A rule on an unknown measure is left out, and a model that
    /// does not fit gives no score: see [`check_rules`].
    pub fn new(config: &Config) -> Self {
        let settings = Arc::new(config.clone());
        let is_other = |profile: &Profile| {
            let mut wards = config.wards.values();
            *profile != config.profile && wards.any(|ward| ward.profile == Some(*profile))
        };
        let others = Profile::ALL.into_iter().filter(is_other);
        Self {
            others: (others.map(|profile| Self::of(&settings, profile))).collect(),
            ..Self::of(&settings, config.profile)
        }
    }

    fn of(settings: &Arc<Config>, profile: Profile) -> Self {
        let config = settings.for_profile(profile);
        let windows = WindowMeasures::all(&config);
        let catalogue = catalogue_of(&config, &windows);
        let unbound = Self {
            settings: Arc::clone(settings),
            others: Vec::new(),
            warning_inputs: WarningInputs::find(&catalogue),
            catalogue,
            windows: Arc::new(windows),
            dcwt: Arc::new(DcwtPlan::new(&config.bands, &config.dcwt)),
            config,
            rules: Vec::new(),
            models: Vec::new(),
        };
        unbound.bound_to(settings)
    }

    /// This engine with the rules and models of `settings`.
    fn bound_to(&self, settings: &Arc<Config>) -> Self {
        let config = settings.for_profile(self.config.profile);
        let ignored = &mut Problems::default();
        let mut models = bind_models(&config.models, &config, &self.catalogue, ignored);
        // A model knows only the kind of heart that it was trained on.
        if config.profile != settings.profile {
            models.fill(None);
        }
        Self {
            settings: Arc::clone(settings),
            others: (self.others.iter().map(|other| other.bound_to(settings))).collect(),
            catalogue: self.catalogue.clone(),
            warning_inputs: self.warning_inputs,
            windows: Arc::clone(&self.windows),
            dcwt: Arc::clone(&self.dcwt),
            rules: bind_rules(&config, &self.catalogue, ignored),
            models,
            config,
        }
    }

    /// The engine of that ward's profile.
    pub(crate) fn for_ward(&self, ward: &str) -> &Self {
        let is_its = |other: &&Self| other.config.profile == self.settings.profile_of(ward);
        self.others.iter().find(is_its).unwrap_or(self)
    }

    /// An engine of the same settings for `profile`, whatever the ward.
    pub(crate) fn with_profile(&self, profile: Profile) -> Self {
        Self::of(&self.settings, profile)
    }

    /// Whether it runs on exactly these settings.
    pub(crate) fn has_settings(&self, config: &Config) -> bool {
        *self.settings == *config
    }

    /// Whether the models of `newer` can replace this engine's while subjects run.
    pub fn check_models_of(&self, newer: &Config) -> Result<(), Problems> {
        let mut problems = Problems::default();
        let same_names = newer.models.0.keys().eq(self.config.models.0.keys());
        problems.require(
            same_names,
            "models",
            "adding or removing one takes a restart",
        );
        bind_models(&newer.models, &self.config, &self.catalogue, &mut problems);
        problems.into_result()
    }

    /// This engine with the settings of `newer` that can change while subjects run. Its models have
    /// passed [`Self::check_models_of`].
    pub fn with_rules_of(&self, newer: &Config) -> Self {
        self.bound_to(&Arc::new(Config {
            models: newer.models.clone(),
            rules: newer.rules.clone(),
            alerts: newer.alerts.clone(),
            levels: newer.levels.clone(),
            usual: newer.usual.clone(),
            protocols: newer.protocols.clone(),
            ..(*self.settings).clone()
        }))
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

    pub(super) fn rule(&self, name: &str) -> Option<&BoundRule> {
        self.rules.iter().find(|rule| rule.name == name)
    }

    pub(super) fn rules_in(&self, ward: &str) -> impl Iterator<Item = &BoundRule> {
        self.rules.iter().filter(move |rule| rule.applies_to(ward))
    }

    /// The name of each rule, and what its figure must reach.
    pub(crate) fn thresholds(&self) -> impl Iterator<Item = (&str, f64)> {
        let rules = (self.others.iter().chain([self])).flat_map(|engine| &engine.rules);
        let thresholds = rules.map(|rule| (rule.name.as_str(), rule.threshold()));
        BTreeMap::from_iter(thresholds).into_iter()
    }

    /// The name and firing level of each rule on `measure` in `ward`.
    pub fn levels_on(&self, measure: &str, ward: &str) -> impl Iterator<Item = (&str, f64)> {
        self.rules_in(ward)
            .filter(move |rule| rule.settings.measure == measure && rule.is_plain())
            .map(|rule| (rule.name.as_str(), rule.threshold()))
    }

    /// Completes `readings`, which hold an update's own values, with the window measures and scores.
    pub(super) fn add_window_readings(
        &self,
        beats: &[Beat],
        end_s: f64,
        readings: &mut Vec<Value>,
    ) {
        readings.resize(self.catalogue.measures().len(), Ok(0.0));
        let (features, scores) = readings.split_at_mut(self.first_score());
        self.windows
            .sliding(beats, end_s, &mut features[update::OWN_READINGS..]);
        let span_s = beats.first().map_or(0.0, |first| end_s - first.start_s());
        let is_filled = span_s >= LEAST_FILLED * self.config.windows.length.as_secs();
        for (score, model) in scores.iter_mut().zip(&self.models) {
            *score = match model {
                Some(model) if is_filled => model.score(features),
                Some(_) => Err(Withheld::WarmingUp),
                None => Err(Withheld::SwitchedOff),
            };
        }
    }

    /// The reading at `place`, computed now if `update` has left the window measures off.
    pub(super) fn reading(&self, place: usize, update: &Update, beats: &[Beat]) -> Value {
        if let Some(&value) = update.readings.get(place) {
            return value;
        }
        let end_s = update.end_s as f64;
        if place < self.first_score() {
            return (self.windows).sliding_one(beats, end_s, place - update::OWN_READINGS);
        }
        let mut readings = update.readings.clone();
        self.add_window_readings(beats, end_s, &mut readings);
        readings[place]
    }

    /// `beats` are those behind `readings`.
    pub(super) fn warnings(&self, readings: &[Value], beats: &[Beat]) -> Vec<Warning> {
        Warning::all(self.warning_inputs, readings, beats, &self.config)
    }

    /// Where the models' scores start among the readings.
    pub(super) fn first_score(&self) -> usize {
        update::OWN_READINGS + self.windows.measures().len()
    }
}

fn catalogue_of(config: &Config, windows: &WindowMeasures) -> Catalogue {
    let mut measures = update::measures();
    measures.extend_from_slice(windows.measures());
    measures.extend(models::measures(&config.models));
    Catalogue::new(measures)
}

/// Reports each rule whose measure these settings do not publish, and each model that does
/// not fit them.
pub fn check_rules(config: &Config, problems: &mut Problems) {
    let applied = config.for_profile(config.profile);
    let catalogue = catalogue_of(&applied, &WindowMeasures::all(&applied));
    bind_models(&config.models, &applied, &catalogue, problems);
    bind_rules(config, &catalogue, problems);
    let mut families = Vec::from_iter(catalogue.measures().iter().map(|it| it.family));
    families.dedup();
    for name in &config.metrics.families {
        problems.require(
            families.contains(&name.as_str()),
            "metrics.families",
            format_args!("{name:?} is not one of {}", families.join(", ")),
        );
    }
}
