//! The formats whose types can be named from here. The others are checked beside their types.

use serde_json::json;

use super::{check, check_text, describe, tree_of};
use crate::beats::{Beat, Flag, Marks};
use crate::config::Config;
use crate::daemon::Users;
use crate::daemon::pipeline::Entry;
use crate::measures::{Model, WaveBand};
use crate::monitor::{Action, Command, Engine, Subject, Trend};
use crate::packed::Packed;
use crate::stored::{JOURNAL_BATCH, MODEL, SQLITE_VERSION, SUBJECT, USERS};

#[test]
fn a_subject_is_as_stated() {
    let parts = [describe::<Subject>(), commands(), marks(), orders()];
    check_text(SUBJECT.name, SUBJECT.version(), &parts.join("\n"));
}

#[test]
fn a_journal_batch_is_as_stated() {
    let text = describe::<Vec<Entry>>() + "\n" + &commands();
    check_text(JOURNAL_BATCH.name, JOURNAL_BATCH.version(), &text);
}

#[test]
fn a_model_is_as_stated() {
    check::<Model, _>(&MODEL);
}

#[test]
fn a_users_file_is_as_stated() {
    check::<Users, _>(&USERS);
}

#[test]
fn the_sqlite_tables_are_as_stated() {
    let directory = tempfile::TempDir::new().unwrap();
    drop(crate::daemon::store::open_directory(directory.path()).unwrap());
    let mut text = String::new();
    for file in ["journal.db", "state.db"] {
        let database = rusqlite::Connection::open(directory.path().join(file)).unwrap();
        let query = "SELECT sql FROM sqlite_schema WHERE sql NOT NULL ORDER BY name";
        let mut query = database.prepare(query).unwrap();
        for sql in query.query_map([], |row| row.get::<_, String>(0)).unwrap() {
            let sql = Vec::from_iter(sql.unwrap().split_whitespace().map(str::to_owned));
            text += &format!("{file}: {}\n", sql.join(" "));
        }
    }
    check_text("sqlite", SQLITE_VERSION as u8, &text);
}

/// Each command with and without its optional fields. A new or retyped field stops the compiler.
fn commands() -> String {
    let mut text = "command:\n".to_owned();
    for is_full in [true, false] {
        let word = |word: &str| word.to_owned();
        let t: Option<i64> = is_full.then_some(-1);
        let actions = [
            Action::Stage {
                name: word("text"),
                t,
            },
            Action::EndStage { t },
            Action::Protocol {
                name: word("text"),
                t,
            },
            Action::Acknowledge {
                rule: word("rule"),
                alert: is_full.then(|| word("alert")),
            },
            Action::Pause {
                span: "90500ms".parse().unwrap(),
            },
            Action::Resume,
            Action::Discharge,
        ];
        for action in actions {
            let id = is_full.then(|| word("text"));
            let admission = (is_full && action == Action::Discharge).then(|| word("text"));
            let command = Command {
                id,
                admission,
                action,
            };
            let mut sample = json!(command);
            sample.sort_all_objects();
            text += &format!("  {sample}\n");
            let bytes = rmp_serde::to_vec(&tree_of(&command)).unwrap();
            assert_eq!(rmp_serde::from_slice::<Command>(&bytes).unwrap(), command);
        }
    }
    // The refusal of an unknown command lists all that there are.
    let refusal = serde_json::from_value::<Action>(json!({"command": "?"})).unwrap_err();
    for name in refusal.to_string().split('`').skip(3).step_by(2) {
        let is_sampled = text.contains(&format!(r#""command":"{name}""#));
        assert!(is_sampled, "add a sample of the command {name}");
    }
    text
}

fn marks() -> String {
    let mut text = "the byte of a beat's flag and rhythm:\n".to_owned();
    for irregular in [false, true] {
        for flag in Flag::ALL {
            let (end_s, rr_ms) = (1.0, 2.0);
            let beat = Beat {
                end_s,
                rr_ms,
                flag,
                irregular,
            };
            let (mut alone, mut in_beat) = (Vec::new(), Vec::new());
            Marks::of(&beat).pack(&mut alone);
            beat.pack(&mut in_beat);
            assert!(in_beat.ends_with(&alone) && Beat::unpack(&mut &in_beat[..]) == beat);
            let rhythm = if irregular { ", irregular" } else { "" };
            text += &format!("  {}: {}{rhythm}\n", alone[0], flag.name());
        }
    }
    text
}

/// What each place of a list means.
fn orders() -> String {
    let order = |title: &str, places: &mut dyn Iterator<Item = (usize, &str)>| {
        let lines = places.map(|(place, name)| format!("  {place}: {name}\n"));
        format!("{title}:\n{}", String::from_iter(lines))
    };
    let bands = [
        (WaveBand::Vlf, "vlf"),
        (WaveBand::Lf, "lf"),
        (WaveBand::Hf, "hf"),
    ];
    let trends = [
        (Trend::HeartRate, "heart rate"),
        (Trend::LfEnergy, "LF energy"),
        (Trend::HfEnergy, "HF energy"),
        (Trend::LfPower, "LF power"),
        (Trend::HfPower, "HF power"),
        (Trend::LfFraction, "sliding fraction of lf"),
    ];
    let engine = Engine::new(&Config::default());
    let names = engine
        .catalogue()
        .measures()
        .iter()
        .map(|it| it.name.as_str());
    [
        order(
            "one for each band",
            &mut bands.map(|(it, name)| (it as usize, name)).into_iter(),
        ),
        order(
            "a bucket's sums and counts",
            &mut trends.map(|(it, name)| (it as usize, name)).into_iter(),
        ),
        order("readings", &mut names.take(stored_readings()).enumerate()),
    ]
    .join("\n")
}

/// How many of a subject's readings are written, if it has more than enough.
fn stored_readings() -> usize {
    fn readings(tree: &mut rmpv::Value) -> Option<&mut Vec<rmpv::Value>> {
        let rmpv::Value::Map(entries) = tree else {
            return None;
        };
        entries
            .iter_mut()
            .find_map(|(key, value)| match (key.as_str(), value) {
                (Some("readings"), rmpv::Value::Array(list)) => Some(list),
                (_, inner) => readings(inner),
            })
    }
    let mut sample = super::Shape::read_by::<Subject>().sample(0);
    let list = readings(&mut sample).unwrap();
    list.resize(1000, list[0].clone());
    let subject: Subject = rmp_serde::from_slice(&rmp_serde::to_vec(&sample).unwrap()).unwrap();
    readings(&mut tree_of(&subject)).unwrap().len()
}
