//! The list of a recording's bursts, as text and as HTML.

use std::fmt::{self, Write};

use maud::{Markup, html};

use super::figures::{number, plainly};
use super::text::clock_time;
use crate::config::Levels;
use crate::monitor::{Analysed, Burst};

const MOST_IN_TEXT: usize = 10;
const MOST_IN_VIEW: usize = 20;
/// In the folded table. A month can have thousands.
const MOST_IN_PAGE: usize = 500;

/// The `most` highest, in order of time.
fn highest(bursts: &[Burst], most: usize) -> Vec<&Burst> {
    let mut kept: Vec<&Burst> = bursts.iter().collect();
    kept.sort_by(|a, b| b.peak_d_lf.total_cmp(&a.peak_d_lf));
    kept.truncate(most);
    kept.sort_by_key(|burst| burst.start_s);
    kept
}

fn overview(bursts: &[Burst], levels: &Levels, most: usize) -> String {
    let total_s: usize = bursts.iter().map(|burst| burst.duration_s).sum();
    let heading = format!("Bursts of d_LF over {}", levels.lf);
    match bursts.len() {
        0 => format!("{heading}: none"),
        count if count <= most => format!("{heading}: {count}, lasting {total_s} s in all"),
        count => format!(
            "{heading}: {count}, lasting {total_s} s in all. These are the {most} highest; \
             --json has every one"
        ),
    }
}

/// Nothing without d_LF, for which the time over threshold has given the reason.
pub(super) fn write_text(f: &mut impl Write, analysed: &Analysed, levels: &Levels) -> fmt::Result {
    let Ok(bursts) = &analysed.bursts else {
        return Ok(());
    };
    writeln!(f, "\n{}", overview(bursts, levels, MOST_IN_TEXT))?;
    for burst in highest(bursts, MOST_IN_TEXT) {
        let (start, peak) = (clock_time(burst.start_s as f64), number(burst.peak_d_lf));
        write!(
            f,
            "  {start:>8}  {:>4} s  peak d_LF {peak}",
            burst.duration_s
        )?;
        if let Some(ratio) = burst.peak_d_lf_hf {
            write!(f, ", peak d_LF/HF {}", number(ratio))?;
        }
        if let Some(stage) = &burst.stage {
            write!(f, ", in stage {stage}")?;
        }
        writeln!(f)?;
    }
    Ok(())
}

pub(super) fn section(analysed: &Analysed, levels: &Levels, plot: Markup) -> Markup {
    html! {
        h2 { "Bursts" }
        @match &analysed.bursts {
            Err(reason) => p.absent { "Withheld: " (plainly(*reason)) "." },
            Ok(bursts) => {
                (plot)
                p { (overview(bursts, levels, MOST_IN_VIEW)) "." }
                @if !bursts.is_empty() { (table(&highest(bursts, MOST_IN_VIEW), levels)) }
                @if bursts.len() > MOST_IN_VIEW {
                    details {
                        summary { @if bursts.len() > MOST_IN_PAGE { "The " (MOST_IN_PAGE) " highest" } @else { "Every burst" } }
                        (table(&highest(bursts, MOST_IN_PAGE), levels))
                    }
                }
            }
        }
    }
}

fn table(bursts: &[&Burst], levels: &Levels) -> Markup {
    let time = |second: i64| clock_time(second as f64);
    html! {
        div.scroll tabindex="0" { table {
            thead { tr {
                th { "Start" } th { "End" } th { "Length (s)" } th.words { "Stage" }
                th { "Peak d_LF" } th { "Peak d_LF/HF" }
                th { "d_LF over " (levels.lf_high) " (s)" } th { "d_LF/HF over " (levels.lf_hf) " (s)" }
            } }
            tbody { @for burst in bursts { tr {
                th { (time(burst.start_s)) } td { (time(burst.end_s)) } td { (burst.duration_s) }
                td.words { (burst.stage.as_deref().unwrap_or("-")) }
                td { (number(burst.peak_d_lf)) } td { (burst.peak_d_lf_hf.map_or("-".to_owned(), number)) }
                td { (burst.lf_high_s) } td { (burst.joint_s) }
            } } }
        } }
    }
}
