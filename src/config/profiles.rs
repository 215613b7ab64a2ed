//! Whose hearts are measured: `profile`, and the `[wards]` and `[neonate]` tables.

use std::collections::BTreeMap;

use super::{Band, Bands, Config, Problems, Profile, Rules, Span};

/// By name. Only wards that differ from the rest need be here.
pub type Wards = BTreeMap<String, Ward>;

settings! {
    pub struct Ward {
        #[serde(skip_serializing_if = "Option::is_none")]
        pub profile: Option<Profile> = None,
    }
}

settings! {
    /// What takes the place of the adults' settings. docs/profiles.md gives the sources.
    pub struct Neonate {
        pub bands: Bands = Bands {
            vlf: Band::new(0.01, 0.04),
            lf: Band::new(0.04, 0.2),
            hf: Band::new(0.2, 2.0),
        },
        /// The limits of the `average` cleaner.
        pub shortest: Span = Span::millis(250),
        pub longest: Span = Span::seconds(1),
    }
}

/// A wavelet's band reaches well past its centre, so twice the highest frequency is too few.
const WAVELET_SAMPLES_IN_A_CYCLE: f64 = 3.0;

impl Config {
    pub(crate) fn profile_of(&self, ward: &str) -> Profile {
        let own = self.wards.get(ward).and_then(|ward| ward.profile);
        own.unwrap_or(self.profile)
    }

    /// The settings that the subjects of `profile` are measured and judged by.
    pub(crate) fn for_profile(&self, profile: Profile) -> Self {
        let mut config = Self {
            profile,
            wards: Wards::new(),
            ..self.clone()
        };
        if profile == Profile::Neonate {
            config.bands = self.neonate.bands.clone();
            config.cleaning.average.shortest = self.neonate.shortest;
            config.cleaning.average.longest = self.neonate.longest;
            config.alerts.strong_response.enabled = false;
        }
        // A level suits one kind of heart. Only a rule that names its wards goes across profiles.
        let default_rules = Rules::default().0;
        config.rules.0.retain(|name, rule| {
            let is_default = default_rules.contains_key(name);
            let written_for = if is_default {
                Profile::Adult
            } else {
                self.profile
            };
            written_for == profile || !rule.wards.is_empty()
        });
        config.raise_rates_to_reach_bands();
        config
    }

    fn raise_rates_to_reach_bands(&mut self) {
        let least_hz = 2.0 * self.highest_hz();
        let measures = &mut self.measures;
        for rate_hz in [
            &mut measures.welch.rate_hz,
            &mut measures.ar.rate_hz,
            &mut measures.packets.rate_hz,
            &mut measures.stft.rate_hz,
            &mut measures.forward_backward_ar.rate_hz,
            &mut measures.choi_williams.rate_hz,
            &mut measures.bessel.rate_hz,
        ] {
            *rate_hz = rate_hz.max(least_hz);
        }
        let wavelet_hz = (WAVELET_SAMPLES_IN_A_CYCLE * self.bands.hf.high_hz).ceil() as u32;
        self.dcwt.rate_hz = self.dcwt.rate_hz.max(wavelet_hz);
    }

    pub(super) fn validate_profiles(&self, problems: &mut Problems) {
        self.neonate.bands.validate("neonate.bands", problems);
        problems.require(
            self.neonate.shortest < self.neonate.longest,
            "neonate",
            "shortest must be less than longest",
        );
        let has_adults = self.profile == Profile::Adult
            || (self.wards.values()).any(|ward| ward.profile == Some(Profile::Adult));
        problems.require(
            has_adults || self.bands == Bands::default(),
            "bands",
            "are the adults', and no ward has that profile; set [neonate.bands] instead",
        );
    }
}
