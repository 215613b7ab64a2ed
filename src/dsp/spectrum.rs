//! A one-sided power spectral density on an even grid.

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Spectrum {
    pub step_hz: f64,
    /// Power per Hz at 0, `step_hz`, 2·`step_hz` and so on.
    pub density: Vec<f64>,
}

impl Spectrum {
    /// Empties the spectrum, with enough bins for any band or peak up to `highest_hz`.
    pub fn reset(&mut self, step_hz: f64, highest_hz: f64, most_bins: usize) {
        self.step_hz = step_hz;
        self.density.clear();
        let bins = ((highest_hz / step_hz) as usize).saturating_add(3);
        self.density.resize(bins.min(most_bins), 0.0);
    }

    pub fn frequencies_hz(&self) -> impl Iterator<Item = f64> {
        (0..self.density.len()).map(|bin| bin as f64 * self.step_hz)
    }

    /// Each bin gives the band the share of its width that lies inside it.
    pub fn power(&self, low_hz: f64, high_hz: f64) -> f64 {
        let bins = self.density.len() as f64;
        let edge = |hz: f64| (hz / self.step_hz + 0.5).min(bins);
        let (low, high) = (edge(low_hz), edge(high_hz));
        let part = |edge: f64| {
            self.density
                .get(edge as usize)
                .map_or(0.0, |d| d * edge.fract())
        };
        let whole: f64 = self.density[low as usize..high as usize].iter().sum();
        (whole - part(low) + part(high)) * self.step_hz
    }

    /// The highest local maximum in the band. The skirt of a peak outside it does not count.
    pub fn peak_hz(&self, low_hz: f64, high_hz: f64) -> Option<f64> {
        let first = ((low_hz / self.step_hz) as usize).max(1);
        // A top lies within half a bin of its own.
        let bins = first..=(high_hz / self.step_hz + 0.5) as usize;
        let (mut height, mut peak_hz) = (0.0, None);
        for (three, bin) in self.density.windows(3).skip(first - 1).zip(bins) {
            // The height comes first, since it seldom passes and so spares the logarithms.
            if three[1] >= height && three[1] > three[0].max(0.0) && three[1] >= three[2] {
                let hz = (bin as f64 + vertex(three)) * self.step_hz;
                if (low_hz..=high_hz).contains(&hz) {
                    (height, peak_hz) = (three[1], Some(hz));
                }
            }
        }
        peak_hz
    }
}

/// How far the top lies from the middle of three bins. A tapered peak is close to a Gaussian, so
/// the parabola goes through the logarithms.
fn vertex(three: &[f64]) -> f64 {
    let fall = |side: f64| (side / three[1]).max(1e-6).ln();
    let (left, right) = (fall(three[0]), fall(three[2]));
    0.5 * (left - right) / (left + right).min(-f64::MIN_POSITIVE)
}
