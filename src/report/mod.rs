//! Results for people: text, tables, plots and pages.

mod bursts;
pub mod chart;
mod clock;
pub mod cohort;
pub mod document;
pub(crate) mod ecg;
mod figures;
mod key_figures;
pub mod live;
mod login;
mod notes;
mod plots;
pub mod recording;
pub(crate) mod stays;
pub mod tables;
pub mod text;

pub(crate) use login::login_page;
