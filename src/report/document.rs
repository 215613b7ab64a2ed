//! The frame of every page.
//!
//! The style sheet knows `div.charts` (a grid of charts), `div.scroll` (around a wide table),
//! `td.words` (a cell that is not a number), `dl.figures`, `p.note` and `.absent`.

use maud::{DOCTYPE, Markup, PreEscaped, html};

pub const STYLE: &str = include_str!("assets/page.css");

/// A file runs no script and fetches nothing.
const FILE_POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'";

/// One file that needs no other, under the heading `title`.
pub fn self_contained(title: &str, body: Markup) -> String {
    let head = html! {
        meta http-equiv="Content-Security-Policy" content=(FILE_POLICY);
        style { (PreEscaped(STYLE)) }
    };
    frame(title, head, html! { main { h1 { (title) } (body) } })
}

pub(super) fn frame(title: &str, head: Markup, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · hrvd" }
                link rel="icon" href="data:,";
                (head)
            }
            body {
                (body)
                footer {
                    "hrvd is a research aid, not a medical device. Wavelet energies (E, and the ratios \
                     d and K made from them) are not in ms², and cannot be compared with spectral powers."
                }
            }
        }
    };
    page.into_string()
}
