//! Links to the wards that other instances of a cluster serve.

use maud::{Markup, html};

use super::PageRequest;

pub(crate) struct WardElsewhere {
    pub ward: String,
    pub instance: String,
    /// Of that instance's ward page, with a slash at its end.
    pub base_url: Option<String>,
}

impl WardElsewhere {
    pub(super) fn link(&self, request: &PageRequest) -> Markup {
        let is_web = |url: &&str| url.starts_with("http://") || url.starts_with("https://");
        html! { @match self.base_url.as_deref().filter(is_web) {
            Some(url) => a.button href=(request.link(url, &[("ward", &self.ward)])) { "Ward " bdi { (self.ward) } },
            None => span { "Ward " bdi { (self.ward) } " (on " bdi { (self.instance) } ", which gives no address)" },
        } }
    }
}

pub(super) fn links(wards: &[WardElsewhere], request: &PageRequest) -> Markup {
    html! { @if !wards.is_empty() {
        nav.row aria-label="Wards on other instances" data-key="elsewhere" {
            span { "Not counted or sounded here, but on other instances:" }
            @for ward in wards { (ward.link(request)) }
        }
    } }
}
