//! `hrvd replay`

use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Error, Result, anyhow, bail};
use clap::Args;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::broker::{BrokerArgs, block_on};
use crate::beats::Interval;
use crate::client::gateway::{self, Feed, Pace, Progress, SampleFeed, Source};
use crate::client::hl7_gateway::{self, Hl7Target};
use crate::client::{EcgTrack, send_commands, stage_marks};
use crate::config::ServerAddress;
use crate::daemon::now_unix_ms;
use crate::formats::file::{self, ReadOptions, Recording};
use crate::monitor::{StageSpan, SubjectId, check_stages};

#[derive(Args)]
pub struct Replay {
    /// Recordings, in any format that `analyze` reads. Each is a subject, named after its file
    #[arg(required_unless_present = "hl7", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The ward to publish to
    #[arg(long, default_value = "replay", value_name = "W")]
    ward: String,
    /// Play the files one after another, as this one subject
    #[arg(long, value_name = "S")]
    subject: Option<String>,
    /// Times real speed, or `max`. Faster beats are dated in the past, and end about now
    #[arg(long, default_value = "1", value_name = "N|max", value_parser = speed)]
    speed: f64,
    /// A stage, in seconds from the first beat, such as A=0..1800; repeat for each
    #[arg(long = "stage", value_name = "NAME=FROM..TO")]
    stages: Vec<StageSpan>,
    /// Publish each file's ECG, or one simulated from its intervals, in place of its beats
    #[arg(long, conflicts_with_all = ["stages", "hl7"])]
    ecg: bool,
    /// Play a bedside gateway to `hrvd bridge` at this address, in place of publishing beats. It
    /// sends each file's ECG, or one simulated from its intervals, or with no FILE an endless one
    #[arg(
        long,
        value_name = "HOST:PORT",
        conflicts_with_all = ["stages", "username", "password_file", "ca_file", "cert_file", "key_file"]
    )]
    hl7: Option<ServerAddress>,
    #[command(flatten)]
    reading: ReadOptions,
    #[command(flatten)]
    broker: BrokerArgs,
}

fn speed(text: &str) -> Result<f64, &'static str> {
    if text.eq_ignore_ascii_case("max") {
        return Ok(f64::INFINITY);
    }
    let times = text.parse().ok().filter(|&times| times >= 1.0);
    times.ok_or("give a number from 1 up, or max")
}

struct Track {
    id: SubjectId,
    intervals: Vec<Interval>,
}

impl Track {
    fn new((id, recordings): (SubjectId, Vec<Recording>)) -> Self {
        let intervals = recordings.into_iter().flat_map(|it| it.intervals).collect();
        Self { id, intervals }
    }

    fn duration_ms(&self) -> f64 {
        self.intervals.iter().map(|interval| interval.rr_ms).sum()
    }

    fn summary(&self) -> String {
        let count = self.intervals.iter().filter(|each| !each.lost).count();
        let length = length(self.duration_ms());
        format!("{}: {count} intervals ({length}) are stored\n", self.id)
    }
}

impl Replay {
    pub fn run(self) -> Result<()> {
        if let Some(address) = &self.hl7 {
            return self.play_hl7_gateway(address);
        }
        if self.ecg {
            return self.publish_samples();
        }
        let tracks = Vec::from_iter(self.read(&self.reading)?.into_iter().map(Track::new));
        let target = self.broker.target()?;
        let summary = String::from_iter(tracks.iter().map(Track::summary));
        let bar = progress_bar(tracks.iter().map(Track::duration_ms).sum())?;
        let mut feeds: Vec<Box<dyn Source>> = Vec::new();
        let mut marks = Vec::new();
        let now_ms = now_unix_ms();
        for track in tracks {
            let id = &track.id;
            let duration_ms = track.duration_ms();
            check_stages(&self.stages, duration_ms / 1000.0)
                .map_err(|why| anyhow!("{id}: {why}"))?;
            let pace = Pace::ending_on_time(duration_ms, self.speed, now_ms);
            let commands = stage_marks(&self.stages, pace.first_beat_unix_ms);
            marks.extend(commands.into_iter().map(|command| (id.clone(), command)));
            feeds.push(Box::new(Feed::new(
                track.id,
                track.intervals.into_iter(),
                pace,
            )));
        }
        block_on(async move {
            send_commands(&target, marks).await?;
            gateway::publish(&target, feeds, |progress| show(&bar, progress)).await
        })?;
        Ok(write!(std::io::stdout(), "{summary}")?)
    }

