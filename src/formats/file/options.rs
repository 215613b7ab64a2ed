//! The flags that settle what a file leaves open.

#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
pub struct ReadOptions {
    /// The unit of the file's intervals, rates or beat times [default: found from the file]
    #[arg(long, value_enum, ignore_case = true)]
    pub unit: Option<FileUnit>,

    /// The column to read, by its heading or counted from 1 [default: found from the file].
    /// NAME=VALUE reads only the rows with that value, such as subject=s1. Join several with commas
    #[arg(long, value_name = "NAME|N[=VALUE]")]
    pub column: Option<String>,

    /// Find the beats in this ECG signal or column, by its name or counted from 1 [default: the
    /// best ECG lead, unless the file has intervals or annotations]
    #[arg(long, value_name = "NAME|N", conflicts_with_all = ["unit", "column"])]
    pub signal: Option<String>,

    /// Samples a second, for an ECG in text without times, sample numbers, or WFDB annotations
    /// that come without a header
    #[arg(long = "sample-rate", value_name = "HZ", value_parser = sample_rate, conflicts_with = "unit")]
    pub sample_rate_hz: Option<f64>,

    /// The sheet of a workbook to read, by its name or counted from 1 [default: the only one that reads]
    #[arg(long, value_name = "NAME|N")]
    pub sheet: Option<String>,

    /// The member of a zip archive to read [default: the only one that reads]
    #[arg(long, value_name = "NAME")]
    pub member: Option<String>,

    /// Prefer an ECG to a record's annotations, and hold its samples in memory
    #[arg(skip)]
    pub keeps_samples: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum FileUnit {
    Ms,
    S,
    Bpm,
}

pub(super) fn sample_rate(text: &str) -> Result<f64, &'static str> {
    let rate_hz = text.parse().ok().filter(|hz| (1.0..=1e9).contains(hz));
    rate_hz.ok_or("give a rate in Hz, such as 250")
}
