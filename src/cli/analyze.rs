//! `hrvd analyze`

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use clap::Args;
use serde_json::{Map, json};

use super::output::write_file;
use super::{CleaningArgs, ConfigArg};
use crate::formats::file::{self, ReadOptions, Recording};
use crate::monitor::{
    Analysed, Engine, MESSAGE_VERSION, Request, StageSpan, SubjectId, analyse_labelled,
};
use crate::report::recording::RecordingReport;
use crate::report::text::SummaryText;
use crate::report::{ecg, tables};

const WARD: &str = "file";

#[derive(Args)]
pub struct Analyze {
    /// A recording: intervals, beat times, WFDB annotations, a device's export or an ECG
    file: PathBuf,
    #[command(flatten)]
    config: ConfigArg,
    /// A stage, in seconds from the first beat, such as A=0..1800; repeat for each
    #[arg(long = "stage", value_name = "NAME=FROM..TO")]
    stages: Vec<StageSpan>,
    #[command(flatten)]
    cleaning: CleaningArgs,
    #[command(flatten)]
    reading: ReadOptions,
    /// Print every figure as JSON instead of the summary
    #[arg(long)]
    json: bool,
    /// Write a row a second, with every sliding measure
    #[arg(long, value_name = "CSV")]
    series: Option<PathBuf>,
    /// Write a row for each interval, with its flag
    #[arg(long, value_name = "CSV")]
    beats: Option<PathBuf>,
    /// Write a row for each beat found in an ECG, with its label and whether it is trusted
    #[arg(long, value_name = "CSV")]
    peaks: Option<PathBuf>,
    /// Write a report with plots, as one file that needs no other
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

impl Analyze {
    pub fn run(self) -> anyhow::Result<()> {
        let config = self.config.load()?;
        let recording = file::read(&self.file, &self.reading)?;
        let engine = self.cleaning.engine(config, recording.profile)?;
        if let Some(path) = &self.peaks {
            let found = recording.ecg.as_ref().context(
                "--peaks lists the beats found in an ECG, but this file gave its own beats; \
                 if it has an ECG too, give --signal",
            )?;
            self.write(path, |out| ecg::write_peaks(found, out))?;
        }
        let request = Request {
            id: SubjectId::for_file(WARD, &self.file),
            intervals: &recording.intervals,
            start_unix_ms: recording.start_unix_ms,
            stages: &self.stages,
            with_series: self.series.is_some() || self.html.is_some(),
        };
        let ventricular = recording.ventricular_beats(0..recording.intervals.len());
        let faults = recording.ecg_faults(0..recording.intervals.len());
        let analysed = analyse_labelled(&engine, request, ventricular.as_deref(), &faults)
            .map_err(|error| anyhow!(error))?;
        self.write_files(&recording, &analysed, &engine)?;
        Ok(self.print(&recording, &analysed, &engine)?)
    }

    fn write_files(
        &self,
        recording: &Recording,
        analysed: &Analysed,
        engine: &Engine,
    ) -> anyhow::Result<()> {
        if let (Some(path), Some(series)) = (&self.series, &analysed.series) {
            self.write(path, |out| {
                tables::write_series(series, &analysed.stages, engine.catalogue(), out)
            })?;
        }
        if let Some(path) = &self.beats {
            let pairs = analysed.beats.iter().zip(&recording.intervals);
            let of_the_input = pairs
                .filter(|(_, interval)| !interval.lost)
                .map(|(beat, _)| beat);
            self.write(path, |out| tables::write_beats(of_the_input, out))?;
        }
        if let (Some(path), Some(series)) = (&self.html, &analysed.series) {
            let name = self.file.file_name().unwrap_or_default().to_string_lossy();
            let report = RecordingReport {
                name: &name,
                ward: WARD,
                how_read: &recording.how_read,
                ecg: recording.ecg.as_ref(),
                analysed,
                series,
                engine,
            };
            self.write(path, |out| out.write_all(report.to_html().as_bytes()))?;
        }
        Ok(())
    }

    fn write(
        &self,
        path: &Path,
        content: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> anyhow::Result<()> {
        let is_the_input = path
            .canonicalize()
            .is_ok_and(|path| self.file.canonicalize().ok() == Some(path));
        ensure!(
            !is_the_input,
            "{} is the recording itself, and was not overwritten",
            path.display()
        );
        write_file(path, content)
    }

    fn print(&self, recording: &Recording, analysed: &Analysed, engine: &Engine) -> io::Result<()> {
        let mut out = io::stdout().lock();
        if self.json {
            let mut object = Map::from_iter([
                ("v".to_owned(), json!(MESSAGE_VERSION)),
                ("read_as".to_owned(), json!(recording.how_read)),
            ]);
            object.extend((recording.ecg.iter()).map(|ecg| ("ecg".to_owned(), ecg.to_json())));
            object.extend(analysed.to_json(engine));
            return writeln!(out, "{:#}", json!(object));
        }
        writeln!(out, "{}\n{}", self.file.display(), recording.how_read)?;
        if let Some(found) = &recording.ecg {
            writeln!(out, "{}", ecg::summary(found))?;
        }
        write!(out, "{}", SummaryText { analysed, engine })
    }
}
