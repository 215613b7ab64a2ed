//! Takes a command that does not come through a broker, and waits for its result.

use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use super::ingest::Ingest;
use crate::formats::payload;
use crate::monitor::{Command, CommandResult, Issuer, SubjectId};
use crate::mqtt::Channel;
use crate::service::clock::now_unix_ms;

const ROOM_POLL: Duration = Duration::from_millis(10);

pub struct DirectCommand<'a> {
    pub id: &'a SubjectId,
    pub payload: &'a [u8],
    pub issuer: Issuer,
    /// The present on the subject's beat clock, from which `ago` counts.
    pub present_unix_ms: i64,
}

/// Why the engine has given no result, in the form of one.
pub enum NoResult {
    Refused(CommandResult),
    Unavailable(CommandResult),
}

impl Ingest {
    pub async fn run_command(
        &self,
        direct: DirectCommand<'_>,
        deadline: Instant,
    ) -> Result<CommandResult, NoResult> {
        let (state, id) = (&self.state, direct.id);
        let unavailable = |command_id, why: &str| {
            NoResult::Unavailable(CommandResult::new(command_id, Err(why.to_owned())))
        };
        let refused = |(command_id, refusal)| {
            NoResult::Refused(self.refuse_command(id, command_id, &refusal, now_unix_ms()))
        };
        state.env.stats.received.inc();
        let mut command = payload::check_size(direct.payload.len(), &state.env.config.input)
            .map_err(|refusal| (None, refusal))
            .and_then(|()| Command::parse_at(direct.payload, Some(direct.present_unix_ms)))
            .map_err(refused)?;
        // What is submitted cannot be taken back, so the waiting comes first.
        while !state.is_store_writable() || state.queue_fill() >= 1.0 {
            if Instant::now() >= deadline {
                let why = "the command was not taken: hrvd is overloaded or cannot write its store";
                return Err(unavailable(command.id, why));
            }
            tokio::time::sleep(ROOM_POLL).await;
        }
        let new_id = || format!("http-{:x}-{:016x}", now_unix_ms(), fastrand::u64(..));
        let command_id = command.id.get_or_insert_with(new_id).clone();
        let entries =
            (self.command_entries(id, command, direct.issuer, now_unix_ms())).map_err(refused)?;
        let topic = state.env.topics.of(id, Channel::Result);
        let result = state.outbound.awaited.expect(topic, command_id.clone());
        let durable = self.submit(entries);
        let answered = async {
            durable.await.ok()?;
            result.await.ok()
        };
        let why =
            "no result came in time, but the command may yet apply; send it again with this id";
        (timeout_at(deadline, answered).await.ok().flatten())
            .ok_or_else(|| unavailable(Some(command_id), why))
    }
}
