//! From cleaned beats to readings: a subject's windows, transform and stages.

use serde::{Deserialize, Serialize};

use super::engine::Engine;
use super::history::{History, Trend};
use super::output::{Context, Trace};
use super::update::{OWN_READINGS, Update, reading};
use crate::beats::{Beat, Flag};
use crate::config::{Bands, Config, DcwtSettings};
use crate::measures::dcwt::{Dcwt, DcwtOutput};
use crate::measures::stages::{Condition, Extent, Stages};
use crate::measures::usual::{self, Learning, Usual};
use crate::measures::{Quality, Value, WaveBand, Withheld, heart_rate_since};

const HEART_RATE_WINDOW_S: f64 = 10.0;
/// Its middle is about the instant that the newest LF energy is of.
const ENERGY_RATE_WINDOW_S: f64 = 160.0;
/// An energy that is this much older than its usual delay is stale: the transform awaits good beats.
const STALE_AFTER_S: f64 = 45.0;
/// Old beats leave the window this many at a time.
const BEATS_OF_SLACK: usize = 16;

/// The newest energies, each with the second that it is about.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Energies {
    lf_hf: Option<(i64, Value, Value)>,
    vlf: Option<(i64, Value)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Measurements {
    #[serde(with = "crate::packed")]
    window: Vec<Beat>,
    next_step_s: Option<i64>,
    /// The settings that the transform's state and the baseline were made with.
    made_with: (Bands, DcwtSettings),
    dcwt: Dcwt,
    energies: Energies,
    stages: Stages,
    usual: Usual,
    history: History,
}

impl Measurements {
    pub fn new(engine: &Engine) -> Self {
        let mut stages = Stages::default();
        stages.start_automatic_baseline();
        Self {
            window: Vec::new(),
            next_step_s: None,
            made_with: transform_settings(engine),
            dcwt: Dcwt::default(),
            energies: Energies::default(),
            stages,
            usual: Usual::default(),
            history: History::default(),
        }
    }

    /// Energies from other settings cannot be compared with the old baseline, so a new one starts.
    pub fn adapt_to(&mut self, engine: &Engine) {
        if self.made_with != transform_settings(engine) {
            self.made_with = transform_settings(engine);
            self.dcwt = Dcwt::default();
            self.energies = Energies::default();
            self.stages.start_automatic_baseline();
            self.usual.restart();
        }
    }

    pub fn window(&self) -> &[Beat] {
        &self.window
    }

    pub fn stages(&self) -> &Stages {
        &self.stages
    }

    pub fn stages_mut(&mut self) -> &mut Stages {
        &mut self.stages
    }

    pub fn usual(&self) -> &Usual {
        &self.usual
    }

    pub fn history(&self) -> &History {
        &self.history
    }

    pub fn take_beat(&mut self, beat: Beat, cx: &mut Context) {
        cx.trace(Trace::Beat(beat));
        self.history.log_beat(&beat);
        if self.window.len() == self.window.capacity() {
            self.grow_window(cx.engine.windows().history_s());
        }
        self.window.push(beat);
        let engine = cx.engine;
        if engine.config().dcwt.enabled {
            self.dcwt.push(engine.dcwt(), &beat, &mut |output| {
                take_energy(output, &mut self.energies, &mut self.stages, cx);
            });
        }
    }

    /// The next step that `beat` completes. Of the steps inside a gap, only the last counts.
    pub fn due_step_s(&mut self, beat: &Beat, engine: &Engine) -> Option<i64> {
        let step_s = engine.config().windows.step.whole_secs();
        // Subjects that start together should not all update together. A phase taken from the
        // first interval spreads them, and the same beats still give the same results.
        let phase_s = || step_s + beat.rr_ms.round() as i64 % step_s;
        let next_s = self.next_step_s.get_or_insert_with(phase_s);
        let behind_s = beat.end_s.floor() as i64 - *next_s;
        if behind_s < 0 {
            return None;
        }
        if beat.flag == Flag::Gap {
            *next_s += behind_s / step_s * step_s;
        }
        *next_s += step_s;
        Some(*next_s - step_s)
    }

    pub fn update_stages(&mut self, cx: &mut Context) {
        self.stages
            .update(cx.engine.config(), &mut |second, ratios| {
                cx.trace(Trace::Judged { second, ratios });
            });
    }

