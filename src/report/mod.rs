//! Results for people: text, tables, plots and pages.

pub mod chart;
pub mod document;
pub mod tables;
pub mod text;
