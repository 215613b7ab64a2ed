//! The daemon's pages and the report of `analyze --html`, from the real binary.

mod bedside;
mod browser;
mod chromium;
mod recording;
mod served;
#[path = "../support/mod.rs"]
mod support;
