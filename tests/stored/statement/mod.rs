//! Holds the code to the statements in `tests/stored/formats`.
//!
//! The stored types are private, so this folder is compiled into the library's own tests, as
//! `stored::statement`.

mod file;
mod formats;
mod migrations;
mod packed_item;
mod releases;
mod shape;
mod tracer;

use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use self::file::binding_lines;
pub use self::packed_item::note_packed_item;
use self::shape::{SAMPLES, Shape, sorted};
use super::format::Format;

/// Fails unless `T` reads and writes exactly what the format's current statement says.
pub fn check<T: Serialize + DeserializeOwned, Tree>(format: &Format<Tree>) {
    check_text(format.name, format.version(), &describe::<T>());
}

fn describe<T: Serialize + DeserializeOwned>() -> String {
    let shape = Shape::read_by::<T>();
    for choice in 0..SAMPLES {
        let sample = shape.sample(choice);
        let read: T = rmp_serde::from_slice(&rmp_serde::to_vec(&sample).unwrap()).unwrap();
        assert_same_tree(&tree_of(&read), &sample, "what is read is not written back");
    }
    shape.to_string()
}

fn tree_of(value: &impl Serialize) -> rmpv::Value {
    rmp_serde::from_slice(&rmp_serde::to_vec_named(value).unwrap()).unwrap()
}

#[track_caller]
fn assert_same_tree(found: &rmpv::Value, wanted: &rmpv::Value, problem: &str) {
    let [found, wanted] = [found, wanted].map(|tree| sorted(tree).to_string());
    let pairs = found.chars().zip(wanted.chars());
    let alike = pairs.take_while(|(a, b)| a == b).count();
    let near =
        |text: &str| String::from_iter(text.chars().skip(alike.saturating_sub(80)).take(160));
    let (here, there) = (near(&found), near(&wanted));
    assert!(
        found == wanted,
        "{problem}:\n  {here}\nshould be\n  {there}"
    );
}

fn folder(name: &str) -> PathBuf {
    let tests = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored");
    tests.join(name)
}

pub fn check_text(name: &str, version: u8, code: &str) {
    let path = folder("formats").join(format!("{name}.{version}.txt"));
    let statement = std::fs::read_to_string(&path).unwrap_or_default();
    let (stated, found) = (binding_lines(&statement), binding_lines(code));
    if stated == found {
        return;
    }
    let draft = path.with_extension("new");
    std::fs::write(&draft, code).unwrap();
    let alike = stated.iter().zip(&found).take_while(|(a, b)| a == b);
    let at = alike.count();
    panic!(
        "The code does not store what {} states.\n  stated: {}\n  code:   {}\n\
         All that the code stores is in {}.\n\
         If you only renamed a field or variant, keep its stored name with #[serde(rename)], or \
         for a packed item with PACKED_RENAMES. Otherwise add a migration to {name:?} in \
         src/stored/mod.rs, and state the new version. Never edit a released statement. See \
         docs/stored-formats.md.",
        path.display(),
        stated.get(at).unwrap_or(&"(nothing more)").trim(),
        found.get(at).unwrap_or(&"(nothing more)").trim(),
        draft.display(),
    );
}
