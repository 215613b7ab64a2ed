//! The measures: a file for each method.

mod catalogue;
mod withheld;

pub use catalogue::{Catalogue, Key, Measure, Unit};
pub use withheld::{Value, Withheld};
