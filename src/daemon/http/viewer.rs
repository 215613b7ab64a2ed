//! Who sent a request, and what they may see and do.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;

use crate::daemon::{EVERY_WARD, Role, User};

/// A user whose password has been checked.
pub(super) struct Login {
    pub name: String,
    pub user: User,
}

#[derive(Clone)]
pub(super) enum Identity {
    /// Anonymous, or with the token. Reads every ward.
    Reader,
    /// Anonymous, on this machine, under `http.allow_commands`. Commands every ward.
    LocalOperator,
    User(Arc<Login>),
}

impl Identity {
    pub fn name(&self) -> Option<&str> {
        match self {
            Self::User(login) => Some(&login.name),
            Self::Reader | Self::LocalOperator => None,
        }
    }
}

#[derive(Clone)]
pub struct Viewer {
    pub(super) identity: Identity,
    pub(super) can_log_in: bool,
}

impl Viewer {
    /// `None` without a login.
    pub fn name(&self) -> Option<&str> {
        self.identity.name()
    }

    pub fn may_read(&self, ward: &str) -> bool {
        match &self.identity {
            Identity::Reader | Identity::LocalOperator => true,
            Identity::User(login) => login.user.may_use_http() && login.user.serves(ward),
        }
    }

    pub fn may_read_every_ward(&self) -> bool {
        self.may_read(EVERY_WARD)
    }

    pub fn may_command(&self, ward: &str) -> bool {
        match &self.identity {
            Identity::Reader => false,
            Identity::LocalOperator => true,
            Identity::User(login) => login.user.role == Role::Operator && login.user.serves(ward),
        }
    }

    /// Whether the daemon has users.
    pub fn can_log_in(&self) -> bool {
        self.can_log_in
    }
}

impl<S: Sync> FromRequestParts<S> for Viewer {
    type Rejection = StatusCode;

    /// Fails on a route that is not behind the guard.
    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, StatusCode> {
        (parts.extensions.get().cloned()).ok_or(StatusCode::INTERNAL_SERVER_ERROR)
    }
}
