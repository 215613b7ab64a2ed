//! The list of a study's recordings.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::manifest_table::{ManifestRow, ManifestTable};
use super::participants::Participants;
use crate::config::Profile;
use crate::ecg::RATES_HZ;
use crate::formats::file::read_bytes;
use crate::formats::text::{Delimiter, is_blank};
use crate::monitor::StageSpan;

pub struct Manifest {
    pub entries: Vec<Entry>,
    /// The names of the user's numeric columns.
    pub own_columns: Vec<String>,
    /// The rows that make no sense.
    pub failures: Vec<Failure>,
    /// What was passed over or looks like a slip, in sentences.
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    /// As a spreadsheet counts, so the first is usually 2.
    pub row: usize,
    /// As written.
    pub file: String,
    pub path: PathBuf,
    pub group: String,
    /// Without one, rows are the same person's if they lead to the same file.
    pub person: Option<String>,
    pub from_s: Option<f64>,
    pub to_s: Option<f64>,
    /// In seconds from the file's first beat, like `from_s`.
    pub stages: Vec<StageSpan>,
    /// In place of `--signal` and `--sample-rate`.
    pub(super) ecg_signal: Option<String>,
    pub(super) ecg_rate_hz: Option<f64>,
    pub(super) profile: Option<Profile>,
    /// One for each of the manifest's own columns.
    pub numbers: Vec<Option<f64>>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Failure {
    pub row: usize,
    pub file: String,
    pub reason: String,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "row {} ({}): {}", self.row, self.file, self.reason)
    }
}

impl Entry {
    pub fn person_name(&self) -> &str {
        self.person.as_deref().unwrap_or(&self.file)
    }

    pub(super) fn failure(&self, reason: String) -> Failure {
        Failure {
            row: self.row,
            file: self.file.clone(),
            reason,
        }
    }
}

#[derive(Clone, PartialEq)]
enum Role {
    File,
    Group,
    Person,
    From,
    To,
    EcgSignal,
    EcgRate,
    Profile,
    Stage(String),
    Own(String),
    Ignored,
}

impl Role {
    fn of(heading: &str) -> Self {
        let lower = heading.to_ascii_lowercase();
        let units = ["(s)", "[s]", "_s", "(sec)", "(seconds)"];
        let unitless = units.iter().find_map(|unit| lower.strip_suffix(unit));
        let stage = (lower.strip_prefix("stage")).and_then(|rest| rest.strip_prefix(['_', ' ']));
        match (unitless.unwrap_or(&lower).trim_end(), stage) {
            ("", _) => Self::Ignored,
            ("file", _) => Self::File,
            ("group", _) => Self::Group,
            ("person", _) => Self::Person,
            ("from", _) => Self::From,
            ("to", _) => Self::To,
            ("ecg_signal", _) => Self::EcgSignal,
            ("ecg_rate_hz", _) => Self::EcgRate,
            // Stages A, B and C have a meaning, which a small letter must not lose.
            (_, Some(name @ ("a" | "b" | "c"))) => Self::Stage(name.to_ascii_uppercase()),
            (_, Some(name)) => Self::Stage(heading[heading.len() - name.len()..].to_owned()),
            // These, and names with a dot, are hrvd's own in the table of results.
            (name, _) if name.contains('.') || ["row", "cluster", "score"].contains(&name) => {
                Self::Own(format!("manifest.{heading}"))
            }
            _ => Self::Own(heading.to_owned()),
        }
    }
}

struct Column {
    role: Role,
    numbers: Vec<Option<f64>>,
}

impl Manifest {
    pub fn read(path: &Path) -> Result<Self, String> {
        let directory = path.parent().unwrap_or(Path::new(""));
        let manifest = read_bytes(path).and_then(|bytes| Self::parse(&bytes, directory));
        manifest.map_err(|cause| format!("{}: {cause}", path.display()))
    }

