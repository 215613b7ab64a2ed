//! Hands a command's result to those who wait for it, as it is queued for the broker.

use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::outbound::Outbound;
use crate::monitor::CommandResult;

#[derive(Default)]
pub struct AwaitedResults(Mutex<Vec<Waiter>>);

struct Waiter {
    topic: String,
    command_id: String,
    reply: oneshot::Sender<CommandResult>,
}

impl AwaitedResults {
    /// The next result on `topic` with this id.
    pub fn expect(&self, topic: String, command_id: String) -> oneshot::Receiver<CommandResult> {
        let (reply, result) = oneshot::channel();
        let mut waiters = self.0.lock();
        waiters.retain(|waiter| !waiter.reply.is_closed());
        waiters.push(Waiter {
            topic,
            command_id,
            reply,
        });
        result
    }

    pub fn deliver(&self, message: &Outbound) {
        let mut waiters = self.0.lock();
        if waiters.iter().any(|waiter| waiter.topic == message.topic)
            && let Ok(result) = serde_json::from_slice::<CommandResult>(&message.payload)
        {
            let is_answered = |waiter: &mut Waiter| {
                waiter.topic == message.topic && result.id.as_ref() == Some(&waiter.command_id)
            };
            for waiter in waiters.extract_if(.., is_answered) {
                let _ = waiter.reply.send(result.clone());
            }
        }
    }
}
