//! The CSV tables of a study.

use std::io::{self, Write};

use crate::report::tables::as_text;
use crate::study::classify::Dataset;
use crate::study::{Cohort, Entry, Findings};

const IDENTITY: [&str; 4] = ["row", "file", "group", "person"];

fn identity(entry: &Entry) -> Vec<String> {
    let names = [&entry.file, &entry.group, entry.person_name()].map(text);
    [entry.row.to_string()].into_iter().chain(names).collect()
}

fn text(cell: &str) -> String {
    as_text(cell).into_owned()
}

fn number(value: Option<f64>) -> String {
    value.map_or(String::new(), |value| format!("{value:?}"))
}

fn write_lines(lines: impl Iterator<Item = Vec<String>>, out: impl Write) -> io::Result<()> {
    let mut table = csv::Writer::from_writer(out);
    for line in lines {
        table.write_record(line)?;
    }
    table.flush()
}

/// Every parameter of every row. `score` is that of `--model`.
pub fn write_rows(cohort: &Cohort, out: impl Write) -> io::Result<()> {
    let names = cohort.parameters.iter().map(|p| p.name.as_str());
    let fixed = IDENTITY
        .into_iter()
        .chain(["from", "to", "cluster", "score"]);
    let lines = cohort.rows.iter().enumerate().map(|(at, row)| {
        let mut cells = identity(&row.entry);
        cells.extend([row.entry.from_s, row.entry.to_s].map(number));
        cells.push(row.cluster.map_or("", |cluster| cluster.name()).to_owned());
        cells.push(number(row.score.and_then(Result::ok)));
        cells.extend(cohort.parameters.iter().map(|p| number(p.by_row[at])));
        cells
    });
    let headings = fixed.chain(names).map(text).collect();
    write_lines([headings].into_iter().chain(lines), out)
}

pub fn write_correlations(findings: &Findings, out: impl Write) -> io::Result<()> {
    let names = findings.parameters.iter().map(|p| text(&p.name));
    let lines = names.clone().zip(&findings.correlation).map(|(name, row)| {
        let cells = row.iter().copied().map(number);
        [name].into_iter().chain(cells).collect()
    });
    let headings = ["parameter".to_owned()].into_iter().chain(names).collect();
    write_lines([headings].into_iter().chain(lines), out)
}

/// A line for each window: all that it takes to repeat the training with another tool.
pub fn write_features(dataset: &Dataset, out: impl Write) -> io::Result<()> {
    let fixed = (IDENTITY.into_iter()).chain(["positive", "fold", "training", "end_s"]);
    let headings = fixed.map(text).chain(dataset.set.features()).collect();
    let lines = dataset.examples.iter().flat_map(|example| {
        example.windows.iter().enumerate().map(|(at, window)| {
            let is_trained_on = example.training.contains(&at);
            let marks = [example.positive.into(), example.fold, is_trained_on.into()];
            let numbers = [&window.end_s].into_iter().chain(&window.values);
            let mut cells = identity(&example.entry);
            cells.extend(marks.map(|mark: usize| mark.to_string()));
            cells.extend(numbers.map(|&value| number(Some(value))));
            cells
        })
    });
    write_lines([headings].into_iter().chain(lines), out)
}
