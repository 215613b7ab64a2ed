//! The engine on simulated time: named scenarios, with no I/O.

mod admissions;
mod alerts;
mod batching;
mod bed;
mod commands;
mod flat_baseline;
mod live_ecg;
mod lost_beats;
mod not_watched;
mod paced;
mod profiles;
mod recordings;
mod repeats;
mod settings;
mod stages;
mod timeline;
mod transform;
mod usual;
mod ward_days;
