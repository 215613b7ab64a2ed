//! What `/metrics` serves.

mod stats;

use prometheus::TextEncoder;

pub use stats::Stats;

use super::Shared;
use super::pipeline::Condition;

pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

pub async fn render(shared: &Shared) -> anyhow::Result<String> {
    read_pipelines(shared);
    Ok(TextEncoder::new().encode_to_string(&shared.stats.registry.gather())?)
}

fn read_pipelines(shared: &Shared) {
    let stats = &shared.stats;
    let conditions = shared.subjects.conditions();
    let all = |holds: fn(&Condition) -> bool| i64::from(conditions.iter().all(holds));
    let sum = |count: fn(&Condition) -> u64| conditions.iter().map(count).sum::<u64>() as i64;
    let most = |value: fn(&Condition) -> f64| conditions.iter().map(value).fold(0.0, f64::max);
    stats.ready.set(shared.readiness().is_ok().into());
    let started = i64::from(shared.has_started());
    stats.broker_connected.set(started * all(|c| c.connected));
    stats.store_writable.set(all(|c| c.store_writable));
    stats.thinning.set(1 - all(|c| !c.thinning));
    stats.store_size.set(sum(|c| c.store_bytes));
    stats.subjects.set(sum(|c| c.subjects));
    stats.outbox.set(sum(|c| c.outbox_messages));
    stats.queue_fill.set(most(|c| c.queue_fill));
    stats.lag.set(most(|c| c.lag.as_secs_f64()));
}
