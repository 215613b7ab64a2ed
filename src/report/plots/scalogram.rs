//! The wavelet scalogram of F_max, as an embedded PNG.
//!
//! A cell is blank where less than `dcwt.min_coverage` of its wavelet lies on good beats, so the
//! picture can show slow frequencies beside a gap where the published energies are withheld.

use maud::html;

use super::picture::ColourScale;
use super::{TimePlots, withheld};
use crate::dsp::scalogram::Scalogram;
use crate::measures::Withheld;
use crate::report::chart::{Axis, Chart, Style};

const COLUMNS: usize = 780;
const ROWS: usize = 72;
/// The scale is the same on every page, so that two pictures can be compared.
const SCALE: ColourScale = ColourScale(-5..=0);
/// F_max comes once a second, so a faster wavelet would also see its alias.
const HIGHEST_HZ: f64 = 0.4;
/// A slower wavelet than has this many cycles in the recording would be blank nearly throughout.
const LEAST_CYCLES: f64 = 6.0;

pub(super) fn chart(plots: &TimePlots, f_max_hz: &[Option<f64>]) -> Chart {
    let bands = &plots.config().bands;
    let settings = &plots.config().dcwt;
    let lowest_hz = bands.vlf.low_hz.max(LEAST_CYCLES / f_max_hz.len() as f64);
    let axis = Axis::log("Frequency (Hz)").range(lowest_hz, HIGHEST_HZ);
    let chart = plots.chart("Wavelet scalogram of the beat rate F_max", axis);
    if !settings.enabled {
        return chart.if_empty(&withheld(Withheld::SwitchedOff));
    }
    if 2.0 * lowest_hz > HIGHEST_HZ {
        return chart.if_empty(&withheld(Withheld::TooFewBeats));
    }
    let scalogram = Scalogram::new(f_max_hz, lowest_hz, settings.min_coverage);
    let hz =
        |row: usize| HIGHEST_HZ * (lowest_hz / HIGHEST_HZ).powf((row as f64 + 0.5) / ROWS as f64);
    let cells = (0..ROWS).flat_map(|row| scalogram.row(hz(row), COLUMNS));
    let cells: Vec<Option<f64>> = cells.collect();
    if cells.iter().all(Option::is_none) {
        return chart.if_empty(&withheld(Withheld::LowCoverage));
    }
    let (low_hz, high_hz) = (bands.lf.low_hz, bands.lf.high_hz);
    chart
        .picture(SCALE.picture_url(&cells, COLUMNS))
        .level("", Style::Red, low_hz.max(lowest_hz))
        .level(
            &format!("Edges of LF, {low_hz} and {high_hz} Hz"),
            Style::Red,
            high_hz,
        )
        .note(html! {
            (SCALE.legend())
            "Energy density (Hz²/Hz). White: too near a gap, an irregular rhythm or an end."
        })
}
