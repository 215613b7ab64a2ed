//! Numbers as HTML: the stage tables and the window measures.

use maud::{Markup, html};

use super::clock::TimeDisplay;
use crate::config::{Config, Distribution};
use crate::measures::stages::{Condition, Extent, StageSummary, Summary};
use crate::measures::{FamilyReadings, Unit, Value, WaveBand, Withheld, with_need};

/// A heading with its unit, and the path of a stage's figure.
type Column = (&'static str, &'static str, fn(f64) -> String);

const ENERGY_COLUMNS: [Column; 8] = [
    ("Valid (min)", "energy.lf.valid_s", |s| {
        format!("{:.1}", s / 60.0)
    }),
    ("Mean E_VLF (Hz²/Hz)", "energy.vlf.mean", number),
    ("Mean E_LF (Hz²/Hz)", "energy.lf.mean", number),
    ("Mean E_HF (Hz²/Hz)", "energy.hf.mean", number),
    ("K_LF/HF", "ratios.lf_hf", number),
    ("C_nst of LF (%)", "energy.lf.c_nst", whole),
    ("LF peak's lag (s)", "energy.lf.tau_s", whole),
    ("LF peak's width (s)", "energy.lf.width_s", whole),
];
/// Only a file's stages have these.
const TIME_COLUMNS: [Column; 5] = [
    ("Coverage", "time.coverage", percent),
    ("Mean HR (bpm)", "time.mean_hr", number),
    ("SDNN (ms)", "time.sdnn", number),
    ("RMSSD (ms)", "time.rmssd", number),
    ("pNN50 (%)", "time.pnn50", number),
];
const POWER_COLUMNS: [Column; 5] = [
    ("Mean VLF (ms²)", "power.vlf.mean", number),
    ("Mean LF (ms²)", "power.lf.mean", number),
    ("Mean HF (ms²)", "power.hf.mean", number),
    ("LF change (ms²)", "power.lf.change", number),
    ("HF change (ms²)", "power.hf.change", number),
];

pub fn number(value: f64) -> String {
    Unit::Ratio.format(value)
}

pub fn whole(value: f64) -> String {
    format!("{value:.0}")
}

pub fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// Why a value is withheld, for someone who has not read the manual.
pub fn plainly(reason: Withheld) -> String {
    let words = match reason {
        Withheld::WarmingUp => "not enough beats yet",
        Withheld::LowCoverage => "too few normal beats",
        Withheld::NearGap => "too near a gap",
        Withheld::Paced => "paced beats",
        Withheld::FlatBaseline => "baseline has no variability",
        Withheld::TooFewValidSeconds => "too little valid time",
        Withheld::NoStage => "does not apply",
        Withheld::OpenPeak => "peak is cut off",
        _ => return reason.words(),
    };
    words.to_owned()
}

pub fn shown(value: Value, format: impl Fn(f64) -> String) -> Markup {
    match value {
        Ok(value) => html! { (format(value)) },
        Err(reason) => html! { span.absent { (plainly(reason)) } },
    }
}

/// [`shown`], with what the figure at `path` needs if the recording is too short for it.
pub fn shown_at(
    path: &str,
    value: Value,
    format: impl Fn(f64) -> String,
    config: &Config,
) -> Markup {
    match value {
        Ok(_) => shown(value, format),
        Err(reason) => html! { span.absent { (with_need(plainly(reason), path, reason, config)) } },
    }
}

/// What the stage tables' withheld figures need, which would not fit into their cells.
fn stage_needs(summary: &Summary, config: &Config) -> Markup {
    let columns = ENERGY_COLUMNS.iter().chain(&POWER_COLUMNS);
    let of_stages = columns.filter_map(|&(heading, path, _)| {
        let mut values = summary.stages.iter().map(|stage| stage.figures.get(path));
        Some((heading, path, values.rfind(Result::is_err)?.err()?))
    });
    let overall = [
        ("K_M", "k_m.vlf"),
        ("K_R", "k_r.vlf"),
        ("Time over threshold", "over_threshold.lf.window"),
    ];
    let overall = (overall.into_iter())
        .filter_map(|(heading, path)| Some((heading, path, summary.figures.get(path).err()?)));
    html! {
        @for (heading, path, reason) in of_stages.chain(overall) {
            @let line = with_need(heading.to_owned(), path, reason, config);
            @if line != heading { p.note { (line) "." } }
        }
    }
}

pub fn stage_tables(summary: &Summary, clock: TimeDisplay, config: &Config) -> Markup {
    html! {
        h2 { "Stages" }
        @if summary.stages.iter().any(|stage| stage.figures.get("time.coverage").is_ok()) {
            h3 { "Rate and time domain" }
            (by_stage(&summary.stages, &TIME_COLUMNS, None))
        }
        h3 { "Wavelet energies" }
        (by_stage(&summary.stages, &ENERGY_COLUMNS, Some(clock)))
        p.note { "Stage A is the baseline. C_nst is the standard deviation over the mean. The lag counts from the stage's start, and the width is at half height." }
        (over_baseline(summary))
        h3 { "Share of valid time over threshold" }
        (over_threshold(summary, config))
        h3 { "Band powers" }
        (by_stage(&summary.stages, &POWER_COLUMNS, None))
        p.note { "A change is from the mean of the stage before." }
        (stage_needs(summary, config))
    }
}

