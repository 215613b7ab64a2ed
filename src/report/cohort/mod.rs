//! A study's results: as text, as a page and as CSV.

mod charts;
pub mod files;
pub mod page;
mod sections;
mod table;
pub mod text;