    fn publish_samples(self) -> Result<()> {
        let tracks = self.read_ecg_tracks()?;
        let target = self.broker.target()?;
        let summary = ecg_summary(&tracks);
        let bar = progress_bar(tracks.iter().map(|track| track.duration_ms).sum())?;
        let now_ms = now_unix_ms();
        let feeds = Vec::from_iter(tracks.into_iter().map(|track| {
            let pace = Pace::ending_on_time(track.duration_ms, self.speed, now_ms);
            Box::new(SampleFeed::of_track(track, pace)) as Box<dyn Source>
        }));
        block_on(async move { gateway::publish(&target, feeds, |it| show(&bar, it)).await })?;
        Ok(write!(std::io::stdout(), "{summary}")?)
    }

    fn play_hl7_gateway(&self, address: &ServerAddress) -> Result<()> {
        let target = Hl7Target {
            address: address.to_string(),
            answer_timeout: self.broker.answer_timeout(),
        };
        if self.files.is_empty() {
            let subject = self.subject.as_deref().unwrap_or("simulated");
            let bed = SubjectId::new(&self.ward, subject).map_err(Error::msg)?;
            writeln!(
                std::io::stdout(),
                "{bed}: sending a simulated ECG to {address} until Ctrl-C"
            )?;
            let (tracks, bar) = (vec![EcgTrack::endless(bed)], ProgressBar::hidden());
            return hl7_gateway::play(&target, tracks, self.speed, |it| show(&bar, it));
        }
        let tracks = self.read_ecg_tracks()?;
        let summary = ecg_summary(&tracks);
        let bar = progress_bar(tracks.iter().map(|track| track.duration_ms).sum())?;
        hl7_gateway::play(&target, tracks, self.speed, move |it| show(&bar, it))?;
        Ok(write!(std::io::stdout(), "{summary}")?)
    }

    fn read_ecg_tracks(&self) -> Result<Vec<EcgTrack>> {
        let options = ReadOptions {
            keeps_samples: true,
            ..self.reading.clone()
        };
        let track = |(bed, recordings)| EcgTrack::of_recordings(bed, recordings);
        Ok(self.read(&options)?.into_iter().map(track).collect())
    }

    /// Each subject with its recordings.
    fn read(&self, options: &ReadOptions) -> Result<Vec<(SubjectId, Vec<Recording>)>> {
        let read = |path: &PathBuf| Ok(file::read(path, options)?);
        let recordings = self.files.iter().map(read).collect::<Result<Vec<_>>>()?;
        if let Some(subject) = &self.subject {
            let id = SubjectId::new(&self.ward, subject).map_err(Error::msg)?;
            return Ok(vec![(id, recordings)]);
        }
        let ids = name_after_files(&self.ward, &self.files)?;
        let each_alone = recordings.into_iter().map(|recording| vec![recording]);
        Ok(ids.into_iter().zip(each_alone).collect())
    }
}

fn ecg_summary(tracks: &[EcgTrack]) -> String {
    let line = |track: &EcgTrack| {
        format!(
            "{}: {} of ECG were acknowledged\n",
            track.bed,
            length(track.duration_ms)
        )
    };
    tracks.iter().map(line).collect()
}

fn length(duration_ms: f64) -> humantime::FormattedDuration {
    humantime::format_duration(Duration::from_secs((duration_ms / 1000.0).round() as u64))
}

/// Files that differ only in their extension keep it in their names.
fn name_after_files(ward: &str, files: &[PathBuf]) -> Result<Vec<SubjectId>> {
    SubjectId::check_name("ward", ward).map_err(Error::msg)?;
    let mut taken: HashMap<SubjectId, &Path> = HashMap::new();
    let mut ids = Vec::new();
    for path in files {
        let namesakes = (files.iter()).filter(|other| other.file_stem() == path.file_stem());
        let mut name = path.as_os_str().to_owned();
        if namesakes.count() > 1 {
            name.push(".whole");
        }
        let id = SubjectId::for_file(ward, name.as_ref());
        if let Some(other) = taken.insert(id.clone(), path) {
            bail!(
                "{} and {} would both be {id}; rename one, or join them with --subject",
                other.display(),
                path.display()
            );
        }
        ids.push(id);
    }
    Ok(ids)
}

/// It draws only on a terminal.
fn progress_bar(total_ms: f64) -> Result<ProgressBar> {
    let template = "{spinner} {wide_bar} {percent}% stored, {elapsed} so far";
    let bar = ProgressBar::new(total_ms as u64)
        .with_style(ProgressStyle::with_template(template)?)
        .with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(200));
    Ok(bar)
}

fn show(bar: &ProgressBar, progress: Progress) {
    match progress {
        Progress::Receipted { beat_ms } => bar.set_position(beat_ms as u64),
        Progress::Warning(warning) => {
            // A closed standard error is no reason to stop.
            let _ = bar.suspend(|| writeln!(std::io::stderr(), "hrvd: {warning}"));
        }
    }
}
