//! The connections that carry samples and discharges to the broker.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use anyhow::{Result, ensure};
use bytes::Bytes;
use tokio::runtime::Handle;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, interval};

use super::feeds::FeedMessage;
use crate::mqtt::{Connection, Endpoint, Event, Session};
use crate::service::retry::Retry;

/// A broker that drops messages in silence would otherwise fill the connection's window for good.
const PUBACK_TIMEOUT: Duration = Duration::from_secs(30);

/// The broker has the message, or the reason why not. Dropping it withdraws an unsent message.
pub type Confirmation = oneshot::Receiver<Result<(), String>>;

pub struct Publication {
    connection: usize,
    topic: String,
    payload: Bytes,
    confirm: oneshot::Sender<Result<(), String>>,
}

impl Publication {
    pub fn new(message: FeedMessage) -> (Self, Confirmation) {
        let (confirm, confirmation) = oneshot::channel();
        let publication = Self {
            connection: message.connection,
            topic: message.topic,
            payload: message.payload.into(),
            confirm,
        };
        (publication, confirmation)
    }

    pub fn fail(self, why: String) {
        let _ = self.confirm.send(Err(why));
    }
}

/// Opens each connection when it is first needed. They close when this is dropped.
pub struct Publishers {
    runtime: Handle,
    endpoint: Endpoint,
    client_id: String,
    queues: HashMap<usize, mpsc::UnboundedSender<Publication>>,
}

impl Publishers {
    pub fn new(endpoint: Endpoint, client_id: String) -> Self {
        Self {
            runtime: Handle::current(),
            endpoint,
            client_id,
            queues: HashMap::new(),
        }
    }

    pub fn publish(&mut self, publication: Publication) {
        let number = publication.connection;
        let queue = self.queues.entry(number).or_insert_with(|| {
            let (queue, incoming) = mpsc::unbounded_channel();
            let publisher = Publisher {
                incoming,
                unsent: VecDeque::new(),
                unconfirmed: VecDeque::new(),
            };
            let session = Session::clean(format!("{}-{number}", self.client_id));
            (self.runtime).spawn(publisher.run(self.endpoint.clone(), session));
            queue
        });
        let _ = queue.send(publication);
    }
}

struct Publisher {
    incoming: mpsc::UnboundedReceiver<Publication>,
    unsent: VecDeque<Publication>,
    /// In the order of sending, with the packet id and the time.
    unconfirmed: VecDeque<(u16, Instant, Publication)>,
}

impl Publisher {
    async fn run(mut self, endpoint: Endpoint, session: Session) {
        let mut retry = Retry::default();
        while !self.incoming.is_closed() {
            retry.wait().await;
            let attempt = async {
                let mut connection = endpoint.connect(&session).await?;
                retry.note_connected();
                self.serve(&mut connection).await?;
                connection.close().await;
                Ok(())
            };
            if let Err(error) = attempt.await
                && let Some(text) = retry.note_failure(&error)
            {
                tracing::warn!(client_id = session.client_id, "{text}; trying again");
            }
            self.requeue();
        }
    }

    async fn serve(&mut self, connection: &mut Connection) -> Result<()> {
        let mut watch = interval(PUBACK_TIMEOUT / 4);
        loop {
            self.send(connection);
            tokio::select! {
                next = self.incoming.recv() => match next {
                    Some(publication) => self.unsent.push_back(publication),
                    None => return Ok(()),
                },
                events = connection.exchange() => events?.into_iter().for_each(|it| self.take(it)),
                _ = watch.tick() => {
                    let waited = self.unconfirmed.front().map(|(_, at, _)| at.elapsed());
                    ensure!(waited < Some(PUBACK_TIMEOUT), "the broker confirms nothing");
                    self.drop_withdrawn();
                }
            }
        }
    }

    fn send(&mut self, connection: &mut Connection) {
        while connection.has_room()
            && let Some(next) = self.unsent.pop_front()
        {
            if next.confirm.is_closed() {
                continue;
            }
            match connection.publish(&next.topic, next.payload.clone(), false) {
                Ok(packet_id) => (self.unconfirmed).push_back((packet_id, Instant::now(), next)),
                Err(error) => next.fail(format!("{error:#}")),
            }
        }
    }

    fn take(&mut self, event: Event) {
        if let Event::Confirmed { packet_id, refusal } = event
            && let Some(index) = self.unconfirmed.iter().position(|it| it.0 == packet_id)
            && let Some((_, _, publication)) = self.unconfirmed.remove(index)
        {
            let explain = |why| format!("the broker refused it ({why}); check the bridge's login");
            let _ = (publication.confirm).send(refusal.map(explain).map_or(Ok(()), Err));
        }
    }

    /// What was not confirmed goes first on the next connection.
    fn requeue(&mut self) {
        for (_, _, publication) in self.unconfirmed.drain(..).rev() {
            self.unsent.push_front(publication);
        }
        (self.unsent).extend(std::iter::from_fn(|| self.incoming.try_recv().ok()));
        self.drop_withdrawn();
    }

    fn drop_withdrawn(&mut self) {
        self.unsent.retain(|it| !it.confirm.is_closed());
    }
}
