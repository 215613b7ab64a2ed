//! Sends an operator's commands, and waits for their results.

use std::time::Duration;

use anyhow::{Result, ensure};
use bytes::Bytes;
use tokio::time::Instant;

use super::{DaemonClient, Incoming, Target, printable, unique_name};
use crate::monitor::{Action, Command, CommandResult, StageSpan, SubjectId};
use crate::mqtt::Channel;

/// A command has an id, so a repeat is only answered again.
const REPEAT_EVERY: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(100);

/// Sends each command after the result of the one before, and fails on the first refusal.
pub async fn send_commands(target: &Target, commands: Vec<(SubjectId, Command)>) -> Result<()> {
    if commands.is_empty() {
        return Ok(());
    }
    let results = (commands.iter()).map(|(id, _)| target.topics.of(id, Channel::Result));
    let mut filters = Vec::from_iter(results);
    filters.dedup();
    let mut client = DaemonClient::open(target, filters).await?;
    for (id, mut command) in commands {
        command.id.get_or_insert_with(|| unique_name("send"));
        let topic = target.topics.of(&id, Channel::Command);
        let result = await_result(&mut client, &topic, &command).await?;
        let reason = printable(result.reason.as_deref().unwrap_or("no reason given"));
        ensure!(result.ok, "the command to {id} was refused: {reason}");
    }
    client.close().await;
    Ok(())
}

async fn await_result(
    client: &mut DaemonClient<'_>,
    topic: &str,
    command: &Command,
) -> Result<CommandResult> {
    let payload = Bytes::from(serde_json::to_vec(command)?);
    let began = Instant::now();
    let mut send_at = began;
    loop {
        if Instant::now() >= send_at && client.has_room() {
            client.publish(topic, payload.clone())?;
            send_at = Instant::now() + REPEAT_EVERY;
        }
        for incoming in client.listen(Instant::now() + POLL).await? {
            match incoming {
                Incoming::Reconnected => send_at = began,
                Incoming::Message(message) => match serde_json::from_slice(&message.payload) {
                    Ok(result @ CommandResult { .. }) if result.id == command.id => {
                        return Ok(result);
                    }
                    _ => {}
                },
            }
        }
        client
            .check_timeout(began.elapsed(), "result")
            .map_err(|error| {
                anyhow::anyhow!("{error}. A broker that has queued the command may yet deliver it")
            })?;
    }
}

/// The commands that lay out `stages` for a recording whose first beat is at this time.
pub fn stage_marks(stages: &[StageSpan], first_beat_unix_ms: i64) -> Vec<Command> {
    let at = |seconds: f64| Some(first_beat_unix_ms + (1000.0 * seconds).round() as i64);
    let mut in_order = Vec::from_iter(stages);
    in_order.sort_by(|a, b| a.from_s.total_cmp(&b.from_s));
    let actions = in_order.into_iter().flat_map(|stage| {
        let name = stage.name.clone();
        let t = at(stage.from_s);
        let open_end = (stage.to_s).filter(|&to_s| stages.iter().all(|next| next.from_s != to_s));
        let end = open_end.map(|to_s| Action::EndStage { t: at(to_s) });
        std::iter::once(Action::Stage { name, t }).chain(end)
    });
    actions.map(Command::from).collect()
}
