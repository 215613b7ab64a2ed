//! Carries out commands, once each.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::analysis::Analysis;
use super::command::{Action, Command};
use super::gateway::GatewayState;
use super::messages::CommandResult;
use super::output::{Context, Output};

const REMEMBERED_COMMANDS: usize = 64;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct CommandExecutor {
    answered: VecDeque<CommandResult>,
}

impl CommandExecutor {
    pub fn has_answered(&self, command: &Command) -> bool {
        self.answered.iter().any(|result| result.id == command.id)
    }

    /// Tells whether the subject was discharged.
    pub fn execute(
        &mut self,
        command: &Command,
        gateway: &mut GatewayState,
        analysis: &mut Analysis,
        cx: &mut Context,
    ) -> bool {
        if let Some(earlier) = self.answered.iter().find(|result| result.id == command.id) {
            cx.out.emit(Output::Result(earlier));
            return false;
        }
        let outcome = apply(command, gateway, analysis, cx);
        let result = CommandResult::new(command.id.clone(), outcome);
        cx.out.emit(Output::Result(&result));
        let is_discharged = result.ok && command.action == Action::Discharge;
        if is_discharged {
            cx.out.emit(Output::Discharged);
        }
        if result.id.is_some() {
            if self.answered.len() == REMEMBERED_COMMANDS {
                self.answered.pop_front();
            }
            self.answered.push_back(result);
        }
        is_discharged
    }
}

fn apply(
    command: &Command,
    gateway: &mut GatewayState,
    analysis: &mut Analysis,
    cx: &mut Context,
) -> Result<(), String> {
    let evaluator = analysis.evaluator_mut();
    match &command.action {
        Action::Stage { .. } | Action::EndStage { .. } | Action::Protocol { .. } => {
            analysis.apply_mark(&command.action, cx)?;
        }
        Action::Acknowledge { rule, alert } => evaluator.acknowledge(rule, alert.as_deref(), cx)?,
        Action::Pause { span } => {
            let longest = cx.engine.config().alerts.longest_pause;
            if span.as_millis() == 0 || *span > longest {
                return Err(format!(
                    "a pause must be longer than nothing and at most {longest}"
                ));
            }
            evaluator.set_pause(Some(cx.now_ms + span.as_millis()));
        }
        Action::Resume => evaluator.set_pause(None),
        Action::Discharge => {
            if let (Some(meant), Some(current)) = (&command.admission, evaluator.admission())
                && meant != current
            {
                return Err(format!("the subject has another admission, {current:?}"));
            }
            gateway.release_held(analysis, cx);
            analysis.evaluator_mut().end_stage();
            analysis.finish(cx);
            analysis.evaluator_mut().discharge(cx);
        }
    }
    Ok(())
}
