//! `hrvd simulate`

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::output::{cannot_write, write_file};
use crate::beats::simulate::Heart;
use crate::client::simulated::person::{FILE_NOTE, Participant, Person};
use crate::config::Span;

const SHORTEST: Span = Span::minutes(1);
/// At the highest heart rate, this stays within the intervals that a file may have.
const LONGEST: Span = Span::hours(7 * 24);
const MANIFEST: &str = "manifest.csv";

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Simulate {
    /// The text file to write, or with --study the folder
    file: PathBuf,
    /// How long a recording lasts, from 1m to 7d
    #[arg(long, default_value = "30m", value_name = "TIME", value_parser = length)]
    length: Span,
    /// The same seed and flags give the same bytes
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
    /// The mean heart rate, from 40 to 180
    #[arg(long, default_value_t = 72.0, value_name = "BPM", value_parser = within(40.0, 180.0))]
    heart_rate: f64,
    /// A factor on the size of all the heart's rhythms, from 0.1 to 2
    #[arg(long, default_value_t = 1.0, value_name = "FACTOR", value_parser = within(0.1, 2.0))]
    variability: f64,
    /// The chance that a beat comes early, from 0 to 0.2
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = within(0.0, 0.2))]
    ectopic: f64,
    /// Multiply the low-frequency (LF) rhythm's amplitude by this, from 0 to 5, and so its power
    /// by the square
    #[arg(long, value_name = "FACTOR", value_parser = within(0.0, 5.0), requires = "lf_from")]
    lf_gain: Option<f64>,
    /// When --lf-gain sets in, such as 15m
    #[arg(long, value_name = "TIME", requires = "lf_gain")]
    lf_from: Option<Span>,
    /// Write an ECG at 250 Hz in place of intervals
    #[arg(long)]
    ecg: bool,
    /// Write a study for `cohort`: manifest.csv, and N people in each of the groups `control` and
    /// `case`. Most cases vary less than the controls
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(2..=1000))]
    study: Option<u16>,
    /// Overwrite files that exist
    #[arg(long)]
    force: bool,
}

fn length(text: &str) -> Result<Span, String> {
    let length = Some(text.parse()?).filter(|it| (SHORTEST..=LONGEST).contains(it));
    length.ok_or_else(|| format!("give a time from {SHORTEST} to {LONGEST}"))
}

fn within(least: f64, greatest: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = (text.parse().ok()).filter(|it| (least..=greatest).contains(it));
        number.ok_or_else(|| format!("give a number from {least} to {greatest}"))
    }
}

impl Simulate {
    pub fn run(self) -> Result<()> {
        let (person, length) = (self.person()?, self.length);
        let kind = if self.ecg { "ECG" } else { "intervals" };
        let mut summary = format!("{length} of simulated {kind}");
        let written = match self.study {
            None => {
                self.check_free(&self.file)?;
                self.write_recording(&self.file, person)?;
                self.file.clone()
            }
            Some(size) => {
                summary = format!("2 groups of {size} people, each with {summary}");
                self.write_study(person.study(size))?
            }
        };
        let written = written.display();
        Ok(writeln!(std::io::stdout(), "{written}: {summary}")?)
    }

    fn person(&self) -> Result<Person> {
        let (from, length) = (self.lf_from.unwrap_or_default(), self.length);
        ensure!(
            from < length,
            "--lf-from is {from}, but the recording ends at {length}; give a longer --length"
        );
        let mut person = Person {
            heart: Heart {
                rate_bpm: self.heart_rate,
                ectopic_share: self.ectopic,
                ..Heart::default()
            },
            seed: self.seed,
            response_from_s: from.as_secs(),
            lf_gain: self.lf_gain.unwrap_or(1.0),
        };
        // Slower hearts vary more.
        person.scale_swings(self.variability * Heart::default().rate_bpm / self.heart_rate);
        Ok(person)
    }

    fn check_free(&self, path: &Path) -> Result<()> {
        ensure!(
            self.force || path.symlink_metadata().is_err(),
            "{} exists already; --force overwrites it",
            path.display()
        );
        Ok(())
    }

    fn write_recording(&self, path: &Path, person: Person) -> Result<()> {
        write_file(path, |out| {
            if self.ecg {
                person.write_ecg(self.length.duration(), out)
            } else {
                person.write_intervals(self.length.duration(), out)
            }
        })
    }

    /// Gives the manifest's path. That is written last, so that it lists only whole files.
    fn write_study(&self, participants: Vec<Participant>) -> Result<PathBuf> {
        let (folder, manifest) = (&self.file, self.file.join(MANIFEST));
        let name = |it: &Participant| format!("{}-{:02}.csv", it.group, it.number);
        self.check_free(&manifest)?;
        (participants.iter()).try_for_each(|it| self.check_free(&folder.join(name(it))))?;
        std::fs::create_dir_all(folder).with_context(|| cannot_write(folder))?;
        let mut rows = String::new();
        for participant in participants {
            let name = name(&participant);
            rows += &format!("{name},{}\n", participant.group);
            self.write_recording(&folder.join(name), participant.person)?;
        }
        write_file(&manifest, |out| {
            write!(out, "{FILE_NOTE}\nfile,group\n{rows}")
        })?;
        Ok(manifest)
    }
}