    /// Leaves the rows of one profile, since the bands of two cannot be compared: `wanted`, or
    /// else that of most rows. If no row has `wanted`, it overrules them all.
    pub(crate) fn keep_one_profile(&mut self, wanted: Option<Profile>) -> Option<Profile> {
        let count = |profile: &Profile| {
            self.entries
                .iter()
                .filter(|it| it.profile == Some(*profile))
                .count()
        };
        let stated = Profile::ALL.into_iter().rev().filter(|it| count(it) > 0);
        let Some(chosen) = stated
            .filter(|it| wanted.is_none_or(|wanted| wanted == *it))
            .max_by_key(count)
        else {
            return wanted;
        };
        self.entries.retain(|entry| {
            let other = entry
                .profile
                .filter(|profile| *profile != chosen)
                .map(|it| it.name());
            let reason = other
                .map(|name| format!("its profile is {name}; give --profile {name} for such rows"));
            self.failures
                .extend(reason.map(|reason| entry.failure(reason)));
            other.is_none()
        });
        Some(chosen)
    }

    /// Relative paths start from `directory`.
    pub fn parse(bytes: &[u8], directory: &Path) -> Result<Self, String> {
        let mut notes = Vec::new();
        let table = ManifestTable::parse(bytes, &mut notes)?;
        if table.rows.is_empty() {
            return Err("it lists no recordings".to_owned());
        }
        let columns = columns_of(&table, &mut notes)?;
        let (mut entries, mut failures) = (Vec::new(), Vec::new());
        for (index, row) in table.rows.iter().enumerate() {
            let mut entry = blank_entry(row, &columns, directory);
            match fill_entry(&mut entry, &table, index, &columns) {
                Ok(()) => entries.push(entry),
                Err(reason) => failures.push(entry.failure(reason)),
            }
        }
        notes.extend(Participants::of(&entries).lookalike_groups());
        let own_name = |column: Column| match column.role {
            Role::Own(name) => Some(name),
            _ => None,
        };
        Ok(Self {
            own_columns: columns.into_iter().filter_map(own_name).collect(),
            entries,
            failures,
            notes,
        })
    }
}

fn columns_of(table: &ManifestTable, notes: &mut Vec<String>) -> Result<Vec<Column>, String> {
    let mut columns: Vec<Column> = Vec::new();
    for (at, heading) in table.headings.iter().enumerate() {
        let mut role = Role::of(heading);
        let numbers = table.numbers(at);
        // With other contents, the column is the user's own.
        let names_a_profile = |row: &ManifestRow| profile_named(row.cell(at)).is_some();
        if heading.eq_ignore_ascii_case("profile") && table.rows.iter().any(names_a_profile) {
            role = Role::Profile;
        }
        if role != Role::Ignored && columns.iter().any(|column| column.role == role) {
            return Err(format!("two columns are headed {heading:?}"));
        }
        let cells = table.rows.iter().zip(&numbers);
        let words: Vec<&ManifestRow> = cells
            .filter(|(row, number)| number.is_none() && !is_blank(row.cell(at)))
            .map(|(row, _)| row)
            .collect();
        if matches!(role, Role::Own(_)) && words.len() > numbers.iter().flatten().count() {
            notes.push(format!("the column {heading:?} is text, and is not used"));
            role = Role::Ignored;
        } else if matches!(role, Role::Own(_)) {
            notes.extend(words.iter().map(|row| {
                let number = row.number;
                let cell = row.cell(at);
                format!("row {number}: {heading} is {cell:?}, which counts as missing")
            }));
        }
        columns.push(Column { role, numbers });
    }
    Ok(columns)
}

