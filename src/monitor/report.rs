//! The `report` message, and when to send it.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json, json};

use super::id::SubjectId;
use super::messages::{MESSAGE_VERSION, Report};
use super::output::{Context, Output};
use crate::measures::stages::{Progress, StageSummary, Stages, Summary};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Reporter {
    /// The ended stages as they stood in the latest report.
    reported: Vec<(u32, f64, Progress)>,
    latest: Option<Report>,
}

impl Reporter {
    pub fn latest(&self) -> Option<&Report> {
        self.latest.as_ref()
    }

    /// Keeps only the latest report.
    pub fn forget_stages(&mut self) {
        self.reported.clear();
    }

    /// Whether a stage has ended, moved or settled further since the latest report.
    pub fn is_outdated(&self, stages: &Stages) -> bool {
        !stages.ended().eq(self.reported.iter().copied())
    }

    pub fn publish(
        &mut self,
        id: &SubjectId,
        admission: Option<&str>,
        stages: &Stages,
        (origin_ms, t_unix_ms): (i64, i64),
        cx: &mut Context,
    ) {
        self.reported = stages.ended().collect();
        let summary = stages.summary(cx.engine.config());
        let mut ended = summary
            .stages
            .iter()
            .filter(|stage| stage.progress != Progress::Running);
        let complete = ended.all(|stage| stage.progress == Progress::Complete);
        let mut message = object(json!({
            "v": MESSAGE_VERSION,
            "ward": id.ward,
            "subject": id.subject,
            "t": t_unix_ms,
            "complete": complete,
        }));
        message.extend(admission.map(|name| ("admission".to_owned(), name.into())));
        write_summary(&summary, Some(origin_ms), &mut message);
        let report = self.latest.insert(Report::new(message.into()));
        cx.out.emit(Output::Report(report));
    }
}

/// Adds `stages`, `cluster`, `k_m`, `k_r`, `over_threshold` and their part of `withheld`.
pub fn write_summary(summary: &Summary, origin_ms: Option<i64>, message: &mut Map<String, Json>) {
    let stages = summary
        .stages
        .iter()
        .map(|stage| stage_json(stage, origin_ms));
    message.insert("stages".to_owned(), stages.collect());
    let cluster = summary.cluster.ok().map(|cluster| cluster.name());
    message.insert("cluster".to_owned(), cluster.into());
    summary.figures.write_into(message);
    if let Err(reason) = summary.cluster {
        message["withheld"]["cluster"] = reason.name().into();
    }
}

fn stage_json(stage: &StageSummary, origin_ms: Option<i64>) -> Json {
    let unix_ms = |time_s: Option<f64>| Some(origin_ms? + (1000.0 * time_s?).round() as i64);
    let mut entry = object(json!({
        "name": stage.name,
        "progress": stage.progress,
        "start": unix_ms(Some(stage.start_s)),
        "end": unix_ms(stage.end_s),
        "start_s": stage.start_s,
        "end_s": stage.end_s,
    }));
    entry.retain(|_, value| !value.is_null());
    stage.figures.write_into(&mut entry);
    entry.into()
}

pub(super) fn object(json: Json) -> Map<String, Json> {
    match json {
        Json::Object(object) => object,
        _ => Map::new(),
    }
}
