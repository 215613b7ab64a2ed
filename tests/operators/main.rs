//! The client commands, the demo and the operators' integrations, with the real binary.

#[path = "../support/mod.rs"]
mod support;

mod commands;
mod demo;
mod exporter;
mod guides;
mod kit;
mod meditation;
mod monitoring;
mod replay;
mod schemas;
mod servers;
mod simulate;
