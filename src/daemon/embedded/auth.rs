//! Decides who may connect to the embedded broker, publish and subscribe.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use mqtt5::broker::router::MessageRouter;
use mqtt5::broker::{AuthProvider, AuthResult};
use mqtt5::packet::connect::ConnectPacket;
use mqtt5::protocol::v5::reason_codes::ReasonCode;
use parking_lot::Mutex;
use prometheus::IntCounter;
use tokio::sync::watch;

use super::catch_up;
use super::connection::{CONNECTION, Connection};
use super::output::Output;
use super::users::{User, Users};
use crate::daemon::passwords;
use crate::daemon::pipeline::Environment;
use crate::service::refusal_log::shortened;

const LOG_PAUSE: Duration = Duration::from_secs(1);

pub(super) struct AccessControl {
    env: Environment,
    users: watch::Receiver<Option<Users>>,
    output: Arc<Output>,
    router: Arc<MessageRouter>,
    logged_at: Mutex<Option<Instant>>,
}

impl AccessControl {
    pub fn new(
        env: &Environment,
        users: watch::Receiver<Option<Users>>,
        output: &Arc<Output>,
        router: &Arc<MessageRouter>,
    ) -> Self {
        Self {
            env: env.clone(),
            users,
            output: Arc::clone(output),
            router: Arc::clone(router),
            logged_at: Mutex::new(None),
        }
    }

    /// Ends the connection if a reload removes or changes its user.
    pub async fn evict_when_revoked(&self, connection: &Connection) -> Infallible {
        let mut users = self.users.clone();
        users.mark_unchanged();
        while users.changed().await.is_ok() {
            if let Some(Some((name, user))) = connection.login.get()
                && self.user(name).as_ref() != Some(user)
            {
                match connection.session.get() {
                    Some(session) => self.router.disconnect_client(&session.client_id).await,
                    None => connection.close(),
                }
            }
        }
        std::future::pending().await
    }

    /// `client_id` is for the log.
    pub fn may_publish(&self, client_id: &str, name: Option<&str>, topic: &str) -> bool {
        let topics = &self.env.topics;
        // Even without users, only the daemon writes the outputs.
        let allowed = self.allows(name, !topics.is_output(topic), |user| {
            user.may_publish(topics, topic)
        });
        if !allowed {
            let attempt = format!("publish to {topic}");
            self.deny(&self.env.stats.denied_publishes, client_id, &attempt);
        }
        allowed
    }

    fn user(&self, name: &str) -> Option<User> {
        self.users.borrow().as_ref()?.users.get(name).cloned()
    }

    async fn log_in(&self, connect: &ConnectPacket) -> Option<(String, User)> {
        let name = connect.username.clone()?;
        let password = String::from_utf8(connect.password.clone()?).ok()?;
        let user = passwords::check(&self.users, &name, password).await?;
        Some((name, user))
    }

    /// `rule` judges a user. Where there are no users, `anyone` is the answer.
    fn allows(&self, name: Option<&str>, anyone: bool, rule: impl Fn(&User) -> bool) -> bool {
        match &*self.users.borrow() {
            Some(file) => name.and_then(|name| file.users.get(name)).is_some_and(rule),
            None => anyone,
        }
    }

    fn deny(&self, counter: &IntCounter, client_id: &str, attempt: &str) {
        counter.inc();
        let mut logged_at = self.logged_at.lock();
        if logged_at.is_none_or(|at| at.elapsed() >= LOG_PAUSE) {
            *logged_at = Some(Instant::now());
            let (client_id, attempt) = (shortened(client_id), shortened(attempt));
            tracing::warn!(client_id, attempt, "access denied");
        }
    }
}

impl AuthProvider for AccessControl {
    fn authenticate<'a>(
        &'a self,
        connect: &'a ConnectPacket,
        _peer: SocketAddr,
    ) -> BoxFuture<'a, mqtt5::Result<AuthResult>> {
        Box::pin(async move {
            let is_open = self.users.borrow().is_none();
            let login = if is_open {
                None
            } else {
                self.log_in(connect).await
            };
            let result = match &login {
                Some((name, _)) => AuthResult::success_with_user(name),
                None if is_open => AuthResult::success(),
                None => {
                    self.env.stats.denied_logins.inc();
                    return Ok(AuthResult::fail(ReasonCode::BadUsernameOrPassword));
                }
            };
            let _ = CONNECTION.try_with(|connection| connection.login.set(login));
            Ok(result)
        })
    }

    fn authorize_publish<'a>(
        &'a self,
        session_id: &str,
        name: Option<&'a str>,
        topic: &'a str,
    ) -> BoxFuture<'a, bool> {
        let connection = CONNECTION.try_with(Arc::clone);
        let client_id = connection.as_deref().map_or(session_id, Connection::name);
        Box::pin(std::future::ready(self.may_publish(client_id, name, topic)))
    }

    fn authorize_subscribe<'a>(
        &'a self,
        _session_id: &str,
        name: Option<&'a str>,
        filter: &'a str,
    ) -> BoxFuture<'a, bool> {
        let topics = &self.env.topics;
        let allowed = self.allows(name, true, |user| user.may_subscribe(topics, filter));
        let connection = CONNECTION.get();
        if allowed {
            // The only hook that runs before the retained messages, which must come last.
            catch_up::prepare(&connection, filter, &self.output, &self.router);
        } else {
            let attempt = format!("subscribe to {filter}");
            let counter = &self.env.stats.denied_subscriptions;
            self.deny(counter, connection.name(), &attempt);
        }
        Box::pin(std::future::ready(allowed))
    }
}