fn blank_entry(row: &ManifestRow, columns: &[Column], directory: &Path) -> Entry {
    let text = |role: Role| {
        let at = columns.iter().position(|column| column.role == role);
        at.map_or("", |at| row.cell(at)).to_owned()
    };
    let file = text(Role::File);
    let mut path = directory.join(&file);
    if !path.exists() {
        path = directory.join(file.replace('\\', "/"));
    }
    Entry {
        row: row.number,
        path: path.canonicalize().unwrap_or(path),
        file,
        group: text(Role::Group),
        person: Some(text(Role::Person)).filter(|person| !person.is_empty()),
        from_s: None,
        to_s: None,
        stages: Vec::new(),
        ecg_signal: None,
        ecg_rate_hz: None,
        profile: None,
        numbers: Vec::new(),
    }
}

fn fill_entry(
    entry: &mut Entry,
    table: &ManifestTable,
    index: usize,
    columns: &[Column],
) -> Result<(), String> {
    let row = &table.rows[index];
    if entry.file.is_empty() || entry.group.is_empty() {
        return Err("it needs both a file and a group".to_owned());
    }
    if row.cells.iter().skip(columns.len()).any(|c| !c.is_empty()) {
        return Err("it has more cells than there are headings; quote a cell's commas".to_owned());
    }
    for (at, column) in columns.iter().enumerate() {
        let cell = row.cell(at);
        let number = column.numbers[index];
        let time_s = || seconds(&table.headings[at], cell, number, table.delimiter);
        match &column.role {
            Role::Own(_) => entry.numbers.push(number),
            _ if is_blank(cell) => {}
            Role::From => entry.from_s = Some(time_s()?),
            Role::To => entry.to_s = Some(time_s()?),
            Role::EcgSignal => entry.ecg_signal = Some(cell.to_owned()),
            Role::EcgRate => {
                let rate_hz = number.filter(|rate_hz| RATES_HZ.contains(rate_hz));
                let (lowest, highest) = RATES_HZ.into_inner();
                entry.ecg_rate_hz = Some(rate_hz.ok_or_else(|| {
                    format!("ecg_rate_hz is {cell:?}, but must be from {lowest} to {highest}")
                })?);
            }
            Role::Profile => {
                let unknown = || format!("profile is {cell:?}, but must be adult or neonate");
                entry.profile = Some(profile_named(cell).ok_or_else(unknown)?);
            }
            Role::Stage(name) => {
                for span in cell.split('&') {
                    entry.stages.push(stage(name, span.trim())?);
                }
            }
            _ => {}
        }
    }
    if (entry.to_s).is_some_and(|to_s| to_s <= entry.from_s.unwrap_or(0.0)) {
        return Err("`to` must be later than `from`".to_owned());
    }
    Ok(())
}

fn profile_named(cell: &str) -> Option<Profile> {
    (Profile::ALL.into_iter()).find(|profile| profile.name().eq_ignore_ascii_case(cell))
}

fn seconds(
    heading: &str,
    cell: &str,
    number: Option<f64>,
    delimiter: Delimiter,
) -> Result<f64, String> {
    let time_s = number
        .filter(|time_s| *time_s >= 0.0 && !cell.ends_with("ms"))
        .ok_or_else(|| format!("{heading} is {cell:?}, but must be seconds from the first beat"))?;
    // "3,600" may be an hour, and so may "3.600" where commas are kept for decimals.
    let marks: &[char] = match delimiter {
        Delimiter::Comma => &[','],
        _ => &[',', '.'],
    };
    let is_grouped = (cell.split_once(marks)).is_some_and(|(_, digits)| digits.len() == 3);
    if is_grouped && (1.0..100.0).contains(&time_s) {
        return Err(format!(
            "{heading} is {cell:?}, which may be thousands or decimals; write it without a separator"
        ));
    }
    Ok(time_s)
}

fn stage(name: &str, cell: &str) -> Result<StageSpan, String> {
    let span = format!("{name}={}", cell.replace('…', "..")).parse();
    span.map_err(|_| format!("stage {name} is {cell:?}, but must be FROM..TO in seconds, rising"))
}
