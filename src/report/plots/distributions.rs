//! A picture of each time-frequency distribution that is switched on.
//!
//! The pictures of one report share a colour scale that is fitted to the recording. A column is the
//! mean of a few windows at most, which bounds the work, so a long recording is only sampled.

use maud::{Markup, html};

use super::picture::ColourScale;
use super::{TimePlots, withheld};
use crate::beats::Beat;
use crate::config::Distribution;
use crate::measures::{DensityMap, Withheld};
use crate::report::chart::{Axis, Chart, Style};

const DECADES: i32 = 4;
/// The share of the cells that are passed over in fitting the colour scale, so that no spike sets it.
const SHARE_ABOVE_SCALE: f64 = 0.01;

pub fn distributions(plots: &TimePlots, beats: &[Beat]) -> Markup {
    let config = plots.config();
    let windows = plots.engine.windows();
    let maps: Vec<_> = (Distribution::ALL.into_iter())
        .filter(|&method| config.measures.framing(method).enabled)
        .map(|method| (method, windows.density_map(config, method, beats)))
        .collect();
    let scale = common_scale(maps.iter().flat_map(|(_, map)| map));
    html! { @for (method, map) in &maps { (chart(plots, *method, map, &scale)) } }
}

fn common_scale<'a>(maps: impl Iterator<Item = &'a DensityMap>) -> ColourScale {
    let cells = maps.flat_map(|map| map.cells.iter().flatten().copied());
    let mut densities: Vec<f64> = cells
        .filter(|density| density.is_normal() && *density > 0.0)
        .collect();
    densities.sort_unstable_by(|a, b| b.total_cmp(a));
    let high = densities.get((SHARE_ABOVE_SCALE * densities.len() as f64) as usize);
    let top = high.map_or(DECADES, |high| high.log10().round() as i32);
    ColourScale(top - DECADES..=top)
}

fn chart(
    plots: &TimePlots,
    method: Distribution,
    map: &Result<DensityMap, Withheld>,
    scale: &ColourScale,
) -> Chart {
    let (name, is_quadratic) = match method {
        Distribution::Stft => ("short-time Fourier transform", false),
        Distribution::ForwardBackwardAr => ("forward-backward autoregression", false),
        Distribution::ChoiWilliams => ("Choi-Williams distribution", true),
        Distribution::Bessel => ("Bessel distribution", true),
    };
    let title = format!("Time and frequency: {name}");
    let axis = Axis::linear("Frequency (Hz)");
    let map = match map {
        Ok(map) => map,
        Err(reason) => return plots.chart(&title, axis).if_empty(&withheld(*reason)),
    };
    let bands = &plots.config().bands;
    let (lf, hf) = (bands.lf, bands.hf);
    let window_s = plots.config().measures.framing(method).window.as_secs();
    let label = format!(
        "Edges of LF, {}–{} Hz, and HF, {}–{} Hz",
        lf.low_hz, lf.high_hz, hf.low_hz, hf.high_hz
    );
    let mut edges_hz = vec![lf.low_hz, lf.high_hz, hf.low_hz];
    edges_hz.dedup();
    let chart = (plots.chart(&title, axis.range(0.0, map.top_hz)))
        .picture(scale.picture_url(&map.cells, map.columns));
    (edges_hz.into_iter())
        .fold(chart, |chart, hz| chart.level("", Style::Red, hz))
        .level(&label, Style::Red, hf.high_hz)
        .note(html! {
            (scale.legend())
            "Density of the intervals (ms²/Hz), from windows of " (window_s) " s. "
            @if window_s * lf.low_hz < 1.0 { "They are too short to resolve LF. " }
            @if map.skips_time { "They sample each column, and do not cover it. " }
            @if is_quadratic { "Cross-terms can show between two rhythms; negative values are darkest. " }
            "White: too few normal beats, or too near an end."
        })
}
