//! `hrvd train`

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Error, Result};
use clap::Args;
use serde_json::json;

use super::output::write_file;
use super::study::{StudyArgs, print_json, report};
use crate::config::Config;
use crate::monitor::MESSAGE_VERSION;
use crate::report::cohort::{files, text};
use crate::study::Participants;
use crate::study::classify::{FeatureSet, Grid, GridValues, LEAST_PEOPLE, RowFeatures, train};

#[derive(Args)]
pub struct Train {
    #[command(flatten)]
    study: StudyArgs,
    /// The patients' group, to tell from the rest
    #[arg(long, value_name = "GROUP")]
    positive: String,
    /// Where to write the model
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The features that the model uses
    #[arg(long, value_name = "SET", default_value = "combined")]
    features: FeatureSet,
    /// The values of C to try, such as 1,1000 or 10^0..10^4 [default: 2^-1, 2^1 and so on to 2^11]
    #[arg(long, value_name = "LIST")]
    c: Option<GridValues>,
    /// The values of gamma to try, written likewise [default: 2^-7, 2^-5 and so on to 2^3]
    #[arg(long, value_name = "LIST")]
    gamma: Option<GridValues>,
    /// Decides who falls in which fold
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Write each window's features and fold
    #[arg(long, value_name = "CSV")]
    csv: Option<PathBuf>,
    /// Print the cross-validated figures as JSON
    #[arg(long)]
    json: bool,
}

impl Train {
    pub fn run(self) -> Result<()> {
        let config = self.config()?;
        let (manifest, profile) = self.study.read_manifest()?;
        let engine = self.study.cleaning.engine(config, profile)?;
        let outputs = self.csv.iter().chain([&self.out]);
        self.study.check_outputs(outputs, &manifest, None)?;
        let listed = Participants::of(&manifest.entries);
        (listed.positive(&self.positive, LEAST_PEOPLE)).map_err(Error::msg)?;

        let workers = self.study.workers();
        let reading = &self.study.reading;
        let gathered =
            RowFeatures::read(&manifest.entries, self.features, &engine, reading, workers)
                .map_err(Error::msg)?;
        report("skipped", &gathered.failures);
        report("left out", &gathered.left_out);
        let failed = [manifest.failures.as_slice(), &gathered.failures].concat();
        let mut dataset = (gathered.into_dataset(&self.positive, self.seed)).map_err(Error::msg)?;
        dataset.grid = Grid::new(self.c, self.gamma);
        if let Some(path) = &self.csv {
            write_file(path, |out| files::write_features(&dataset, out))?;
        }

        let (model, training) = train(&dataset, engine.config(), workers);
        write_file(&self.out, |out| writeln!(out, "{:#}", model.to_json()))?;
        if self.json {
            print_json(&json!({"v": MESSAGE_VERSION, "model": training, "failed": failed}))?;
        } else {
            write!(io::stdout(), "{}", text::training(&training))?;
            let out = self.out.display();
            let rest = model.negative.join(", ");
            writeln!(
                io::stdout(),
                "Wrote {out}, which tells {} from {rest}.",
                model.positive
            )?;
        }
        Ok(())
    }

    /// The configuration may name the very model that is to be made, or made again for new
    /// settings, so its models and rules are not looked at.
    fn config(&self) -> Result<Config> {
        let mut config = Config::load(self.study.config.config.as_deref(), |_, _| {})?;
        config.models.0.clear();
        Ok(config)
    }
}
