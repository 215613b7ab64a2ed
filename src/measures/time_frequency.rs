//! Band powers over time, from a time-frequency distribution of the tachogram.

use crate::config::{Band, Bessel, ChoiWilliams, Config, Distribution, Span};
use crate::dsp::lanes::median;
use crate::dsp::{Cohen, Grid, Kernel, Spectrum};

use super::band_powers::{ratio, standard_bands};
use super::family::{Family, Scratch, plain_measures};
use super::series::{BeatSeries, ROUNDING_S, Window};
use super::{Measure, Unit, Value, Withheld};

/// `vlf` comes last, since a short window leaves it out.
const KEYS: [(&str, Unit); 5] = [
    ("lf", Unit::MillisecondsSquared),
    ("hf", Unit::MillisecondsSquared),
    ("lf_hf", Unit::Ratio),
    ("hf_peak", Unit::Hertz),
    ("vlf", Unit::MillisecondsSquared),
];

/// The grid on which an autoregressive model's peak is sought.
const PEAK_STEP_HZ: f64 = 0.002;

/// A band's power, and the time that it describes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimedPower {
    pub centre_s: f64,
    pub power_ms2: Value,
}

/// The distribution at the centre of one window.
#[derive(Clone, Copy)]
struct Frame {
    /// VLF, LF and HF. Cross-terms can make a quadratic distribution's negative.
    powers_ms2: [f64; 3],
    hf_peak_hz: Option<f64>,
}

enum Estimator {
    Fourier,
    ForwardBackward { order: usize },
    Quadratic(Cohen),
}

pub(super) struct TimeFrequency {
    estimator: Estimator,
    name: &'static str,
    rate_hz: f64,
    sample_count: usize,
    step_s: f64,
    bands: [Band; 3],
    has_vlf: bool,
}

impl TimeFrequency {
    pub fn new(config: &Config, distribution: Distribution, window_s: f64) -> Self {
        let rate_hz = config.measures.framing(distribution).rate_hz;
        let settings = &config.measures;
        let sample_count = (window_s * rate_hz).round() as usize;
        let quadratic = |kernel, smoothing: Span| {
            let smoothing = (smoothing.as_secs() * rate_hz).round() as usize;
            Estimator::Quadratic(Cohen::new(kernel, sample_count, smoothing))
        };
        let estimator = match distribution {
            Distribution::Stft => Estimator::Fourier,
            Distribution::ForwardBackwardAr => Estimator::ForwardBackward {
                order: settings.forward_backward_ar.order,
            },
            Distribution::ChoiWilliams => {
                let ChoiWilliams {
                    sigma, smoothing, ..
                } = settings.choi_williams;
                quadratic(Kernel::ChoiWilliams { sigma }, smoothing)
            }
            Distribution::Bessel => {
                let Bessel {
                    alpha, smoothing, ..
                } = settings.bessel;
                quadratic(Kernel::Bessel { alpha }, smoothing)
            }
        };
        Self {
            estimator,
            name: distribution.name(),
            rate_hz,
            sample_count,
            step_s: config.windows.step.as_secs(),
            bands: standard_bands(config),
            has_vlf: window_s >= config.windows.min_for_vlf.as_secs(),
        }
    }

    /// VLF, LF and HF in the window that ends with the series.
    pub fn latest(&self, series: &BeatSeries, scratch: &mut Scratch) -> [TimedPower; 3] {
        let end_s = series.span.end_s;
        let powers_ms2 = self.sample(series, end_s, scratch).map(|()| {
            self.estimate(self.bands[2].high_hz, scratch, |power, _| {
                self.bands.map(|band| power(band.low_hz, band.high_hz))
            })
        });
        [0, 1, 2].map(|band| TimedPower {
            centre_s: end_s - self.window_s() / 2.0,
            power_ms2: powers_ms2.and_then(|powers_ms2| positive(powers_ms2[band])),
        })
    }

    /// The top of a picture: a little over HF, to show breathing that has left it.
    pub fn top_hz(&self) -> f64 {
        (1.25 * self.bands[2].high_hz).min(self.rate_hz / 2.0)
    }

    /// Adds the mean density of the latest window to each of equal rows, from 0 to [`Self::top_hz`].
    pub fn add_densities(
        &self,
        series: &BeatSeries,
        scratch: &mut Scratch,
        rows: &mut [f64],
    ) -> Result<(), Withheld> {
        self.sample(series, series.span.end_s, scratch)?;
        let row_hz = self.top_hz() / rows.len() as f64;
        self.estimate(self.top_hz(), scratch, |power, _| {
            for (row, density) in rows.iter_mut().enumerate() {
                *density += power(row as f64 * row_hz, (row + 1) as f64 * row_hz) / row_hz;
            }
        });
        Ok(())
    }

