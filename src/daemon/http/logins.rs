//! The users who may log in over HTTP, and their sessions. Sessions last no longer than the process.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use parking_lot::Mutex;
use ring::hmac;
use ring::rand::SystemRandom;
use tokio::sync::{Semaphore, watch};

use super::viewer::{Identity, Login};
use crate::daemon::{Users, passwords};

/// An open page keeps its session in use.
const LONGEST_IDLE: Duration = Duration::from_secs(12 * 3600);
const LONGEST_SESSION: Duration = Duration::from_secs(7 * 86_400);
/// For each user, so that nobody can end another's sessions by logging in often.
const MOST_SESSIONS: usize = 64;

/// A keyed hash of a secret. Neither the memory nor the time of a look-up gives the secret away.
type Digest = Vec<u8>;

pub struct Logins {
    users: watch::Sender<Option<Users>>,
    key: hmac::Key,
    /// HTTP takes one place in the queue for password checks, so a flood does not lock gateways out.
    turn: Semaphore,
    known: Mutex<Known>,
}

#[derive(Default)]
struct Known {
    /// By the name and its right password, so there is at most one for each user.
    checked: HashMap<Digest, Arc<Login>>,
    sessions: HashMap<Digest, Session>,
}

struct Session {
    identity: Identity,
    began: Instant,
    used: Instant,
}

impl Session {
    fn is_live(&self, now: Instant) -> bool {
        now - self.began < LONGEST_SESSION && now - self.used < LONGEST_IDLE
    }
}

impl Logins {
    pub fn new(users: Users) -> Result<Self> {
        let key = hmac::Key::generate(hmac::HMAC_SHA256, &SystemRandom::new())
            .map_err(|_| anyhow!("the system gives no random numbers"))?;
        Ok(Self {
            users: watch::Sender::new(Some(users)),
            key,
            turn: Semaphore::new(1),
            known: Mutex::default(),
        })
    }

    /// Ends the sessions of users who were removed or changed.
    pub fn replace_users(&self, users: Users) {
        let mut known = self.known.lock();
        self.users.send_replace(Some(users));
        known.checked.retain(|_, login| self.is_current(login));
        (known.sessions).retain(|_, session| self.is_still_valid(&session.identity));
    }

    pub(super) async fn check(&self, name: &str, password: &str) -> Option<Arc<Login>> {
        let digest = self.digest(&format!("{}:{name}{password}", name.len()));
        let remembered = || self.known.lock().checked.get(&digest).cloned();
        if let Some(login) = remembered() {
            return Some(login);
        }
        let _turn = self.turn.acquire().await.ok()?;
        // A browser sends several requests at once.
        if let Some(login) = remembered() {
            return Some(login);
        }
        let user = passwords::check(&self.users.subscribe(), name, password.to_owned()).await?;
        let name = name.to_owned();
        let login = Arc::new(Login { name, user });
        let mut known = self.known.lock();
        self.is_current(&login).then(|| {
            known.checked.insert(digest, Arc::clone(&login));
            login
        })
    }

    /// Gives the secret for the cookie.
    pub(super) fn begin_session(&self, identity: Identity, now: Instant) -> Option<String> {
        let random: [u8; 32] = ring::rand::generate(&SystemRandom::new()).ok()?.expose();
        let secret = BASE64_URL_SAFE_NO_PAD.encode(random);
        let sessions = &mut self.known.lock().sessions;
        if !self.is_still_valid(&identity) {
            return None;
        }
        sessions.retain(|_, session| session.is_live(now));
        let own = || (sessions.iter()).filter(|(_, it)| it.identity.name() == identity.name());
        if own().count() >= MOST_SESSIONS {
            let least_used = own().min_by_key(|(_, session)| session.used)?.0.clone();
            sessions.remove(&least_used);
        }
        let session = Session {
            identity,
            began: now,
            used: now,
        };
        sessions.insert(self.digest(&secret), session);
        Some(secret)
    }

    pub(super) fn resume_session(&self, secret: &str, now: Instant) -> Option<Identity> {
        let sessions = &mut self.known.lock().sessions;
        let session = (sessions.get_mut(&self.digest(secret))).filter(|it| it.is_live(now))?;
        session.used = now;
        Some(session.identity.clone())
    }

    pub(super) fn end_session(&self, secret: &str) {
        self.known.lock().sessions.remove(&self.digest(secret));
    }

    fn is_still_valid(&self, identity: &Identity) -> bool {
        match identity {
            Identity::User(login) => self.is_current(login),
            Identity::Reader | Identity::LocalOperator => true,
        }
    }

    fn is_current(&self, login: &Login) -> bool {
        let users = self.users.borrow();
        (users.as_ref()).is_some_and(|file| file.users.get(&login.name) == Some(&login.user))
    }

    fn digest(&self, secret: &str) -> Digest {
        hmac::sign(&self.key, secret.as_bytes()).as_ref().to_vec()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sessions_expire_and_are_bounded() {
        let (logins, start) = (Logins::new(Users::default()).unwrap(), Instant::now());
        let after = |hours: u64| start + Duration::from_secs(hours * 3600);
        let begin = |hours| {
            logins
                .begin_session(Identity::Reader, after(hours))
                .unwrap()
        };
        let is_live = |secret: &str, hours| logins.resume_session(secret, after(hours)).is_some();
        let (idle, used) = (begin(0), begin(0));
        assert!(!is_live(&idle, 12));
        assert!((0..168).all(|hours| is_live(&used, hours)) && !is_live(&used, 168));

        let first = begin(200);
        let later = Vec::from_iter((0..MOST_SESSIONS).map(|_| begin(201)));
        assert!(!is_live(&first, 202) && later.iter().all(|secret| is_live(secret, 202)));
    }
}
