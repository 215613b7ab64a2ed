//! Results for people: text, tables, plots and pages.

pub mod chart;
pub mod cohort;
mod clock;
pub mod document;
mod figures;
pub mod live;
mod plots;
pub mod recording;
pub mod tables;
pub mod text;
