//! Leave to connect with client ids that several daemons share.
//!
//! Connecting takes the session from whoever has it. So a daemon that has lost its connection
//! must learn that the session is still its own before it connects again.

use std::time::{Duration, Instant};

use tokio::sync::watch;

/// The giving end.
pub struct Grant {
    /// When the last check began that showed the session to be ours. `None` once revoked.
    confirmed_at: watch::Sender<Option<Instant>>,
    lifetime: Duration,
}

#[derive(Clone)]
pub struct Permit {
    confirmed_at: watch::Receiver<Option<Instant>>,
    lifetime: Duration,
    doubted_at: Option<Instant>,
}

impl Grant {
    pub fn new(confirmed_at: Instant, lifetime: Duration) -> Self {
        Self {
            confirmed_at: watch::Sender::new(Some(confirmed_at)),
            lifetime,
        }
    }

    pub fn permit(&self) -> Permit {
        Permit {
            confirmed_at: self.confirmed_at.subscribe(),
            lifetime: self.lifetime,
            doubted_at: None,
        }
    }

    pub fn confirm(&self, at: Instant) {
        (self.confirmed_at).send_modify(|confirmed_at| *confirmed_at = confirmed_at.and(Some(at)));
    }

    /// For good. Connections that are open stay so.
    pub fn revoke(&self) {
        self.confirmed_at.send_replace(None);
    }
}

impl Permit {
    pub(super) fn is_valid(&self) -> bool {
        let confirmed_at = *self.confirmed_at.borrow();
        confirmed_at > self.doubted_at
            && confirmed_at.is_some_and(|at| at.elapsed() < self.lifetime)
    }

    /// Voids the confirmations so far. The clock alone would miss a suspended machine.
    pub(super) fn doubt(&mut self) {
        self.doubted_at = Some(Instant::now());
    }

    /// Returns when it is valid, which may be never.
    pub async fn wait(&mut self) {
        while !self.is_valid() {
            if self.confirmed_at.changed().await.is_err() {
                std::future::pending().await
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[test]
    fn a_permit_needs_a_confirmation_that_is_recent_and_later_than_any_doubt() {
        let began = Instant::now();
        let grant = Grant::new(began - 60 * SECOND, 60 * SECOND);
        let mut permit = grant.permit();
        assert!(!permit.is_valid());
        grant.confirm(began);
        assert!(permit.is_valid());
        permit.doubt();
        grant.confirm(began);
        assert!(!permit.is_valid());
        grant.confirm(Instant::now() + SECOND);
        assert!(permit.is_valid());
        grant.revoke();
        grant.confirm(Instant::now() + SECOND);
        assert!(!permit.is_valid());
    }
}