    pub fn finish(&mut self, cx: &mut Context) {
        let engine = cx.engine;
        self.dcwt.finish(engine.dcwt(), &mut |output| {
            take_energy(output, &mut self.energies, &mut self.stages, cx);
        });
        self.stages.finish(engine.config(), &mut |second, ratios| {
            cx.trace(Trace::Judged { second, ratios });
        });
    }

    /// Brings everything up to the step at `end_s`, and writes all but the window measures.
    pub fn step(&mut self, end_s: i64, origin_ms: i64, update: &mut Update, cx: &mut Context) {
        let engine = cx.engine;
        let time_s = end_s as f64;
        self.forget_before(time_s - engine.windows().history_s().max(ENERGY_RATE_WINDOW_S));
        let powers = engine.windows().stage_powers(&self.window, time_s);
        self.stages.take_powers(&powers);
        self.update_stages(cx);

        update.end_s = end_s;
        update.irregular = self.window.last().is_some_and(|beat| beat.irregular);
        let stage = self.stages.name_at(time_s);
        if update.stage.as_deref() != stage {
            update.stage = stage.map(str::to_owned);
        }
        update.baseline_remaining_s = self.stages.baseline_remaining_s(engine.config());
        update.readings.clear();
        update
            .readings
            .resize(OWN_READINGS, Err(Withheld::WarmingUp));
        self.read_beats(time_s, engine, &mut update.readings);
        self.read_energies(origin_ms, engine, update);

        let mut trend = |kind, time_s, value| self.history.add_to_trend(kind, time_s, value);
        let readings = &update.readings;
        trend(Trend::HeartRate, time_s, readings[reading::HEART_RATE]);
        trend(Trend::LfPower, powers[1].centre_s, powers[1].power_ms2);
        trend(Trend::HfPower, powers[2].centre_s, powers[2].power_ms2);
        if let Some((second, ..)) = self.energies.lf_hf {
            trend(Trend::LfEnergy, second as f64, readings[reading::E_LF]);
            trend(Trend::HfEnergy, second as f64, readings[reading::E_HF]);
        }
    }

