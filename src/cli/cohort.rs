//! `hrvd cohort`

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Error, Result, ensure};
use clap::Args;
use serde::Serialize;

use super::output::write_file;
use super::study::{StudyArgs, print_json, report};
use crate::config::ModelSource;
use crate::measures::SpectralBands;
use crate::monitor::{BoundModel, Engine, MESSAGE_VERSION, SubjectId};
use crate::report::cohort::page::Page;
use crate::report::cohort::{files, text};
use crate::study::{
    Cohort, Failure, Findings, FittedRule, Participants, Row, RowOptions, RuleMeasure,
};

#[derive(Args)]
pub struct CohortCommand {
    #[command(flatten)]
    study: StudyArgs,
    /// The patients' group, to compare with the rest [default: the model's, or the second of two]
    #[arg(long, value_name = "GROUP")]
    positive: Option<String>,
    /// Test only these parameters or families, such as welch,time.sdnn
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    only: Vec<String>,
    /// Print a rule on this measure for the configuration, instead of the summary
    #[arg(long, value_name = "MEASURE", requires = "positive")]
    rule: Option<String>,
    /// Score each row with this file from `hrvd train`
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// Measure and count alerts as in this ward, with its profile and its rules
    #[arg(long, value_name = "WARD", default_value = "file")]
    ward: String,
    /// Print every figure as JSON instead of the summary
    #[arg(long)]
    json: bool,
    /// Write every parameter of every row
    #[arg(long, value_name = "CSV")]
    csv: Option<PathBuf>,
    /// Write the correlation matrix
    #[arg(long, value_name = "CSV")]
    correlations: Option<PathBuf>,
    /// Write a report with plots
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

/// What `--json` prints.
#[derive(Serialize)]
struct Results<'a> {
    v: u32,
    #[serde(flatten)]
    findings: &'a Findings,
    #[serde(skip_serializing_if = "Option::is_none")]
    rule: Option<&'a FittedRule>,
    failed: &'a [Failure],
    rows: &'a [Row],
}

impl CohortCommand {
    pub fn run(self) -> Result<()> {
        SubjectId::check_name("ward", &self.ward).map_err(Error::msg)?;
        let config = self.study.config.load()?;
        let (manifest, profile) = self.study.read_manifest()?;
        let engine = self.study.cleaning.engine(config, profile)?;
        let engine = engine.for_ward(&self.ward).clone();
        let model = self.load_model(&engine)?;
        let outputs = [&self.csv, &self.correlations, &self.html];
        (self.study).check_outputs(
            outputs.into_iter().flatten(),
            &manifest,
            self.model.as_ref(),
        )?;
        let choose_positive = |participants: &Participants| {
            let model = model.as_ref().map(|bound| &*bound.model);
            Findings::choose_positive(participants, self.positive.as_deref(), model)
                .map_err(Error::msg)
        };
        choose_positive(&Participants::of(&manifest.entries))?;
        let measure = (self.rule.as_ref()).map(|name| RuleMeasure::find(name, &engine, &manifest));
        let measure = measure.transpose().map_err(Error::msg)?;

        let options = RowOptions {
            engine: &engine,
            reading: &self.study.reading,
            ward: &self.ward,
            model: model.as_ref(),
            rule: measure.as_ref(),
        };
        let cohort = Cohort::analyse(&manifest, options, self.study.workers());
        report("skipped", &cohort.failures);
        ensure!(!cohort.rows.is_empty(), "no recording could be analysed");
        let positive = choose_positive(&cohort.participants)?;
        let findings = Findings::of(&cohort, positive, &self.only, options).map_err(Error::msg)?;
        let rule = (measure.zip(positive)).map(|(measure, group)| measure.fit(&cohort, group));
        let rule = rule.transpose().map_err(Error::msg)?;

        let mut failed = [manifest.failures.as_slice(), &cohort.failures].concat();
        failed.sort_by_key(|failure| failure.row);
        let results = Results {
            v: MESSAGE_VERSION.into(),
            findings: &findings,
            rule: rule.as_ref(),
            failed: &failed,
            rows: &cohort.rows,
        };
        self.write_files(&cohort, &results, &engine)?;
        Ok(self.print(&results, &engine)?)
    }

    fn load_model(&self, engine: &Engine) -> Result<Option<BoundModel>> {
        let source = self.model.clone().map(ModelSource::read);
        let bound = source.map(|file| BoundModel::new(&file, engine.config(), engine.catalogue()));
        bound.transpose().map_err(Error::msg).context("--model")
    }

    fn write_files(&self, cohort: &Cohort, results: &Results, engine: &Engine) -> Result<()> {
        if let Some(path) = &self.csv {
            write_file(path, |out| files::write_rows(cohort, out))?;
        }
        if let Some(path) = &self.correlations {
            write_file(path, |out| files::write_correlations(results.findings, out))?;
        }
        if let Some(path) = &self.html {
            let name = self.study.manifest.file_name().unwrap_or_default();
            let page = Page {
                title: &format!("Cohort {}", name.display()),
                findings: results.findings,
                failures: results.failed,
                rule: results.rule,
                config: engine.config(),
            };
            write_file(path, |out| out.write_all(page.to_html().as_bytes()))?;
        }
        Ok(())
    }

    fn print(&self, results: &Results, engine: &Engine) -> io::Result<()> {
        let detrending = SpectralBands::new(engine.config(), None).detrending();
        if let Some(detrending) = detrending.filter(|_| !self.json && results.rule.is_none()) {
            writeln!(io::stdout(), "{detrending}")?;
        }
        match results.rule {
            _ if self.json => print_json(results),
            Some(rule) => write!(io::stdout(), "\n{}", text::rule(rule)),
            None => write!(io::stdout(), "{}", text::summary(results.findings)),
        }
    }
}
