//! Writes the manifest of exported stays.

use std::io;

use super::{ExportedStay, StayRow};
use crate::config::Profile;
use crate::formats::text::as_text;

pub const MANIFEST_FILE: &str = "manifest.csv";

#[derive(Default)]
pub struct ManifestWriter {
    lines: Vec<Line>,
}

struct Line {
    file: String,
    group: String,
    person: String,
    profile: Profile,
    row: StayRow,
}

impl ManifestWriter {
    /// Without a `group`, it is the ward.
    pub fn add(&mut self, stay: &ExportedStay, group: Option<&str>) {
        let [file, ..] = stay.info.file_names();
        let group = group.unwrap_or(&stay.info.ward);
        // The reader strips spaces and quotes, and needs something left.
        let is_blank = group
            .chars()
            .all(|c| c.is_whitespace() || "'\"".contains(c));
        let group = if is_blank { "unnamed" } else { group };
        self.lines.extend(stay.rows.iter().map(|row| Line {
            file: file.clone(),
            group: as_text(group).into_owned(),
            person: stay.info.file_stem(),
            profile: stay.profile,
            row: row.clone(),
        }));
    }

    pub fn finish(&self) -> io::Result<Vec<u8>> {
        let stages = self.lines.iter().flat_map(|line| &line.row.stages);
        let headings = std::collections::BTreeSet::from_iter(stages.map(|stage| heading(&stage.0)));
        let mut table = csv::Writer::from_writer(Vec::new());
        let fixed = ["file", "group", "person", "profile", "from", "to"];
        table.write_record(fixed.into_iter().chain(headings.iter().map(String::as_str)))?;
        let seconds = |time_s: Option<f64>| time_s.map_or(String::new(), |it| it.to_string());
        for Line {
            file,
            group,
            person,
            profile,
            row,
        } in &self.lines
        {
            let (from, to) = (seconds(row.from_s), seconds(row.to_s));
            for cell in [file, group, person, profile.name(), &from, &to] {
                table.write_field(cell)?;
            }
            table.write_record(headings.iter().map(|wanted| {
                let spans = row
                    .stages
                    .iter()
                    .filter(|stage| heading(&stage.0) == *wanted);
                let spans = spans.map(|(_, from_s, to_s)| format!("{from_s}..{}", seconds(*to_s)));
                Vec::from_iter(spans).join(" & ")
            }))?;
        }
        table.into_inner().map_err(|error| error.into_error())
    }
}

fn heading(stage: &str) -> String {
    match stage.trim() {
        // The reader would take these for A, B and C, which they were not.
        name @ ("a" | "b" | "c") => format!("stage_{name}_"),
        name => format!("stage_{name}"),
    }
}