fn by_stage(stages: &[StageSummary], columns: &[Column], clock: Option<TimeDisplay>) -> Markup {
    html! {
        div.scroll tabindex="0" { table {
            thead { tr {
                th { "Stage" }
                @if clock.is_some() { th { "From" } th { "To" } }
                @for (heading, ..) in columns { th { (heading) } }
            } }
            tbody { @for stage in stages { tr {
                th { (stage.name) }
                @if let Some(clock) = clock {
                    td { (clock.show(stage.start_s)) }
                    td { (stage.end_s.map_or("open".to_owned(), |end_s| clock.show(end_s))) }
                }
                @for (_, path, format) in columns { td { (shown(stage.figures.get(path), format)) } }
            } } }
        } }
    }
}

fn over_baseline(summary: &Summary) -> Markup {
    let ratios = |key: &str| {
        WaveBand::ALL.map(|band| summary.figures.get(&format!("{key}.{}", band.name())))
    };
    let rows = [
        ("K_M: stage B over A", ratios("k_m")),
        ("K_R: stage C over A", ratios("k_r")),
    ];
    let has_stage = |row: &&(&str, [Value; 3])| row.1 != [Err(Withheld::NoStage); 3];
    html! {
        @if rows.iter().any(|row| has_stage(&row)) {
            h3 { "Mean energy over the baseline's" }
            div.scroll tabindex="0" { table {
                thead { tr { th { "Ratio" } th { "VLF" } th { "LF" } th { "HF" } } }
                tbody { @for (label, values) in rows.iter().filter(has_stage) {
                    tr { th { (label) } @for &value in values { td { (shown(value, number)) } } }
                } }
            } }
        }
        @if let Ok(cluster) = summary.cluster {
            p { "Cluster by K_M(LF): " b { (cluster.name()) } ", of H, M_D, M_P and I in rising order." }
        }
    }
}

fn over_threshold(summary: &Summary, config: &Config) -> Markup {
    let levels = &config.levels;
    let heading = |condition| match condition {
        Condition::Lf => format!("d_LF > {}", levels.lf),
        Condition::LfHigh => format!("d_LF > {}", levels.lf_high),
        Condition::LfHf => format!("d_LF/HF > {}", levels.lf_hf),
        Condition::Joint => format!("d_LF > {} and d_LF/HF > {}", levels.lf, levels.lf_hf),
    };
    let stages = (summary.stages.iter()).map(|stage| {
        (
            format!("Stage {}", stage.name),
            &stage.figures,
            String::new(),
        )
    });
    let window = super::clock::roughly(config.stages.fraction_window.as_secs());
    let extents = [
        (Extent::Staged, "All stages".to_owned()),
        (Extent::Recording, "Whole recording".to_owned()),
        (Extent::Window, format!("Last {window}")),
    ];
    let extents =
        extents.map(|(extent, label)| (label, &summary.figures, format!(".{}", extent.name())));
    html! {
        div.scroll tabindex="0" { table {
            thead { tr { th { "Span" } @for condition in Condition::ALL { th { (heading(condition)) } } } }
            tbody { @for (label, figures, suffix) in stages.chain(extents) { tr {
                th { (label) }
                @for condition in Condition::ALL {
                    td { (shown(figures.get(&format!("over_threshold.{}{suffix}", condition.name())), percent)) }
                }
            } } }
        } }
    }
}

/// Under the names that messages, rules and CSV columns use.
pub fn measures(families: &[FamilyReadings], config: &Config) -> Markup {
    html! {
        @for family in families {
            h3 { (family_title(family.name())) " " code.note { (family.name()) } }
            @if let Some(reason) = family.common_reason() {
                p.absent { "Withheld: " (with_need(plainly(reason), family.name(), reason, config)) "." }
            } @else {
                dl.figures {
                    @for (name, unit, value) in family.scalars() {
                        div { dt { (name) } dd { (shown_at(&format!("{}.{name}", family.name()), value, |value| unit.format(value), config)) } }
                    }
                    @for (name, entropy) in entropy_by_scale(*family) {
                        div { dt { (name) } dd { (number(entropy)) } }
                    }
                }
            }
        }
    }
}

/// The one list that is short enough to print.
pub(super) fn entropy_by_scale(family: FamilyReadings<'_>) -> impl Iterator<Item = (&str, f64)> {
    family.iter().filter_map(|(measure, value)| {
        let name = measure.name.strip_prefix("nonlinear.")?;
        Some((name, value.ok()?)).filter(|_| name.starts_with("mse."))
    })
}

fn family_title(name: &str) -> &'static str {
    match name {
        "time" => "Time domain",
        "nonlinear" => "Poincaré and entropies",
        "prsa" => "Deceleration and acceleration capacity",
        "turbulence" => "Heart-rate turbulence",
        "welch" => "Welch spectrum",
        "ar" => "Autoregressive spectrum",
        "lomb" => "Lomb-Scargle spectrum",
        "packets" => "Wavelet packets",
        "models" => "Classifier scores",
        "soft_decision" => "Soft-decision decomposition",
        _ if Distribution::ALL.iter().any(|method| method.name() == name) => {
            "Time-frequency distribution"
        }
        _ => "",
    }
}