    /// Follows [`Self::step`], and writes the `usual` readings. Gives the step that the rules learn from.
    pub fn step_usual<'a>(
        &mut self,
        update: &mut Update,
        in_episode: bool,
        config: &'a Config,
    ) -> usual::Step<'a> {
        let readings = &mut update.readings;
        let is_flat = |energy| energy < config.stages.flat_baseline;
        let step = usual::Step {
            end_s: update.end_s,
            length_s: config.windows.step.as_secs(),
            learning: match readings[reading::E_LF] {
                _ if in_episode => Learning::InEpisode,
                Ok(energy) if is_flat(energy) => Learning::Flat,
                _ => Learning::On,
            },
            settings: &config.usual,
        };
        let inputs = usual::Inputs {
            e_lf: readings[reading::E_LF],
            e_hf: readings[reading::E_HF],
            heart_rate: heart_rate_since(&self.window, update.end_s as f64 - ENERGY_RATE_WINDOW_S),
        };
        let usual = self.usual.step(inputs, step, config);
        let [over_lf, over_lf_high] = usual.shares;
        let of_lf = &mut readings[reading::USUAL_D_LF..reading::USUAL_HEART_RATE];
        match config.dcwt.enabled {
            true => of_lf.copy_from_slice(&[usual.d_lf, usual.lf_rise, over_lf, over_lf_high]),
            false => of_lf.fill(Err(Withheld::SwitchedOff)),
        }
        readings[reading::USUAL_HEART_RATE] = usual.heart_rate;
        step
    }

    pub fn add_burden_to_trend(&mut self, time_s: f64, share: Value) {
        self.history.add_to_trend(Trend::LfFraction, time_s, share);
    }

    /// Makes room for a whole window at the rate so far, since many small steps fragment the heap.
    fn grow_window(&mut self, history_s: f64) {
        let missing = match self.window.as_slice() {
            [first, .., last] => {
                let share_filled = ((last.end_s - first.end_s) / history_s).clamp(0.02, 1.0);
                (self.window.len() as f64 * (1.0 / share_filled - 1.0)) as usize
            }
            _ => 0,
        };
        self.window.reserve_exact(missing + 4 * BEATS_OF_SLACK);
    }

    fn forget_before(&mut self, time_s: f64) {
        let old = self.window.partition_point(|beat| beat.end_s <= time_s);
        if old >= BEATS_OF_SLACK {
            self.window.drain(..old);
            // Or a subject would keep the room of its fastest minutes for good.
            if self.window.capacity() > self.window.len() + 10 * BEATS_OF_SLACK {
                self.window
                    .shrink_to(self.window.len() + 4 * BEATS_OF_SLACK);
            }
        }
    }

    fn read_beats(&self, time_s: f64, engine: &Engine, readings: &mut [Value]) {
        let from_s = time_s - engine.config().windows.length.as_secs();
        let quality = Quality::between(&self.window, from_s, time_s);
        readings[reading::HEART_RATE] =
            heart_rate_since(&self.window, time_s - HEART_RATE_WINDOW_S);
        readings[reading::COVERAGE] = quality.coverage();
        readings[reading::FLAGGED] = quality.flagged();
    }

    fn read_energies(&self, origin_ms: i64, engine: &Engine, update: &mut Update) {
        let config = engine.config();
        let readings = &mut update.readings;
        update.dcwt_unix_ms = None;
        update.vlf_unix_ms = None;
        if !config.dcwt.enabled {
            readings[reading::E_VLF..reading::USUAL_D_LF].fill(Err(Withheld::SwitchedOff));
            return;
        }
        let stale = || {
            if update.irregular {
                return Withheld::IrregularRhythm;
            }
            let end_s = update.end_s as f64;
            Quality::between(&self.window, end_s - STALE_AFTER_S, end_s).shortfall_reason()
        };
        let current = |band: WaveBand, newest: Option<(i64, Value)>| {
            let (second, energy) = newest.ok_or(Withheld::WarmingUp)?;
            let overdue_s = (update.end_s - second) as f64 - engine.dcwt().delay_s(band);
            if overdue_s > STALE_AFTER_S {
                Err(stale())
            } else {
                energy
            }
        };
        let Energies { lf_hf, vlf } = self.energies;
        let e_vlf = current(WaveBand::Vlf, vlf);
        let e_lf = current(WaveBand::Lf, lf_hf.map(|(second, lf, _)| (second, lf)));
        // E_HF is given for the same second as E_LF, and so has its delay.
        let e_hf = current(WaveBand::Lf, lf_hf.map(|(second, _, hf)| (second, hf)));
        let ratios = self.stages.ratios(e_lf, e_hf);
        let d_vlf = self
            .stages
            .baseline_energy(WaveBand::Vlf)
            .and_then(|mean| Ok(e_vlf? / mean));
        readings[reading::E_VLF..=reading::D_LF_HF].copy_from_slice(&[
            e_vlf,
            e_lf,
            e_hf,
            d_vlf,
            ratios.d_lf,
            ratios.d_hf,
            ratios.d_lf_hf,
        ]);
        let unix_ms = |second: i64| origin_ms + 1000 * second;
        update.dcwt_unix_ms = lf_hf
            .filter(|_| e_lf.or(e_hf).is_ok())
            .map(|at| unix_ms(at.0));
        update.vlf_unix_ms = vlf.filter(|_| e_vlf.is_ok()).map(|at| unix_ms(at.0));
        for condition in Condition::ALL {
            for extent in Extent::ALL {
                readings[reading::fraction(condition, extent)] =
                    self.stages.fraction(condition, extent, config);
            }
        }
    }
}

fn transform_settings(engine: &Engine) -> (Bands, DcwtSettings) {
    (engine.config().bands.clone(), engine.config().dcwt.clone())
}

fn take_energy(output: DcwtOutput, newest: &mut Energies, stages: &mut Stages, cx: &mut Context) {
    cx.trace(Trace::Dcwt(output));
    if let DcwtOutput::Energy {
        band,
        second,
        energy,
    } = output
    {
        if let Some(hf) = stages.take_energy(band, second, energy) {
            newest.lf_hf = Some((second, energy, hf));
        } else if band == WaveBand::Vlf {
            newest.vlf = Some((second, energy));
        }
    }
}
