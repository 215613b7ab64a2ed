//! What `/metrics` serves.

mod layout;
mod sample;
mod text;

use std::convert::Infallible;
use std::sync::Arc;

use axum::body::Body;
use prometheus::TextEncoder;

use super::pipeline::Health;
use super::shared::Shared;
use crate::config::Levels;
use crate::monitor::Engine;
use layout::{Layout, Metric, metric};
use sample::Samples;

const READY: Metric = metric("hrvd_ready", "1 while beats are being taken.");
const LEFT_OUT: Metric = metric(
    "hrvd_subjects_left_out",
    "Subjects that the [prometheus] settings leave with no series, or with the core ones only.",
);
const LEVEL: Metric = metric(
    "hrvd_level_ratio",
    "The level of d_LF, or of d_LF/HF, over which a condition holds.",
);
const RULE_THRESHOLD: Metric = metric(
    "hrvd_alert_threshold",
    "The value of hrvd_alert_value at which a rule fires.",
);

pub async fn render(shared: &Shared) -> anyhow::Result<Body> {
    let was_ready = shared.readiness().is_ok();
    let engine = shared.engine();
    let layout = Arc::new(Layout::of(engine.catalogue()));
    let mut gathered = Samples::default();
    if shared.has_started() {
        gathered = sample::gather(&shared.subjects, &layout, &shared.config.prometheus).await?;
    }
    read_pipelines(shared);
    let mut families = shared.stats.registry.gather();
    if let Some(cluster) = &shared.cluster {
        families.extend(cluster.gather()?);
    }
    let mut head = TextEncoder::new().encode_to_string(&families)?;
    // The shipped rules take an alert that is missing from a ready daemon as closed. So a scrape
    // that overlaps a start or a stop must not say ready, whatever a concurrent one says.
    let is_ready = was_ready && shared.readiness().is_ok();
    text::write_heading(&mut head, &READY);
    head += &format!("{} {}\n", READY.name, u8::from(is_ready));
    write_scope(&mut head, &gathered, &engine);
    let pieces = std::iter::once(head).chain(text::Pieces::new(layout, gathered.samples));
    // This stream yields to the other tasks now and then.
    let pieces = tokio_stream::iter(pieces.map(Ok::<_, Infallible>));
    Ok(Body::from_stream(pieces))
}

/// What one must know to read the subjects' series.
fn write_scope(out: &mut String, gathered: &Samples, engine: &Engine) {
    let mut write = |metric: Metric, label: &str, series: &[(&str, f64)]| {
        text::write_heading(out, &metric);
        for (name, value) in series {
            *out += &format!("{}{{{label}=\"{name}\"}} {value}\n", metric.name);
        }
    };
    let (all, detail) = (gathered.without_series, gathered.without_detail);
    write(
        LEFT_OUT,
        "series",
        &[("all", all as f64), ("detail", detail as f64)],
    );
    let Levels {
        lf, lf_high, lf_hf, ..
    } = engine.config().levels;
    write(
        LEVEL,
        "condition",
        &[("lf", lf), ("lf_high", lf_high), ("lf_hf", lf_hf)],
    );
    write(RULE_THRESHOLD, "rule", &Vec::from_iter(engine.thresholds()));
}

fn read_pipelines(shared: &Shared) {
    let stats = &shared.stats;
    let pipelines = shared.subjects.conditions();
    let all = |holds: fn(&Health) -> bool| i64::from(pipelines.iter().all(holds));
    let sum = |count: fn(&Health) -> u64| pipelines.iter().map(count).sum::<u64>() as i64;
    let most = |value: fn(&Health) -> f64| pipelines.iter().map(value).fold(0.0, f64::max);
    let started = i64::from(shared.has_started());
    stats
        .broker_connected
        .set(started * i64::from(shared.is_connected()));
    stats.store_writable.set(all(|c| c.store_writable));
    stats.thinning.set(1 - all(|c| !c.thinning));
    stats.store_size.set(sum(|c| c.store_bytes));
    stats.subjects.set(sum(|c| c.subjects));
    stats.outbox.set(sum(|c| c.outbox_messages));
    (stats.oldest_undelivered_alert).set(shared.oldest_undelivered_alert().as_secs_f64());
    stats.queue_fill.set(most(|c| c.queue_fill));
    stats.lag.set(most(|c| c.lag.as_secs_f64()));
}
