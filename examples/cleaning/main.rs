//! Prints the figures of `docs/cleaning.md` for the recordings in a folder.

mod figures;

use std::path::{Path, PathBuf};

use anyhow::ensure;
use clap::Parser;
use figures::engine::{Bench, CLEAN_RECORDS, FAULTS};
use figures::{ectopics, files, name_of, rhythm};
use hrvd::config::CleanMethod;

/// Measure the beat cleaner and the rhythm detector on public recordings
#[derive(Parser)]
struct Arguments {
    /// A folder with any of mitdb, svdb, afdb, meditation and healthy-24h in it
    data: PathBuf,
}

type Section = fn(&Path) -> anyhow::Result<()>;

const SECTIONS: [(&str, Section); 5] = [
    ("mitdb", |folder| {
        labelled_beats(folder).and_then(|()| added_faults(folder))
    }),
    ("svdb", labelled_beats),
    ("afdb", fibrillation),
    ("meditation", meditation),
    ("healthy-24h", healthy_days),
];

fn main() -> anyhow::Result<()> {
    let data = Arguments::parse().data;
    let has = |name: &str| data.join(name).is_dir();
    ensure!(
        SECTIONS.iter().any(|(name, _)| has(name)),
        "{} has none of the folders that --help names",
        data.display()
    );
    for (name, print) in SECTIONS {
        if has(name) {
            println!("{name}");
            print(&data.join(name))?;
        } else {
            println!("{name}: no such folder");
        }
    }
    Ok(())
}

fn labelled_beats(folder: &Path) -> anyhow::Result<()> {
    for method in [CleanMethod::Adaptive, CleanMethod::Average] {
        let ectopics::Score { found, left_alone } = ectopics::score(folder, method)?;
        let name = method.name();
        println!("  {name}: {found} of ectopic beats found, {left_alone} of normal left alone");
    }
    Ok(())
}

fn added_faults(folder: &Path) -> anyhow::Result<()> {
    let bench = Bench::new();
    let records = CLEAN_RECORDS.map(|name| folder.join(name));
    for path in records.iter().filter(|path| path.exists()) {
        println!(
            "  {}, change of mean E_LF with 1 fault in 100 beats",
            name_of(path)
        );
        for fault in FAULTS {
            let (median, worst) = bench.lf_change(path, fault)?;
            println!("    {fault}: median {median:.1}%, worst {worst:.1}%");
        }
    }
    Ok(())
}

fn fibrillation(folder: &Path) -> anyhow::Result<()> {
    for (label, name) in [("(AFIB", "fibrillation"), ("(N", "sinus rhythm")] {
        let share = rhythm::irregular_time_in(folder, label)?;
        println!("  {name}: {share} of the time irregular");
    }
    Ok(())
}

fn meditation(folder: &Path) -> anyhow::Result<()> {
    let is_recording = |name: &str| {
        name.ends_with(".pre")
            || name.ends_with(".med")
            || (name.starts_with('M') && name.len() < 4)
    };
    for path in files(folder, is_recording)? {
        let (name, flagged) = (name_of(&path), ectopics::flagged(&path)?);
        let irregular = rhythm::irregular_time(&[path])?;
        println!("  {name}: {flagged} flagged, {irregular} of the time irregular");
    }
    let bench = Bench::new();
    for pre in files(folder, |name| name.ends_with(".pre"))? {
        let (k_m, fired) = bench.meditation_response(&pre)?;
        let k_m = k_m.map_or("withheld".to_owned(), |k_m| format!("{k_m:.1}"));
        println!(
            "  {} then .med: K_M(LF) {k_m}, alerts {fired:?}",
            name_of(&pre)
        );
    }
    Ok(())
}

fn healthy_days(folder: &Path) -> anyhow::Result<()> {
    let days = files(folder, |name| name.ends_with(".txt"))?;
    println!("  {} of the time irregular", rhythm::irregular_time(&days)?);
    for (rule, kind, count) in Bench::new().alerts_a_day(&days)? {
        println!("  {rule} ({}): {count:.2} a day", kind.name());
    }
    Ok(())
}