    fn frame(
        &self,
        series: &BeatSeries,
        end_s: f64,
        scratch: &mut Scratch,
    ) -> Result<Frame, Withheld> {
        self.sample(series, end_s, scratch)?;
        let hf = self.bands[2];
        Ok(self.estimate(hf.high_hz, scratch, |power, spectrum| Frame {
            powers_ms2: self.bands.map(|band| power(band.low_hz, band.high_hz)),
            hf_peak_hz: spectrum.peak_hz(hf.low_hz, hf.high_hz),
        }))
    }

    fn sample(
        &self,
        series: &BeatSeries,
        end_s: f64,
        scratch: &mut Scratch,
    ) -> Result<(), Withheld> {
        let start_s = end_s - self.window_s();
        if start_s + ROUNDING_S < series.span.start_s {
            return Err(series.too_short());
        }
        series.covered(Window { start_s, end_s })?;
        let grid = Grid {
            first_s: start_s,
            rate_hz: self.rate_hz,
            count: self.sample_count,
        };
        series.tachogram(grid, &mut scratch.samples)
    }

    /// `read` gets the power between any two frequencies up to `top_hz`, and the density.
    fn estimate<T>(
        &self,
        top_hz: f64,
        scratch: &mut Scratch,
        read: impl FnOnce(&dyn Fn(f64, f64) -> f64, &Spectrum) -> T,
    ) -> T {
        let samples = &scratch.samples;
        let spectrum = &mut scratch.spectrum;
        let rate_hz = self.rate_hz;
        let mut model = None;
        match &self.estimator {
            Estimator::Fourier => {
                let periodogram = &mut scratch.periodogram;
                periodogram.estimate(samples, samples.len(), rate_hz, top_hz, spectrum);
            }
            Estimator::Quadratic(cohen) => {
                cohen.estimate(samples, rate_hz, top_hz, &mut scratch.cohen, spectrum);
            }
            Estimator::ForwardBackward { order } => {
                let fit = scratch
                    .autoregression
                    .forward_backward(samples, rate_hz, *order);
                fit.tabulate(PEAK_STEP_HZ, top_hz, spectrum);
                model = Some(fit);
            }
        }
        let power = |low_hz, high_hz| match model {
            Some(model) => model.power(low_hz, high_hz),
            None => spectrum.power(low_hz, high_hz),
        };
        read(&power, spectrum)
    }

    /// The mean powers and the median peak of a file's frames.
    fn mean_frame(&self, series: &BeatSeries, scratch: &mut Scratch) -> Result<Frame, Withheld> {
        let first_end_s = series.span.start_s + self.window_s();
        let ends_s = (0_u32..).map(|step| first_end_s + f64::from(step) * self.step_s);
        let mut sums_ms2 = [0.0; 3];
        let mut count = 0.0;
        let mut peaks_hz = Vec::new();
        let mut reason = series.too_short();
        for end_s in ends_s.take_while(|&end_s| end_s <= series.span.end_s + ROUNDING_S) {
            match self.frame(series, end_s, scratch) {
                Ok(frame) => {
                    sums_ms2 = [0, 1, 2].map(|band| sums_ms2[band] + frame.powers_ms2[band]);
                    count += 1.0;
                    peaks_hz.extend(frame.hf_peak_hz);
                }
                Err(withheld) => reason = withheld,
            }
        }
        if count == 0.0 {
            return Err(reason);
        }
        Ok(Frame {
            powers_ms2: sums_ms2.map(|sum| sum / count),
            hf_peak_hz: (!peaks_hz.is_empty()).then(|| median(&mut peaks_hz)),
        })
    }
}

impl Family for TimeFrequency {
    fn measures(&self) -> Vec<Measure> {
        plain_measures(self.name, &KEYS[..KEYS.len() - usize::from(!self.has_vlf)])
    }

    fn window_s(&self) -> f64 {
        self.sample_count as f64 / self.rate_hz
    }

    fn compute(
        &self,
        series: &BeatSeries,
        scratch: &mut Scratch,
        out: &mut [Value],
    ) -> Result<(), Withheld> {
        let frame = if series.is_file {
            self.mean_frame(series, scratch)?
        } else {
            self.frame(series, series.span.end_s, scratch)?
        };
        let [vlf, lf, hf] = frame.powers_ms2.map(positive);
        let hf_peak = frame.hf_peak_hz.ok_or(Withheld::NoPeak);
        out.copy_from_slice(&[lf, hf, ratio(lf, hf), hf_peak, vlf][..out.len()]);
        Ok(())
    }
}

fn positive(power_ms2: f64) -> Value {
    if power_ms2 >= 0.0 {
        Ok(power_ms2)
    } else {
        Err(Withheld::CrossTerms)
    }
}
