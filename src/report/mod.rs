//! Results for people: text, tables, plots and pages.

pub mod chart;
pub mod cohort;
pub mod document;
pub mod tables;
pub mod text;
