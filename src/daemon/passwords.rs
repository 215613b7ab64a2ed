//! Checks passwords, for the embedded broker and for HTTP.

use tokio::sync::{Semaphore, watch};

use super::{User, Users};

/// A check takes 19 MB and a core for tens of milliseconds. One at a time bounds both, and the
/// rate of guessing, without a lockout that a stranger could turn against a gateway.
static CHECKS: Semaphore = Semaphore::const_new(1);

/// The user of this name, if the password is theirs.
pub async fn check(
    users: &watch::Receiver<Option<Users>>,
    name: &str,
    password: String,
) -> Option<User> {
    let named = || users.borrow().as_ref()?.users.get(name).cloned();
    let user = named();
    // An unknown name is checked against someone else's hash, so that it takes as long.
    let anyone = || users.borrow().as_ref()?.users.values().next().cloned();
    let checked = user.clone().or_else(anyone)?;
    let permit = CHECKS.acquire().await.ok()?;
    let check = move || {
        let _permit = permit;
        checked.has_password(&password)
    };
    let matches = tokio::task::spawn_blocking(check).await.ok()?;
    // The file may have been reloaded during the wait.
    user.filter(|user| matches && named().as_ref() == Some(user))
}
