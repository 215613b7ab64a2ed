//! The pages that the daemon serves. Each is whole HTML; `live.js` fetches it again and again.
//!
//! Links are relative, so that a proxy may serve the pages under any path.

mod audit;
mod card;
mod controls;
mod elsewhere;
mod firing;
mod sparkline;
mod subject;
mod test_progress;
mod test_result;
mod ward;

use std::sync::Arc;

use maud::{Markup, html};

pub use super::clock::Zone;
use super::document;
pub(crate) use audit::Records;
pub use card::SubjectCard;
pub(crate) use elsewhere::WardElsewhere;
pub(crate) use firing::FiringAlerts;
pub use subject::beats_csv;
pub(crate) use subject::{absent_subject_page, subject_page};
pub(crate) use test_result::report_page;
pub use ward::{Filter, WardPage};

use crate::monitor::SubjectId;

/// By file name. A page loads `live.js`, which imports the others.
pub(crate) const SCRIPTS: [(&str, &str); 5] = [
    ("live.js", include_str!("../assets/live.js")),
    ("commands.js", include_str!("../assets/commands.js")),
    ("patch.js", include_str!("../assets/patch.js")),
    ("pointer.js", include_str!("../assets/pointer.js")),
    ("sound.js", include_str!("../assets/sound.js")),
];
pub const STYLE: &str = concat!(
    include_str!("../assets/page.css"),
    include_str!("../assets/live.css")
);

/// Who is looking.
#[derive(Clone)]
pub struct Account {
    /// `None` without a login.
    pub name: Option<String>,
    pub can_log_in: bool,
    /// Takes a ward's name.
    pub may_command: Arc<dyn Fn(&str) -> bool + Send + Sync>,
}

impl Default for Account {
    fn default() -> Self {
        Self {
            name: None,
            can_log_in: false,
            may_command: Arc::new(|_| false),
        }
    }
}

/// The circumstances of one request.
#[derive(Clone)]
pub struct PageRequest {
    pub now_unix_ms: i64,
    pub zone: Zone,
    /// Why the daemon is not taking beats.
    pub trouble: Option<&'static str>,
    pub has_stuck_alerts: bool,
    pub account: Account,
}

impl PageRequest {
    /// A page that only says something. It is live too, so it gives way when there is more to show.
    pub fn notice(&self, title: &str, words: &str) -> String {
        let body = html! { (self.back_link()) h1 { (title) } p { (words) } };
        self.page(title, "notice", body)
    }

    fn page(&self, title: &str, class: &str, body: Markup) -> String {
        let head = html! {
            link rel="stylesheet" href="assets/page.css";
            script type="module" src="assets/live.js" {}
        };
        let body = html! {
            p #lost .banner role="alert" hidden {}
            p #logged-out .banner role="alert" hidden {
                "Your session has ended, so this page is out of date and new alerts will not show. "
                a href="login" { "Log in again" }
            }
            noscript { p.banner { "Without JavaScript this page neither updates nor gives commands." } }
            main data-utc-offset=(self.zone.minutes()) data-user=[&self.account.name] {
                div { @if let Some(trouble) = self.trouble {
                    p.banner role="alert" { "hrvd is not taking beats: " (trouble) ". What you see may be out of date." }
                } @else if self.has_stuck_alerts {
                    p.banner role="alert" { "The broker does not take some of hrvd's alerts. They show here, but may reach no one else." }
                } }
                (self.top_bar())
                div class=(class) { (body) }
            }
            div #outcome role="status" {}
            dialog #confirm aria-labelledby="question" aria-describedby="warning" {
                h2 #question {}
                p #warning {}
                form method="dialog" {
                    button value="no" autofocus { "Cancel" }
                    button.danger value="yes" {}
                }
            }
        };
        document::frame(title, head, body)
    }

    fn top_bar(&self) -> Markup {
        html! {
            div.top-bar {
                p.updated.note {
                    "Research aid, not a medical device. "
                    span { "Updated " (self.zone.format(self.now_unix_ms, "%T")) " " (self.zone.name()) }
                }
                div #sound data-key="sound" data-scripted { span.note role="status" {} button type="button" hidden {} }
                @if let Some(name) = &self.account.name {
                    form #account method="post" action="logout" {
                        span { "Logged in as " b { bdi { (name) } } }
                        button { "Log out" }
                    }
                } @else if self.account.can_log_in {
                    a #account .button href="login" { "Log in" }
                }
            }
        }
    }

    fn back_link(&self) -> Markup {
        html! { nav aria-label="Back" { a href=(self.link("./", &[])) { "← All subjects" } } }
    }

    /// Names can be any text, `..` too, so they go in the query and never in the path.
    fn link_to(&self, path: &str, id: &SubjectId) -> String {
        self.link(path, &[("ward", &id.ward), ("subject", &id.subject)])
    }

    fn link(&self, path: &str, pairs: &[(&str, &str)]) -> String {
        let mut query = form_urlencoded::Serializer::new(String::new());
        query.extend_pairs(pairs.iter().filter(|(_, value)| !value.is_empty()));
        if self.zone.minutes() != 0 {
            query.append_pair("utc_offset", &self.zone.minutes().to_string());
        }
        match query.finish() {
            query if query.is_empty() => path.to_owned(),
            query => format!("{path}?{query}"),
        }
    }
}
