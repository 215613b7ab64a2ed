//! The login form.

use maud::html;

use super::document;

const STYLE: &str = "form.login { display: grid; gap: 0.5rem; max-width: 20rem; } \
                     form.login :is(input, button) { min-height: 2.75rem; }";

/// `next` is the page that follows, and `refusal` says why the last attempt failed.
pub(crate) fn login_page(next: &str, name: &str, refusal: Option<&str>) -> String {
    let head = html! {
        link rel="stylesheet" href="assets/page.css";
        style { (STYLE) }
    };
    let body = html! {
        main {
            h1 { "Log in to hrvd" }
            @if let Some(refusal) = refusal {
                p.banner role="alert" { "Not logged in: " (refusal) "." }
            }
            form.login method="post" action="login" {
                input type="hidden" name="next" value=(next);
                label for="user" { "Name" }
                input #user name="user" value=(name) autocomplete="username" autocapitalize="none" autofocus;
                label for="password" { "Password" }
                input #password name="password" type="password" autocomplete="current-password" required;
                button type="submit" { "Log in" }
            }
        }
    };
    document::frame("Log in", head, body)
}
