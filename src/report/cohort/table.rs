//! A titled table that prints as text or goes into a page.

use std::fmt;

use maud::{Markup, Render, html};

use crate::report::figures;
use crate::study::statistics::Confusion;

const LINE_WIDTH: usize = 100;
const ABSENT: &str = "-";

pub(super) struct Table {
    pub title: String,
    pub note: String,
    pub headings: Vec<String>,
    /// Each starts with its name.
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new<H: ToString>(title: &str, headings: impl IntoIterator<Item = H>) -> Self {
        Self {
            title: title.to_owned(),
            note: String::new(),
            headings: headings.into_iter().map(|h| h.to_string()).collect(),
            rows: Vec::new(),
        }
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.note = note.into();
        self
    }

    pub fn rows(mut self, rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        self.rows.extend(rows);
        self
    }

    /// Without the title and the note.
    pub fn grid(&self) -> Markup {
        html! {
            div.scroll tabindex="0" { table style="white-space: nowrap; font-size: 0.8rem" {
                thead { tr { @for heading in &self.headings { th { (heading) } } } }
                tbody { @for row in &self.rows {
                    tr { th { (row[0]) } @for cell in &row[1..] { td { (cell) } } }
                } }
            } }
        }
    }
}

/// Nothing at all without rows.
impl Render for Table {
    fn render(&self) -> Markup {
        html! {
            @if !self.rows.is_empty() {
                h2 { (self.title) }
                (self.grid())
                p.note { (self.note) }
            }
        }
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.rows.is_empty() {
            return Ok(());
        }
        let lines = || std::iter::once(&self.headings).chain(&self.rows);
        let width = |column: usize| lines().map(|line| line[column].chars().count()).max();
        let widths: Vec<usize> = (0..self.headings.len()).filter_map(width).collect();
        writeln!(f, "{}", self.title)?;
        for line in lines() {
            write!(f, "  {:1$}", line[0], widths[0])?;
            for (cell, &width) in line.iter().zip(&widths).skip(1) {
                write!(f, "  {cell:>width$}")?;
            }
            writeln!(f)?;
        }
        writeln!(f, "{}", wrapped("  ", &self.note))
    }
}

/// Whole lines, each starting with `margin`.
pub(super) fn wrapped(margin: &str, text: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < LINE_WIDTH => *line += &format!(" {word}"),
            _ => lines.push(format!("{margin}{word}")),
        }
    }
    lines.into_iter().map(|line| line + "\n").collect()
}

pub(super) fn number(value: impl Into<Option<f64>>) -> String {
    (value.into()).map_or(ABSENT.to_owned(), figures::number)
}

pub(super) fn percent(share: Option<f64>) -> String {
    share.map_or(ABSENT.to_owned(), figures::percent)
}

pub(super) fn p_value(p: f64) -> String {
    if p < 0.001 {
        format!("{p:.1e}")
    } else {
        format!("{p:.3}")
    }
}

/// Sensitivity, specificity and accuracy.
pub(super) fn rates(counts: Confusion) -> [String; 3] {
    [
        counts.sensitivity(),
        counts.specificity(),
        counts.accuracy(),
    ]
    .map(percent)
}
