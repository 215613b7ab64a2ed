//! Carries out commands, once each.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::intake::{Analysis, LEAST_UNIX_MS};
use super::output::Turn;
use super::{Action, Command, CommandResult, Output};
use crate::config::{MOST_STAGES, check_stage_name};
use crate::measures::stages::Mark;

const REMEMBERED_COMMANDS: usize = 64;
const FURTHEST_AHEAD_MS: i64 = 86_400_000;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Orders {
    answered: VecDeque<CommandResult>,
}

impl Orders {
    pub fn take(&mut self, command: &Command, analysis: &mut Analysis, turn: &mut Turn) {
        if let Some(earlier) = self.answered.iter().find(|result| result.id == command.id) {
            return turn.out.emit(Output::Result(earlier));
        }
        let result = CommandResult::new(command.id.clone(), apply(&command.action, analysis, turn));
        turn.out.emit(Output::Result(&result));
        if command.action == Action::Discharge {
            turn.out.emit(Output::Discharged);
        }
        if result.id.is_some() {
            if self.answered.len() == REMEMBERED_COMMANDS {
                self.answered.pop_front();
            }
            self.answered.push_back(result);
        }
    }
}

fn apply(action: &Action, analysis: &mut Analysis, turn: &mut Turn) -> Result<(), String> {
    let t_unix_ms = analysis.observer.moment(turn.now_ms).t_unix_ms;
    let alarms = &mut analysis.observer.watch.alarms;
    match action {
        Action::Stage { .. } | Action::EndStage { .. } | Action::Protocol { .. } => {
            apply_mark(action, analysis, turn)?;
        }
        Action::Acknowledge { rule, alert } => {
            alarms.acknowledge(rule, alert.as_deref(), t_unix_ms, turn.out)?;
        }
        Action::Pause { span } => {
            let longest = turn.engine.config().alerts.longest_pause;
            if span.as_millis() == 0 || *span > longest {
                return Err(format!(
                    "a pause must be longer than nothing and at most {longest}"
                ));
            }
            alarms.paused_until_ms = Some(turn.now_ms + span.as_millis());
        }
        Action::Resume => alarms.paused_until_ms = None,
        Action::Discharge => discharge(analysis, t_unix_ms, turn),
    }
    Ok(())
}

pub(super) fn apply_mark(
    action: &Action,
    analysis: &mut Analysis,
    turn: &mut Turn,
) -> Result<(), String> {
    let protocols = &turn.engine.config().protocols.0;
    let (mark, t) = match action {
        Action::Stage { name, t } => (check_stage_name(name).map(|()| Mark::Start(name))?, *t),
        Action::EndStage { t } => (Mark::End, *t),
        Action::Protocol { name, t } => {
            let steps = protocols.get(name).ok_or_else(|| {
                let known: Vec<&str> = protocols.keys().map(String::as_str).collect();
                format!(
                    "there is no protocol {name:?}; there are {}",
                    known.join(", ")
                )
            })?;
            (Mark::Protocol(steps), *t)
        }
        _ => return Ok(()),
    };
    let observer = &mut analysis.observer;
    let latest_ms = observer.moment(turn.now_ms).t_unix_ms.max(turn.now_ms) + FURTHEST_AHEAD_MS;
    let at_ms = match (t, observer.origin_ms) {
        (Some(t), _) if !(LEAST_UNIX_MS..=latest_ms).contains(&t) => {
            return Err(format!(
                "`t` is {t}, but must be Unix ms, and at most a day ahead"
            ));
        }
        (Some(t), Some(origin_ms)) if !analysis.origin_in_doubt => (t - origin_ms) as f64,
        (None, None) if analysis.early_marks.is_empty() => 0.0,
        (None, Some(_)) => observer.newest_ms,
        _ if analysis.early_marks.len() >= MOST_STAGES => {
            return Err("too many stage commands have come before the first beat".to_owned());
        }
        _ => {
            analysis.early_marks.push(action.clone());
            return Ok(());
        }
    };
    observer
        .signals
        .stages
        .mark(mark, at_ms / 1000.0)
        .map_err(|error| error.to_string())?;
    observer.signals.book(turn);
    let moment = observer.moment(turn.now_ms);
    observer
        .watch
        .close_outdated(&observer.id, &observer.signals.stages, moment, turn);
    observer.review_stages(observer.silent, turn);
    Ok(())
}

fn discharge(analysis: &mut Analysis, t_unix_ms: i64, turn: &mut Turn) {
    let observer = &mut analysis.observer;
    // With no stage running there is none to end, and the report is sent all the same.
    observer
        .signals
        .stages
        .mark(Mark::End, observer.newest_ms / 1000.0)
        .ok();
    analysis.finish(turn);
    let observer = &mut analysis.observer;
    if let Some(origin_ms) = observer.origin_ms {
        observer.reporter.publish(
            &observer.id,
            &observer.signals.stages,
            (origin_ms, t_unix_ms),
            turn,
        );
    }
    observer
        .watch
        .alarms
        .close(|_| true, "the subject was discharged", t_unix_ms, turn.out);
}
