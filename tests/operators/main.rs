//! The client commands, the demo and the operators' integrations, with the real binary.

#[path = "../support/mod.rs"]
mod support;

mod commands;
mod demo;
mod exporter;
mod kit;
mod replay;
