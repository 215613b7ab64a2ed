//! Results for people: text, tables, plots and pages.

pub mod tables;
pub mod text;
