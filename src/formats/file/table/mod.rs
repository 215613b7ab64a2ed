//! Text to columns of numbers, past titles, comments and blank rows.

use super::heading::{self, Heading};
use super::{MOST_INTERVALS, counted};
use crate::formats::text::{Delimiter, is_comment, lines};
use crate::formats::values::quoted;

mod column;
mod shape;

pub(super) use column::Column;
use column::{Cell, ColumnBuilder};
use shape::Shape;

pub(super) const MOST_COLUMNS: usize = 256;
const MOST_CELLS: usize = 4 * MOST_INTERVALS;

pub(super) struct Table {
    /// Of equal length.
    pub columns: Vec<Column>,
    /// The line of the file that each row came from.
    pub lines: Vec<u32>,
    pub notes: Vec<String>,
}

impl Table {
    pub fn parse(text: &str) -> Result<Self, String> {
        let delimiter = Delimiter::detect(text);
        let rows = lines(text).filter(|(_, line)| line.contains(char::is_alphanumeric));
        if let Some(list) = shape::sole_list(rows.clone(), delimiter) {
            let (number, line) = list;
            let cells = delimiter.split(line).filter(|cell| !cell.is_empty());
            let mut table = Self::from_rows(cells.map(|cell| (number, cell)), Delimiter::None)?;
            table.notes.push("all on one line".into());
            return Ok(table);
        }
        Self::from_rows(rows, delimiter)
    }

    fn from_rows<'a>(
        rows: impl Iterator<Item = (usize, &'a str)> + Clone,
        delimiter: Delimiter,
    ) -> Result<Self, String> {
        let shape = Shape::find(rows.clone(), delimiter)?;
        let above: Vec<_> = rows
            .clone()
            .take(shape.rows_above)
            .map(|(_, line)| line)
            .collect();
        let headings = heading::find(&above, delimiter, shape.numeric_width());
        let mut builder = Builder::new(&shape, headings, delimiter);
        let mut skipped = above.iter().filter(|line| !is_comment(line)).count();
        let mut footer = None;
        let data = rows.skip(shape.rows_above);
        // Files that were joined repeat their header.
        for (number, line) in
            data.filter(|(_, line)| !is_comment(line) && above.last() != Some(line))
        {
            if shape.is_remark(line) {
                footer = footer.or(Some((number, line)));
                skipped += 1;
            } else if let Some((number, line)) = footer {
                return Err(format!(
                    "line {number}: {} is not a number; mend it, or make it a comment with #",
                    quoted(line.trim())
                ));
            } else {
                builder.push_row(number, line)?;
            }
        }
        Ok(builder.finish(skipped))
    }
}

struct Builder {
    delimiter: Delimiter,
    columns: Vec<ColumnBuilder>,
    lines: Vec<u32>,
}

impl Builder {
    fn new(shape: &Shape, mut headings: Vec<Heading>, delimiter: Delimiter) -> Self {
        headings.resize(headings.len().max(shape.width), Heading::default());
        Self {
            delimiter,
            columns: headings.into_iter().map(ColumnBuilder::new).collect(),
            lines: Vec::new(),
        }
    }

    fn push_row(&mut self, number: usize, line: &str) -> Result<(), String> {
        let rows = self.lines.len();
        if rows > MOST_INTERVALS || rows * self.columns.len() > MOST_CELLS {
            return Err(format!(
                "the file is over the limit of {MOST_INTERVALS} rows or {MOST_CELLS} cells"
            ));
        }
        let mut cells = self.delimiter.split(without_remark(line));
        for column in &mut self.columns {
            column.push(cells.next().unwrap_or(""), number);
        }
        // Such as the second half of a 1,114 that was not quoted.
        if cells
            .find(|cell| !cell.is_empty())
            .is_some_and(|cell| Cell::parse(cell).is_value())
        {
            return Err(format!(
                "line {number}: {} has more values than the other rows",
                quoted(line.trim())
            ));
        }
        self.lines.push(number as u32);
        Ok(())
    }

    fn finish(self, skipped_lines: usize) -> Table {
        let numbered = (1..).zip(self.columns);
        let columns: Vec<_> = numbered
            .map(|(number, column)| column.finish(number))
            .collect();
        let mut notes = Vec::new();
        if columns.iter().any(|column| column.decimal_commas) {
            notes.push("decimal commas".into());
        }
        if skipped_lines > 0 {
            notes.push(format!(
                "{} of headings or other text",
                counted(skipped_lines, "line")
            ));
        }
        Table {
            columns,
            lines: self.lines,
            notes,
        }
    }
}

fn without_remark(line: &str) -> &str {
    line.split_once(" #").map_or(line, |(data, _)| data)
}
