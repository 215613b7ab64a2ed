//! The daemon's pages and the report of `analyze --html`, from the real binary.

mod accessibility;
mod bedside;
mod browser;
mod chromium;
mod commands;
mod recording;
mod refreshes;
mod served;
mod study;
#[path = "../support/mod.rs"]
mod support;
