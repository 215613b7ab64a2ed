//! `hrvd send`

use std::io::Write;

use anyhow::{Error, Result, anyhow, bail, ensure};
use clap::Args;
use serde_json::json;

use super::broker::{BrokerArgs, block_on};
use crate::client::send_commands;
use crate::config::Span;
use crate::daemon::now_unix_ms;
use crate::formats::payload::read_stamp;
use crate::monitor::{Action, Command, SubjectId};

const COMMANDS: &str = "\
Commands:
  stage NAME             End the current stage and start this one; A starts a new baseline
  end_stage              End the current stage
  protocol NAME          Start a timed test, such as glucose
  acknowledge RULE [ID]  Acknowledge an alert; with ID, only if it is that episode
  pause TIME             Hold back new alerts, such as for 15m
  resume                 End a pause
  discharge              Publish the final report and forget the subject
  '{\"command\": ...}'     Any command, as JSON";

#[derive(Args)]
#[command(after_help = COMMANDS)]
pub struct Send {
    /// Whom the command is about
    #[arg(value_name = "WARD/SUBJECT", value_parser = subject_id)]
    subject: SubjectId,
    /// One of the commands below, with its words
    #[arg(required = true, value_name = "COMMAND")]
    words: Vec<String>,
    /// When a stage starts or ends: RFC 3339, Unix ms, or "5m ago" [default: the newest beat]
    #[arg(long, value_name = "TIME", value_parser = unix_ms)]
    at: Option<i64>,
    /// The command's id; a command with an id seen before is not applied again [default: random]
    #[arg(long)]
    id: Option<String>,
    #[command(flatten)]
    broker: BrokerArgs,
}

impl Send {
    pub fn run(self) -> Result<()> {
        let mut command = read_command(&self.words)?;
        command.id = self.id.or(command.id);
        if self.at.is_some() {
            let (Action::Stage { t, .. } | Action::EndStage { t } | Action::Protocol { t, .. }) =
                &mut command.action
            else {
                bail!("--at goes only with stage, end_stage and protocol");
            };
            *t = self.at;
        }
        // The daemon could not answer a command whose id it cannot read.
        let command = parse(&serde_json::to_string(&command)?)?;
        let target = self.broker.target()?;
        block_on(send_commands(
            &target,
            vec![(self.subject.clone(), command)],
        ))?;
        Ok(writeln!(std::io::stdout(), "{}: ok", self.subject)?)
    }
}

pub(super) fn subject_id(text: &str) -> Result<SubjectId, String> {
    let names = text.split_once('/');
    let (ward, subject) = names.ok_or("write the ward and the subject, such as w3/s17")?;
    SubjectId::new(ward, subject)
}

fn unix_ms(text: &str) -> Result<i64, String> {
    if let Some(span) = text.strip_suffix("ago") {
        return Ok(now_unix_ms() - span.trim().parse::<Span>()?.as_millis());
    }
    let stamp = read_stamp(&json!(text)).map_err(|refusal| refusal.detail)?;
    stamp.ok_or_else(|| "the time is empty".to_owned())
}

fn parse(json: &str) -> Result<Command> {
    Command::parse(json.as_bytes()).map_err(|(_, refusal)| anyhow!(refusal))
}

fn read_command(words: &[String]) -> Result<Command> {
    let line = words.join(" ");
    if line.trim_start().starts_with('{') {
        return parse(&line);
    }
    let words: Vec<&str> = match words {
        [whole] => whole.split_whitespace().collect(),
        _ => words.iter().map(String::as_str).collect(),
    };
    let action = match words[..] {
        ["stage", name] => Action::Stage {
            name: name.to_owned(),
            t: None,
        },
        ["end_stage" | "end-stage"] => Action::EndStage { t: None },
        ["protocol", name] => Action::Protocol {
            name: name.to_owned(),
            t: None,
        },
        ["acknowledge", rule, ref episode @ ..] => {
            ensure!(
                episode.len() <= 1,
                "acknowledge takes a rule and at most one id"
            );
            Action::Acknowledge {
                rule: rule.to_owned(),
                alert: episode.first().map(|&id| id.to_owned()),
            }
        }
        ["pause", span] | ["pause", "for", span] => Action::Pause {
            span: span.parse().map_err(Error::msg)?,
        },
        ["resume"] => Action::Resume,
        ["discharge"] => Action::Discharge,
        _ => bail!("{line:?} is not a command, or lacks a word\n\n{COMMANDS}"),
    };
    Ok(action.into())
}
